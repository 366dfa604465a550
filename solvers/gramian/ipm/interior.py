"""Moving a start inside the bounds, for a function that need not be defined on them."""

from gramian.ipm.work import Work
from gramian_backend import Array

# How far inside a function starts when its rows and the hint both put x at zero.
LEAST_INSET = 1e-6


def moved_inside(work: Work, x: Array, inset: Array, fallback: Array) -> Array:
    """x strictly inside its bounds; or the fallback, if the objective is not defined there."""
    model, xp = work.model, work.model.backend.xp
    x = model.box.inside(model.box.shrunk(inset).clip(x))
    value, gradient = model.f.evaluate(x)
    return xp.where(xp.isfinite(value + xp.sum(gradient)), x, model.box.inside(fallback))
