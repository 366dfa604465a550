"""A start from the solution of a similar problem."""

from collections.abc import Callable

from gramian.methods.barrier import Variables
from gramian.methods.interior import LEAST_INSET, moved_inside
from gramian.methods.work import Work
from gramian_backend import Array

# The margins around an earlier solution, as a share of the mean size.
SHARE = 1e-2


def resume(work: Work, x: Array, y: Array, cold: Callable[[], Variables]) -> Variables:
    """From scaled x and y, with just enough room to change the active bounds."""
    model, bounds, xp, n = work.model, work.bounds, work.backend.xp, work.n
    if model.f.degree is None:
        x = moved_inside(work, x, SHARE * (xp.mean(abs(x)) + LEAST_INSET), x)
    v = xp.concat([x, model.rows.clip(model.A.matvec(x))])
    reduced = xp.concat([model.f.evaluate(x)[1] - model.A.rmatvec(y), y])
    margin, dual_margin = (SHARE * (xp.mean(abs(each)) + 0.1) for each in (v, reduced))
    distances = bounds.distances(v)
    w = xp.maximum(distances, 0.0) + bounds.present * margin
    if model.f.degree is None:
        w = xp.concat([distances[:, :n], w[:, n:]], axis=1)
    z = bounds.present * (xp.maximum(bounds.signs * reduced, 0.0) + dual_margin)
    z = z * xp.minimum(10 * (margin + xp.max(abs(v))) / w, 1.0)
    return Variables(v, y, w, z * xp.maximum(1e-8 * margin / w, 1.0))
