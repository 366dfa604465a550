"""The decrease that small reduced costs can hide.

Where free columns are nearly dependent, as Unix times and a constant are, f falls a long way in a
direction along which it has hardly any slope. No test of z entry by entry can see that. Newton's
decrement zᵀd, for a step d that undoes z, is the same in every basis.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from gramian.model.box import EPSILON
from gramian.model.form import Form
from gramian.verify import settings
from gramian.verify.scales import Units
from gramian_backend import Array, algebra


class Steps(NamedTuple):
    newton: Array
    flat: Array
    """How much further it may go along the directions that are too flat for its factor to tell."""
    adrift: Array
    """Whether there are several of those, and x lies mostly along them."""


NewtonSteps: TypeAlias = Callable[[Array, Array, Array, float], Steps]
"""From z, the mask of the variables that no bound holds, f's unit and its Hessian's error."""


class Slope(NamedTuple):
    """The reduced costs that are taken for zero."""

    z: Array
    loose: Array
    """True for those variables."""
    terms: Array
    """The size of the terms in z, but for those hidden in a user's function."""


def hidden_decrease(
    model: Form, x: Array, slope: Slope, units: Units, newton: NewtonSteps, *, needed: Array
) -> Array:
    """How much f may still fall. NaN if it is not `needed`."""
    backend, xp, loose = model.backend, model.backend.xp, slope.loose

    def decrease() -> Array:
        z, terms = (xp.where(loose, each, 0.0) for each in (slope.z, slope.terms))
        steps = newton(z, loose, units.own, model.f.hessian_error)
        step, flat = (xp.where(loose, each, 0.0) for each in steps[:2])
        in_value, in_slope = _scatter(model, x, loose, flat)
        # Columns that depend on each other exactly leave no slope there but rounding.
        excused = settings.SUM_ROUNDING * xp.sum(terms * abs(flat))
        excused += (
            xp.where(units.cancels, -xp.ones_like(excused), settings.SLOPE_SCATTER) * in_slope
        )
        total = abs(xp.sum(z * step)) / 2 + xp.maximum(abs(xp.sum(z * flat)) - excused, 0.0)
        # If the fit took one such direction, the next may be flatter still, and lost in rounding.
        beyond_float64 = steps.adrift & (units.terms > settings.CANCELLING * units.own)
        return xp.where(
            xp.isnan(total) | beyond_float64, xp.inf, total + settings.VALUE_SCATTER * in_value
        )

    return algebra.only_if(backend, needed, decrease, xp.nan * units.own)


def _scatter(model: Form, x: Array, loose: Array, direction: Array) -> tuple[Array, Array]:
    """The rounding in a user's f and in its slope along a direction, from the floats beside x."""
    backend, xp = model.backend, model.backend.xp
    if model.f.known_convex:
        return 0 * x[0], 0 * x[0]
    index = xp.arange(1, x.shape[0] + 1, dtype=xp.float64, device=backend.device)

    def value_and_slope(k: Array) -> Array:
        ulps = xp.where(loose, 2 * EPSILON * xp.sin(k * index**2) * x, 0.0)
        value, gradient = model.f.evaluate(x + ulps)
        return xp.stack([value, xp.sum(xp.where(loose, gradient * direction, 0.0))])

    neighbours = xp.arange(settings.NEIGHBOURS + 1, dtype=xp.float64, device=backend.device)
    samples = backend.map(value_and_slope, neighbours)
    scatter = xp.max(abs(samples - samples[0, :]), axis=0)
    return scatter[0], scatter[1]
