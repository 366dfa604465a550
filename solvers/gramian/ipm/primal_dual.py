"""The default method: a primal–dual interior point method for any convex objective.

It follows the central path, on which each cone's slack times its multiplier is μ, from a start
that need not be feasible. An iteration factors Newton's equations once, and solves them for a
predictor, a corrector and some centrality correctors.

After Mehrotra, "On the Implementation of a Primal-Dual Interior Point Method", and Gondzio,
"Multiple Centrality Corrections in a Primal-Dual Method for Linear Programming". Those papers treat
LPs. Here the objective brings its own cones, and the safeguards that its smooth part needs.
"""

from functools import partial
from typing import ClassVar, NamedTuple

from gramian import inputs
from gramian.driver import Report, Start
from gramian.ipm import correctors, settings, starting_point
from gramian.ipm.decrement import FreeNewton
from gramian.ipm.elimination import Tuning
from gramian.ipm.linearisation import Linearisation
from gramian.ipm.steering import Steering
from gramian.ipm.variables import Residuals, Variables, subgradient
from gramian.ipm.work import Work
from gramian.model.form import Form
from gramian.model.step_control import Evaluated, Line
from gramian.objectives import Objective
from gramian.verify import Products
from gramian_backend import Array, static, tree


class State(NamedTuple):
    point: Variables
    at: Evaluated
    """The objective's smooth part."""
    products: Products
    residuals: Residuals
    steps: tuple[Array, Array]
    """The primal and the dual step that led here."""
    damping: Array
    """Levenberg and Marquardt's addition to the Hessian's diagonal."""
    curves_down: Array
    steering: Steering
    tuning: Tuning


@tree
class PrimalDual:
    """The method's options.

    Parameters
    ----------
    correctors
        The most centrality correctors in an iteration. Zero leaves just Mehrotra's corrector.
    presolve
        Settle first what the rows and costs of an LP or QP settle by themselves.
    scaling
        Choose units for the rows, the columns and the objective. False keeps the model's own.
    """

    correctors: int = static(default=5)
    presolve: bool = static(default=True)
    scaling: bool = static(default=True)

    name: ClassVar[str] = "primal-dual"
    objectives: ClassVar[tuple[type[Objective], ...]] = (Objective,)
    max_iter: ClassVar[int] = 200

    def __post_init__(self) -> None:
        inputs.as_count("options: correctors", self.correctors, least=0)
        inputs.as_flag("options: presolve", self.presolve)
        inputs.as_flag("options: scaling", self.scaling)

    def prepare(self, model: Form, start: Start | None) -> Work:
        return Work.of(model, start, literal=not self.scaling)

    def init(self, model: Form, work: Work, start: Start | None) -> State:
        return self.at_point(work, starting_point.choose(model, work, start))

    def at_point(self, work: Work, point: Variables) -> State:
        """The first state, for a start that has been chosen."""
        at = Evaluated(*work.smooth.evaluate(point.v[: work.n]))
        products, zero = work.products(point.v, point.y), work.backend.xp.zeros_like(at.value)
        residuals = Residuals.at(work, point, products, at.gradient)
        steering, tuning = Steering.at_start(work, point), Tuning.first(work)
        tuning = tuning.reusing(work.backend, tuning.level)  # The start has left a factor.
        return State(point, at, products, residuals, (zero, zero), zero, zero > 0, steering, tuning)

    def step(self, work: Work, state: State) -> State:
        backend, n, point = work.backend, work.n, state.point
        f, control = work.smooth, work.smooth.step_control

        # Scale the cones, and factor.
        newton = _linearised(work, state)
        curves_down = work.curves_down(
            point.v[:n], newton.H, newton.in_doubt, partial(_curvature_noise, newton)
        )

        # Predict, and so choose the next μ.
        predictor = newton.centring(0.0)
        target = control.target(newton, correctors.centring_target(newton, predictor))

        # Correct, and refine the direction that is chosen.
        if control.steers:
            newton = newton.tilted(state.steering.linear_damping(work, point, target))
        plan = correctors.mehrotra(newton, predictor, target)
        plan = correctors.gondzio(newton, plan, target, self.correctors)
        plan = control.descending(newton, plan, target)
        direction, tuning = newton.refined(plan.change, plan.direction)
        direction = direction._replace(v=work.settled_direction(point.v[:n], direction.v))

        # Step as far as the cones and the objective allow.
        Hdx = newton.gradient_change(direction)
        longest = _step_lengths(newton, direction, Hdx)
        x, dx = point.v[:n], direction.v[:n]
        line = Line(backend, f.evaluate, x, dx, state.at, lambda: newton.curvature(direction, Hdx))
        primal, dual, at, damping = control.accept(line, *longest, state.damping)
        steering = state.steering.counting(work, longest) if control.steers else state.steering
        point = point.moved(direction, primal, dual)
        point = point._replace(pairs=work.cones.polished(point.pairs))
        steering, point, at, damping = _steered(work, state, (steering, point, at, damping))

        products, steps = work.products(point.v, point.y), (primal, dual)
        residuals = Residuals.at(work, point, products, at.gradient)
        tuning = _reusing(newton, tuning, Hdx) if control.curves else tuning
        return State(point, at, products, residuals, steps, damping, curves_down, steering, tuning)

    def report(self, work: Work, state: State) -> Report:
        xp, point, (dual, primal, cones) = work.backend.xp, state.point, state.residuals
        mu = work.cones.mu(point.pairs)
        merit = mu + sum(xp.sum(abs(each)) for each in (dual, primal, *cones)) / point.v.shape[0]
        primal_step, dual_step = state.steps
        extra = {"mu": mu / work.scaling.weight, "primal_step": primal_step, "dual_step": dual_step}
        (x, y), products = work.undo(point.v, point.y), work.undo_products(state.products)
        newton = FreeNewton.at(work, point.v, point.y, state.tuning.level)
        return Report(x, y, merit, extra, state.curves_down, products=products, newton=newton)


def _linearised(work: Work, state: State) -> Linearisation:
    xp, point = work.backend.xp, state.point
    slope = subgradient(work, point, state.at.gradient)
    multiplier = xp.mean(xp.where(work.masks.ordinary, point.z, 0.0))
    sizes = work.sizes(point.v, point.y, state.products, slope, multiplier)
    damping = work.on_columns(state.damping + xp.zeros_like(slope))
    return Linearisation.at(work, point, state.residuals, sizes, state.tuning, damping)


_Reached = tuple[Steering, Variables, Evaluated, Array]
"""The end of a step, with its damping."""


def _steered(work: Work, before: State, reached: _Reached) -> _Reached:
    backend, (steering, point, at, damping) = work.backend, reached

    def anew() -> _Reached:
        paying, start = steering.paying(work)
        return paying, start, Evaluated(*work.smooth.evaluate(start.v[: work.n])), 0 * damping

    def act() -> _Reached:
        leads = steering.leads(work, before.point, before.residuals)

        def go_on() -> _Reached:
            return (*steering.recentring(work, point, leads), at, damping) if steers else reached

        return backend.cond(steering.must_pay(leads), anew, go_on) if work.penalised else go_on()

    steers = work.smooth.step_control.steers
    if not (steers or work.penalised):
        return reached
    return backend.cond(steering.may_act, act, lambda: reached)


def _curvature_noise(newton: Linearisation) -> Array:
    equations = newton.equations
    sizes = equations.barrier_diagonal + equations.sizes.dual / equations.sizes.primal
    return settings.CURVATURE_NOISE * sizes[: newton.work.n] + settings.LEAST_CURVATURE


def _step_lengths(newton: Linearisation, direction: Variables, Hdx: Array) -> tuple[Array, Array]:
    """A fraction of the way to the boundary, which is the larger the longer the steps are."""
    work, xp, least = newton.work, newton.backend.xp, settings.LEAST_FRACTION
    primal, dual = work.cones.longest_steps(newton.point.pairs, direction.pairs)
    most = work.smooth.step_control.most_fraction
    fraction = xp.minimum(least + (1 - least) * xp.minimum(primal, dual), most)
    primal, dual = xp.minimum(fraction * primal, 1.0), xp.minimum(fraction * dual, 1.0)
    if not work.smooth.step_control.curves:
        return primal, dual
    # Unequal steps leave (primal − dual)·H dx in the dual residual, so they must earn their use.
    both, residual = xp.minimum(primal, dual), newton.residuals.dual[: work.n]
    apart = (1 - dual) * residual + (primal - dual) * Hdx
    unequal = xp.sum(apart**2) <= xp.sum(((1 - both) * residual) ** 2)
    return xp.where(unequal, primal, both), xp.where(unequal, dual, both)


def _reusing(newton: Linearisation, tuning: Tuning, Hdx: Array) -> Tuning:
    """Curvature steadies the weights. Without any, they change too fast for a factor to be kept."""
    xp = newton.backend.xp
    kept = tuning.reusing(newton.backend, newton.equations.tuning.level)
    return tuning._replace(level=xp.where(xp.any(Hdx != 0), kept.level, tuning.level))
