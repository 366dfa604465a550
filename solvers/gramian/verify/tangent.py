"""A probe of the convexity on which the bound for a user's function rests."""

from gramian.model.form import Form
from gramian.verify.feasibility import misses
from gramian.verify.settings import CERTIFICATE_MARGIN, UNDERCUT
from gramian_backend import Array


def undercuts_tangent(model: Form, x: Array, directions: Array) -> Array:
    """Whether f falls below its tangent at x somewhere along these directions.

    The dual bound rests on that tangent. This cannot prove convexity, but it exposes a local
    minimum of many a function that is not convex, and a gradient that does not belong to f.
    """
    backend, xp = model.backend, model.backend.xp
    value, gradient = model.f.evaluate(x)
    probes = model.box.shrunk(abs(directions) / 100).clip(x + directions * (1 + abs(x)))

    def undercuts(probe: Array) -> Array:
        there, slope_there = model.f.evaluate(probe)
        move = probe - x
        rise, rise_there = (xp.where(move == 0, 0.0, g * move) for g in (gradient, slope_there))
        size = 1 + xp.sum(abs(rise)) + xp.sum(abs(rise_there))
        return there < value + xp.sum(rise) - UNDERCUT * size - CERTIFICATE_MARGIN * abs(value)

    def within_rows() -> Array:
        """Inequality rows may be what keeps x where f is convex."""
        allowed = xp.where(model.rows.fixed, xp.inf, misses(model, x))
        return backend.map(lambda probe: xp.all(misses(model, probe) <= allowed), probes)

    found = backend.map(undercuts, probes)
    return xp.any(found & backend.cond(xp.any(found), within_rows, lambda: found))
