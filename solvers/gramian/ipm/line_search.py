"""Choosing how far to go along a direction."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gramian.model.box import EPSILON
from gramian.model.term import Term
from gramian_backend import Array, Backend

# A quadratic rises above its tangent by half of step·curvature at most. Allowing three quarters is
# Armijo's condition on the Lagrangian, which needs neither feasibility nor a penalty parameter.
ALLOWED_RISE = 0.75
# Steps are halved at first, then cut to a tenth: a flat Hessian can make one 1e20 times too long.
HALVINGS = 4
MOST_CUTS = 30
# The rounding in a value of f, as a share of the size of its terms.
NOISE = 16 * EPSILON
# Enough to find the magnitude of a step, and then halve its bracket to about six digits.
MOST_TRIALS = 40
# A trial is at most this many times the last, or it may jump over a minimum and a hump beyond it.
MOST_GROWTH = 8.0
# A function that still falls this far out has no minimum worth finding in one step.
LONGEST_TRIAL = 1e6


class Evaluated(NamedTuple):
    """f and its gradient at some point."""

    value: Array
    gradient: Array


class Trial(NamedTuple):
    cuts: Any
    step: Array
    at: Evaluated


def backtrack(
    f: Term, x: Array, here: Evaluated, dx: Array, step: Array, curvature: Array
) -> Trial:
    """The first acceptable trial from `step` down, where `curvature` is dxᵀ(H + barrier)dx."""
    backend, xp = f.backend, f.backend.xp
    slope = xp.sum(here.gradient * dx)
    noise = NOISE * (abs(here.value) + xp.sum(abs(here.gradient * x)))

    def attempt(cuts: Any, step: Array) -> Trial:
        return Trial(cuts, step, Evaluated(*f.evaluate(x + step * dx)))

    def too_long(trial: Trial) -> Array:
        by_values = trial.at.value - here.value - trial.step * slope
        # A convex f cannot rise by more than this. Where it seems to, the values are all rounding.
        by_slopes = trial.step * xp.sum((trial.at.gradient - here.gradient) * dx)
        rise = xp.where(by_values > by_slopes, by_slopes / 2, by_values)
        allowed = ALLOWED_RISE * trial.step * abs(curvature) + noise
        return ~(xp.isfinite(by_values + by_slopes) & (rise <= allowed)) & (trial.cuts < MOST_CUTS)

    def cut(trial: Trial) -> Trial:
        divisor = 2 + 8 * (trial.cuts >= HALVINGS)
        return attempt(trial.cuts + 1, trial.step / divisor)

    return backend.while_loop(too_long, cut, attempt(0, step))


class _Bracket(NamedTuple):
    count: Any
    low: Array
    high: Array
    """+inf until the slope has been seen to turn."""
    step: Array
    slope: Array


def minimise_along(
    backend: Backend,
    slope: Callable[[Array], Array],
    first_slope: Array,
    first: Array,
    accuracy: float,
) -> Array:
    """A step t > 0 where a function's slope has shrunk to `accuracy` of its first, negative one.

    It tries `first` first. Slopes keep their digits where differences of values would have none.
    """
    xp = backend.xp

    def unfinished(now: _Bracket) -> Array:
        return ~(abs(now.slope) <= accuracy * abs(first_slope)) & (now.count < MOST_TRIALS)

    def narrow(now: _Bracket) -> _Bracket:
        falling = now.slope < 0
        low, high = xp.where(falling, now.step, now.low), xp.where(falling, now.high, now.step)
        # Until both ends are known the step changes ever faster, to reach any magnitude soon.
        between = xp.where(low > 0, xp.sqrt(low * high), high * xp.minimum(high, 0.5))
        step = xp.where(
            xp.isinf(high), low * xp.minimum(xp.maximum(low / first, 2.0), MOST_GROWTH), between
        )
        step = xp.minimum(step, LONGEST_TRIAL)
        return _Bracket(now.count + 1, low, high, step, slope(step))

    found = backend.while_loop(
        unfinished, narrow, _Bracket(0, 0 * first, xp.inf * first, first, slope(first))
    )
    return xp.where(found.slope <= accuracy * abs(first_slope), found.step, found.low)
