"""Which columns depend on each other so nearly that float64 cannot tell them apart."""

from contextlib import suppress

from gramian.driver import Iterate, Limits, Start, watching_the_clock
from gramian.inputs import Vector
from gramian.ipm.decrement import FreeNewton
from gramian.ipm.work import Work
from gramian.kkt import Precision
from gramian.kkt.cholesky import noise
from gramian.model.form import Form
from gramian_backend import Array, clock

# A direction whose curvature is below this share of the diagonal costs f half of its digits.
FLAT = 1e-8
INVERSE_ITERATIONS = 4
# A column is named if it has this share of the largest part in that direction.
INVOLVED = 1e-2


def dependent_columns(model: Form, best: Iterate, limits: Limits) -> Vector | None:
    """Each one's part in the flattest direction that no bound is near; None if none is flat."""
    backend, xp, box, x = model.backend, model.backend.xp, model.box, best.point.x
    loose = xp.minimum(x - box.low, box.high - x) > 2 * abs(x)
    if backend.to_host(loose).sum() < 2:
        return None
    with suppress(clock.OutOfTime), watching_the_clock(model, limits):
        work, unit = Work.of(model, Start(x)), backend.asarray(max(1.0, abs(best.metrics.fun)))
        parts = backend.to_host(backend.compile(_flat_parts)(work, x, best.point.y, loose, unit))
        return parts if (parts > 0).sum() > 1 else None
    return None


def _flat_parts(work: Work, x: Array, y: Array, loose: Array, unit: Array) -> Array:
    xp, lowering = work.backend.xp, work.lowering
    x, y = work.scaling.primal(lowering.primal(x)), work.scaling.dual(lowering.dual(y))
    newton = FreeNewton(work, xp.concat([x, work.model.A.matvec(x)]), y, Precision.EXACT)
    system = newton.factored(loose, unit, FLAT, measured=False)
    parts = noise(work.backend, work.n)
    for _ in range(INVERSE_ITERATIONS):
        parts = system.flat_part(xp, parts / xp.max(abs(parts)))
    parts, is_flat = abs(lowering.undo_primal(parts)), xp.max(abs(parts)) > 1 / 2
    return xp.where(is_flat & (parts > INVOLVED * xp.max(parts)), parts, 0.0)
