"""Shortening a Newton step until the objective behaves as its quadratic model says."""

from typing import Any, NamedTuple

from gramian.objectives.base import Function
from gramian.objectives.box import EPSILON
from gramian_backend import Array

# A quadratic rises above its tangent by half of step·curvature at most. Allowing three quarters is
# Armijo's condition on the Lagrangian, which needs neither feasibility nor a penalty parameter.
ALLOWED_RISE = 0.75
# Steps are halved at first, then cut to a tenth: a flat Hessian can make one 1e20 times too long.
HALVINGS = 4
MOST_CUTS = 30
# The rounding in a value of f, as a share of the size of its terms.
NOISE = 16 * EPSILON


class Evaluated(NamedTuple):
    """f and its gradient at some point."""

    value: Array
    gradient: Array


class Trial(NamedTuple):
    cuts: Any
    step: Array
    at: Evaluated


def backtrack(
    f: Function, x: Array, here: Evaluated, dx: Array, step: Array, curvature: Array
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
