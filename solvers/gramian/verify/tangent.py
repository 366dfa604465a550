"""A probe of the convexity on which the bound for a user's function rests."""

from gramian.model import Model
from gramian.verify.certificates import MARGIN
from gramian.verify.optimality import misses
from gramian_backend import Array

# How far f must fall below its tangent to be called not convex: beyond float32 or six-digit data.
UNDERCUT = 1e-5


def undercuts_tangent(model: Model, x: Array, directions: Array) -> Array:
    """Whether f falls below its tangent at x somewhere along these directions.

    The dual bound rests on that tangent. This cannot prove convexity, but it exposes a local
    minimum of many a function that is not convex, and a gradient that does not belong to f.
    """
    xp, rows = model.backend.xp, model.rows
    value, gradient = model.f.evaluate(x)
    allowed = misses(model, x)

    def undercuts(direction: Array) -> Array:
        probe = model.box.shrunk(abs(direction) / 100).clip(x + direction * (1 + abs(x)))
        # Inequality rows may be what keeps x where f is convex.
        within = xp.all(rows.fixed | (misses(model, probe) <= allowed))
        there, slope_there = model.f.evaluate(probe)
        move = probe - x
        rise, rise_there = (xp.where(move == 0, 0.0, g * move) for g in (gradient, slope_there))
        size = 1 + xp.sum(abs(rise)) + xp.sum(abs(rise_there))
        return within & (there < value + xp.sum(rise) - UNDERCUT * size - MARGIN * abs(value))

    return xp.any(model.backend.map(undercuts, directions))
