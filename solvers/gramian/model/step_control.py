"""How a step is safeguarded, which depends on how well Newton's model fits a term.

Each term brings its control, and a sum takes the most cautious of its summands'.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

from gramian.model.box import EPSILON, HAIR
from gramian_backend import Array, Backend

# The most of the way to the boundary that a step goes. A function may be steep near its bounds.
EXACT_FRACTION, CAUTIOUS_FRACTION = 0.9995, 0.99
# μ stays above this share of what the dual residual could still add to the gap,
LAG_SHARE = 0.1
# up to this share of its present value. A step without correctors aims at the same share.
CAUTIOUS_CENTRING = 0.5
# Where the dual error is this many times μ, the step only centres. Beside the edge of a domain the
# gradient turns so fast that any fall of μ leaves a residual.
PAUSE = 1e3
# Correctors may undo this share of the descent along Newton's own direction, and this share of μ.
UPHILL, HARMLESS = 0.5, 1e-2
# A quadratic rises above its tangent by half of step·curvature at most. Allowing three quarters is
# Armijo's condition on the Lagrangian, which needs neither feasibility nor a penalty parameter.
ALLOWED_RISE = 0.75
# Steps are halved at first, then cut to a tenth: a flat Hessian can make one 1e20 times too long.
HALVINGS = 4
MOST_CUTS = 30
# The most of the way to an edge that only NaN has shown. Affine scaling converges up to two thirds.
EDGE_FRACTION = 0.5
# A step that lands where only the gradient is NaN, as on the zero of a squared norm, stops short.
JUST_SHORT = 1 - 1e-6
# The rounding in a value of f, as a share of the size of its terms.
VALUE_NOISE = 16 * EPSILON
# A step cut to less than this share adds damping, and an uncut one leaves DAMPING_DECAY of it.
DEEP_CUT = 0.3
DAMPING_DECAY = 0.1

Plan = TypeVar("Plan")


class Newton(Protocol[Plan]):
    """What a control may ask of the factored equations. A plan is a direction with its steps."""

    @property
    def backend(self) -> Backend: ...

    @property
    def mu(self) -> Array: ...

    def dual_lag(self) -> Array:
        """What the dual residual could still add to the gap, for each bound."""

    def dual_error(self) -> Array:
        """The same if each variable could move by its own size, whatever its bounds."""

    def centring(self, target: Array) -> Plan:
        """Newton's own direction towards the central path at μ = target."""

    def climb(self, plan: Plan, target: Array) -> tuple[Array, Array]:
        """The slope that correctors have added to the barrier function, and what Newton's takes."""


class Evaluated(NamedTuple):
    """f and its gradient at some point."""

    value: Array
    gradient: Array


class Line(NamedTuple):
    """The points x + step·dx."""

    backend: Backend
    evaluate: Callable[[Array], tuple[Array, Array]]
    x: Array
    dx: Array
    start: Evaluated
    curvature: Callable[[], Array]
    """That of the barrier problem along the whole direction."""

    def at(self, step: Array) -> Evaluated:
        return Evaluated(*self.evaluate(self.x + step * self.dx))


class Accepted(NamedTuple):
    """The end of a step."""

    primal: Array
    dual: Array
    at: Evaluated
    damping: Array
    """Levenberg and Marquardt's addition to the next Hessian's diagonal."""


class StepControl:
    """For a quadratic term, of which Newton's model is exact: Mehrotra's step as it is."""

    caution: ClassVar[int] = 1
    most_fraction: ClassVar[float] = EXACT_FRACTION
    curves: ClassVar[bool] = True
    steers: ClassVar[bool] = True
    """Whether bounds may be recentred and damped."""

    def least_multiplier(self, gentle: Array) -> Array | float:
        """What a cold start adds to each, given a size that would not swamp the gradient."""
        return 1.0

    def paired(self, xp: Any, primal: Array, dual: Array) -> tuple[Array, Array]:
        """The steps to plan with. Unequal ones would leave (primal − dual)·H dx as a residual."""
        both = xp.minimum(primal, dual)
        return both, both

    def target(self, newton: Newton[Plan], target: Array) -> Array:
        """The next μ, given the one that the predictor suggests."""
        return target

    def descending(self, newton: Newton[Plan], plan: Plan, target: Array) -> Plan:
        """The plan to follow, given the corrected one."""
        return plan

    def accept(self, line: Line, primal: Array, dual: Array, damping: Array) -> Accepted:
        """The steps to take, given the longest that the cones allow."""
        return Accepted(primal, dual, line.at(primal), damping)


class SeparateSteps(StepControl):
    """For a linear term, whose primal and dual equations do not meet."""

    caution: ClassVar[int] = 0
    curves: ClassVar[bool] = False

    def paired(self, xp: Any, primal: Array, dual: Array) -> tuple[Array, Array]:
        return primal, dual


class LineSearch(StepControl):
    """For any smooth term.

    μ waits for the gradient to catch up, correctors that point uphill are dropped, the step is cut
    until f agrees with its model, and a deep cut damps the next one.
    """

    caution: ClassVar[int] = 2
    most_fraction: ClassVar[float] = CAUTIOUS_FRACTION
    steers: ClassVar[bool] = False
    """Short steps and long drifts may be f's own doing, and its damping mends them."""

    def least_multiplier(self, gentle: Array) -> Array | float:
        return gentle

    def target(self, newton: Newton[Plan], target: Array) -> Array:
        xp = newton.backend.xp
        least = xp.minimum(LAG_SHARE * newton.dual_lag(), CAUTIOUS_CENTRING * newton.mu)
        return xp.where(
            newton.dual_error() > PAUSE * newton.mu, newton.mu, xp.maximum(target, least)
        )

    def descending(self, newton: Newton[Plan], plan: Plan, target: Array) -> Plan:
        backend, mu, (climb, descent) = newton.backend, newton.mu, newton.climb(plan, target)
        cautious = backend.xp.maximum(target, CAUTIOUS_CENTRING * mu)
        plain = (climb > UPHILL * descent + HARMLESS * mu) | ((target >= mu) & (mu > 0))
        return backend.cond(plain, lambda: newton.centring(cautious), lambda: plan)

    def accept(self, line: Line, primal: Array, dual: Array, damping: Array) -> Accepted:
        xp, curvature = line.backend.xp, abs(line.curvature())
        _, step, at, allowed = _backtrack(line, primal, curvature)
        kept = step / allowed
        # Part of the curvature that would have made the step as short by itself.
        missing = DEEP_CUT * (curvature / (xp.sum(line.dx**2) + HAIR)) * (1 / kept - 1)
        relaxed = xp.where(kept < 1, damping, DAMPING_DECAY * damping)
        damping = xp.where(kept < DEEP_CUT, damping + missing, relaxed)
        return Accepted(step, step / primal * dual, at, damping)


def most_cautious(*controls: StepControl) -> StepControl:
    """The control of a sum."""
    return max(controls, key=lambda control: control.caution)


class _Trial(NamedTuple):
    cuts: Any
    step: Array
    at: Evaluated
    allowed: Array
    """The longest step that the domain of f allows."""


def _backtrack(line: Line, step: Array, curvature: Array) -> _Trial:
    """The first acceptable trial from `step` down.

    A trial at which f is not finite is beyond the edge of its domain. The first one inside may be
    just inside, where the next step would jam, so it is cut once more. Such cuts call for no
    damping, which would drown the curvature by which f itself turns a step away from the edge.
    """
    xp, here, dx = line.backend.xp, line.start, line.dx
    slope = xp.sum(here.gradient * dx)
    noise = VALUE_NOISE * (abs(here.value) + xp.sum(abs(here.gradient * line.x)))

    def too_long(trial: _Trial) -> Array:
        by_values = trial.at.value - here.value - trial.step * slope
        # A convex f cannot rise by more than this. Where it seems to, the values are all rounding.
        by_slopes = trial.step * xp.sum((trial.at.gradient - here.gradient) * dx)
        rise = xp.where(by_values > by_slopes, by_slopes / 2, by_values)
        allowed = ALLOWED_RISE * trial.step * curvature + noise
        fits = xp.isfinite(by_values + by_slopes) & (rise <= allowed)
        return ~(fits & (trial.step <= trial.allowed)) & (trial.cuts < MOST_CUTS)

    def cut(trial: _Trial) -> _Trial:
        shorter = trial.step / (2 + 8 * (trial.cuts >= HALVINGS))
        has_slope = xp.isfinite(xp.sum(trial.at.gradient * dx))
        on_a_kink = xp.isfinite(trial.at.value) & ~has_slope & (trial.cuts == 0)
        inside = on_a_kink | (xp.isfinite(trial.at.value) & has_slope)
        shorter = xp.where(inside & (trial.step > trial.allowed), trial.allowed, shorter)
        shorter = xp.where(on_a_kink, JUST_SHORT * trial.step, shorter)
        allowed = xp.where(inside, trial.allowed, EDGE_FRACTION * shorter)
        allowed = xp.where(on_a_kink, shorter, allowed)
        return _Trial(trial.cuts + 1, shorter, line.at(shorter), allowed)

    return line.backend.while_loop(too_long, cut, _Trial(0, step, line.at(step), step))
