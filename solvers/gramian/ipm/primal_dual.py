"""The default method: a primal–dual interior point method for any smooth convex objective.

It follows the central path, on which each bound's slack times its multiplier is μ, from a start
that need not be feasible. An iteration factors Newton's equations once, and solves them for a
predictor, a corrector and some centrality correctors.

After Mehrotra, "On the Implementation of a Primal-Dual Interior Point Method", and Gondzio,
"Multiple Centrality Corrections in a Primal-Dual Method for Linear Programming". Those papers treat
LPs. For an objective that is not quadratic, μ waits for the gradient to catch up, a corrector that
points uphill is dropped, a line search guards the step, and a deep cut damps the next one. A `Norm`
needs none of that: see `norm_ball`.
"""

from typing import ClassVar, NamedTuple

from gramian import inputs
from gramian.driver import Report, Start
from gramian.ipm import barrier, correctors, starting_point
from gramian.ipm.barrier import Residuals, Variables
from gramian.ipm.correctors import Newton, Plan
from gramian.ipm.elimination import Elimination, Tuning
from gramian.ipm.line_search import Evaluated, backtrack
from gramian.ipm.linearisation import Linearisation
from gramian.ipm.norm_ball import Ball, BallLinearisation, ScaledNorm
from gramian.ipm.steering import Steering
from gramian.ipm.work import Sizes, Work
from gramian.model import convexity
from gramian.model.box import HAIR
from gramian.model.form import Form
from gramian.objectives import Objective
from gramian_backend import Array, static, tree

# The share of the way to the nearest bound that a short and a full step go.
SHORT_REACH, FULL_REACH = 0.9, 0.9995
# A function may be steep near its bounds, so its steps stop earlier.
FUNCTION_REACH = 0.99
# For a function, μ stays above this share of what the dual residual could still add to the gap,
LAG = 0.1
# up to this share of its present value. A step without correctors aims at the same share.
PATIENT_CENTRING = 0.5
# Correctors may undo this share of the descent along Newton's own direction.
UPHILL = 0.5
# A step cut to less than this share adds damping, and an uncut one leaves DAMPING_DECAY of it.
DEEP_CUT = 0.3
DAMPING_DECAY = 0.1
# Curvature this small beside the barrier's and the gradient's may be an error of differencing.
CURVATURE_NOISE = 1e-5
LEAST_CURVATURE = 1e-10


class State(NamedTuple):
    point: Variables
    at: Evaluated
    residuals: Residuals
    steps: tuple[Array, Array]
    """The primal and the dual step that led here."""
    damping: Array
    """Levenberg and Marquardt's addition to the Hessian's diagonal."""
    curves_down: Array
    steering: Steering
    tuning: Tuning
    ball: Ball | None = None
    """For a `Norm`, whose `at.gradient` is then the one that the ball proposes."""


@tree
class PrimalDual:
    """The method's options.

    Parameters
    ----------
    correctors
        The most centrality correctors in an iteration. Zero leaves just Mehrotra's corrector.
    presolve
        Settle first what the rows and costs of an LP or QP settle by themselves.
    """

    correctors: int = static(default=5)
    presolve: bool = static(default=True)

    name: ClassVar[str] = "primal-dual"
    objectives: ClassVar[tuple[type[Objective], ...]] = (Objective,)
    max_iter: ClassVar[int] = 200

    def __post_init__(self) -> None:
        inputs.as_count("options: correctors", self.correctors, least=0)
        inputs.as_flag("options: presolve", self.presolve)

    def prepare(self, model: Form, start: Start | None) -> Work:
        return Work.of(model, start)

    def init(self, model: Form, work: Work, start: Start | None) -> State:
        return self.at_point(work, starting_point.choose(model, work, start))

    def at_point(self, work: Work, point: Variables) -> State:
        """The first state, for a start that has been chosen."""
        at = Evaluated(*work.model.f.evaluate(point.v[: work.n]))
        ball, zero = None, work.backend.xp.zeros_like(at.value)
        if norm := ScaledNorm.of(work):
            # The model is scaled, so one stands in for μ where there are no bounds.
            ball = norm.centred(point.v[: work.n], work.bounds.mean(point.products) + 1)
            at = at._replace(gradient=norm.gradient(ball))
        residuals = barrier.residuals(work.scaling, work.bounds, point, at.gradient)
        steering, tuning = Steering.at_start(work.bounds, point), Tuning.first(work)
        tuning = tuning.reusing(work.backend, tuning.level)  # The start has left a factor.
        return State(point, at, residuals, (zero, zero), zero, zero > 0, steering, tuning, ball)

    def step(self, work: Work, state: State) -> State:
        f, xp, point, damping = work.model.f, work.model.backend.xp, state.point, state.damping
        n, linear = work.n, f.degree == 1
        x = point.v[:n]
        sizes = work.sizes(point.v, point.y, state.at.gradient, xp.mean(point.z))
        if norm := ScaledNorm.of(work):
            return self._step_with_ball(work, state, sizes, norm)
        dampers = work.on_columns(damping + xp.zeros_like(x))
        newton = Linearisation.at(
            work, point, state.residuals, sizes, state.tuning, f.hessian(x), dampers
        )

        predictor = correctors.plan(newton, -point.products, linear=linear)
        target = correctors.centring_target(newton, predictor)
        if f.degree is None:
            target = xp.maximum(target, _patient_target(newton))
        else:
            newton = newton.tilted(state.steering.toll(work.bounds, point, target))
        plan = correctors.corrected(newton, predictor, target, self.correctors, linear=linear)
        if f.degree is None:
            plan = _downhill(newton, plan, target)
        direction, tuning = newton.refined(plan.change, plan.direction)
        if not linear:  # Once an LP has outgrown one factor, its weights change too fast for any.
            tuning = tuning.reusing(work.backend, newton.equations.tuning.level)

        primal, dual = _step_lengths(newton, direction, f.degree)
        if f.degree is None:
            curvature, dx = newton.curvature(direction), direction.v[:n]
            _, step, at = backtrack(f, x, state.at, dx, primal, curvature)
            kept = step / primal
            primal, dual = step, kept * dual
            damping = _next_damping(newton, damping, kept, abs(curvature) / (xp.sum(dx**2) + HAIR))
        point, steering = point.moved(direction, primal, dual), state.steering
        if f.degree:
            steering, point = steering.after(work.bounds, point, xp.maximum(primal, dual))
            at = Evaluated(*f.evaluate(point.v[:n]))

        residuals = barrier.residuals(work.scaling, work.bounds, point, at.gradient)
        curves_down = (
            _curves_down(newton.equations) if f.hessian_shows_concavity else state.curves_down
        )
        return State(point, at, residuals, (primal, dual), damping, curves_down, steering, tuning)

    def _step_with_ball(self, work: Work, state: State, sizes: Sizes, norm: ScaledNorm) -> State:
        xp, point, ball = work.backend.xp, state.point, state.ball
        assert ball is not None
        rest = Linearisation.at(
            work, point, state.residuals, sizes, state.tuning, norm.hessian(ball)
        )
        newton = BallLinearisation(norm, ball, rest, *norm.residuals(point.v[: work.n], ball))

        predictor = correctors.plan(newton, -newton.point.products, linear=False)
        target = correctors.centring_target(newton, predictor)
        newton = newton.corrected(predictor)
        plan = correctors.corrected(newton, predictor, target, self.correctors, linear=False)
        direction, tuning = newton.refined(plan.change, plan.direction)

        step = xp.minimum(*_within_bounds(newton, direction, FUNCTION_REACH))
        point, ball = newton.parted(newton.point.moved(direction, step, step))
        ball = norm.tamed(point.v[: work.n], ball)
        at = state.at._replace(gradient=norm.gradient(ball))
        residuals = barrier.residuals(work.scaling, work.bounds, point, at.gradient)
        return state._replace(
            point=point, at=at, residuals=residuals, steps=(step, step), tuning=tuning, ball=ball
        )

    def report(self, work: Work, state: State) -> Report:
        xp, point = work.model.backend.xp, state.point
        mu = work.bounds.mean(point.products)
        merit = mu + sum(xp.sum(abs(each)) for each in state.residuals) / point.v.shape[0]
        primal, dual = state.steps
        extra = {"mu": mu / work.scaling.weight, "primal_step": primal, "dual_step": dual}
        return Report(*work.undo(point.v, point.y), merit, extra, curves_down=state.curves_down)


def _patient_target(newton: Linearisation) -> Array:
    xp, mean, point = newton.bounds.backend.xp, newton.bounds.mean, newton.point
    room = xp.minimum(point.w, abs(point.v) + xp.mean(abs(point.v)))
    lag = mean(abs(newton.residuals.dual) * room)
    return xp.minimum(LAG * lag, PATIENT_CENTRING * mean(point.products))


def _downhill(newton: Linearisation, plan: Plan, target: Array) -> Plan:
    """The plan if it lowers the barrier function; else Newton's own direction, which must."""
    backend, xp, point = newton.bounds.backend, newton.bounds.backend.xp, newton.point
    correction = newton.bounds.present * (plan.change - (target - point.products))
    climb = xp.sum(correction * plan.direction.w / point.w)
    cautious = xp.maximum(target, PATIENT_CENTRING * newton.bounds.mean(point.products))
    return backend.cond(
        climb > UPHILL * newton.curvature(plan.direction),
        lambda: correctors.plan(newton, cautious - point.products, linear=False),
        lambda: plan,
    )


def _within_bounds(newton: Newton, direction: Variables, most: float) -> tuple[Array, Array]:
    xp = newton.bounds.backend.xp
    primal, dual = newton.bounds.longest_steps(newton.point, direction)
    reach = xp.minimum(SHORT_REACH + (1 - SHORT_REACH) * xp.minimum(primal, dual), most)
    return xp.minimum(reach * primal, 1.0), xp.minimum(reach * dual, 1.0)


def _step_lengths(
    newton: Linearisation, direction: Variables, degree: int | None
) -> tuple[Array, Array]:
    xp, n = newton.bounds.backend.xp, newton.equations.work.n
    primal, dual = _within_bounds(newton, direction, FULL_REACH if degree else FUNCTION_REACH)
    if degree == 1:
        return primal, dual
    # Unequal steps leave (primal − dual)·H dx in the dual residual, so they must earn their use.
    both, residual = xp.minimum(primal, dual), newton.residuals.dual[:n]
    apart = (1 - dual) * residual + (primal - dual) * newton.bend(direction)
    unequal = xp.sum(apart**2) <= xp.sum(((1 - both) * residual) ** 2)
    return xp.where(unequal, primal, both), xp.where(unequal, dual, both)


def _next_damping(newton: Linearisation, damping: Array, kept: Array, curvature: Array) -> Array:
    """After a deep cut, part of the curvature that would have made the step as short by itself."""
    xp = newton.bounds.backend.xp
    missing = DEEP_CUT * curvature * (1 / kept - 1)
    return xp.where(
        kept < DEEP_CUT, damping + missing, xp.where(kept < 1, damping, DAMPING_DECAY * damping)
    )


def _curves_down(equations: Elimination) -> Array:
    sizes = equations.barrier_diagonal + equations.sizes.dual / equations.sizes.primal
    noise = CURVATURE_NOISE * sizes[: equations.work.n] + LEAST_CURVATURE
    return convexity.curves_down(equations.work.backend, equations.system.H, noise)
