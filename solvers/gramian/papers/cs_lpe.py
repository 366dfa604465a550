"""CS-LPE: a curved search on the dual of an LP that is perturbed by μ·Σ x log x.

That dual is smooth and unconstrained, its gradient is A x − b, and its Hessian is a Gram matrix.
Each iteration minimises it along a parabola that sets out in Newton's direction and bends towards
steepest descent. An Entropy objective is the same problem, with its weight for μ.

After Fang and Tsao, "Linear Programming with Entropic Perturbation". The paper fixes a small μ, and
needs a dual feasible start. By default, here μ starts large and falls in stages, each along the
tangent of the path; the bend is limited; and the Hessian is damped until the rows are met.
"""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

from gramian import inputs
from gramian.driver import Report, Start
from gramian.errors import InputError
from gramian.ipm.elimination import Elimination, Tuning
from gramian.ipm.line_search import minimise_along
from gramian.ipm.work import Sizes, Work
from gramian.model.form import Form
from gramian.objectives import Entropy, Linear, Objective
from gramian.objectives.entropy import EntropyTerm
from gramian.papers import entropic_dual
from gramian.papers.entropic_dual import EntropicDual, ExponentialSlopes, Slopes
from gramian.verify import SUM_ROUNDING, Products, largest
from gramian_backend import Array, static, tree

# A stage divides μ by this, or by a root of it down to LEAST_COOLING if the tangent strays.
COOLING, LEAST_COOLING = 4.0, 1.05
# The tangent strays if it misses a row by its whole size, or makes an entry this many times larger.
SWELL = 100.0
# A stage ends when the rows are met to this share, and to LAG times the relative size of μ.
CENTRED, LAG = 0.1, 100.0
# Below this, μ is lost in the rounding of the scaled costs.
LEAST_MU = 1e-14
# The exponential gives no warning before a part wakes. While the rows are not met, each entry gets
# this share of the curvature that a barrier would give it.
WARNING, LEAST_WARNING = 1e-2, 1e-30
# The paper's bend depends on the units of b. It is held to this share of a steepest-descent step.
BEND = 0.1
# The paper's γ: at a smaller cosine with the gradient, Newton's direction is not used.
LEAST_COSINE = 1e-12
# The share of the first slope at which the search ends, by default and for the paper's exact one.
LOOSE, EXACT = 0.03, 1e-7
# Rounding in the profits is taken out while that moves x by less than this share.
HARMLESS_DRIFT = 1e-6


@tree
class DualWork:
    rows: Work
    dual: EntropicDual


class Position(NamedTuple):
    y: Array
    profit: Array
    """Cᵀy − c, kept by increments: a small μ would magnify the rounding of a new product."""
    mu: Array


class Proposal(NamedTuple):
    """Where the last search ended, before any cooling."""

    v: Array
    y: Array
    primal_residual: Array
    mu: Array
    step: Array
    at_rounding: Array
    products: Products
    """Of v, and of the y at which the search ended."""


class State(NamedTuple):
    at: Position
    proposal: Proposal
    tuning: Tuning


@tree
class CurvedSearch:
    """The method's options.

    Parameters
    ----------
    mu
        Stop at the solution for this μ. By default μ falls until the LP itself is solved.
    alpha, beta
        The weights of the curve's bend and of its Newton direction. At `alpha=0` it is a line.
    zeta
        With `mu`, the ‖A x − b‖₂ at which to stop.
    hessian
        `"gram"` for the closed form, or `"autodiff"`, the default on JAX.
    conjugate
        A convex, nondecreasing `jax.numpy` function to take the place of u → exp(u − 1).
    literal
        Run the paper's iteration, from y = 0 on the unscaled problem and with no stages.
    """

    mu: float | None = static(default=None)
    alpha: float = static(default=1.0)
    beta: float = static(default=1.0)
    zeta: float = static(default=1e-8)
    hessian: str | None = static(default=None)
    conjugate: Callable[[Array], Array] | None = static(default=None)
    literal: bool = static(default=False)

    name: ClassVar[str] = "cs-lpe"
    objectives: ClassVar[tuple[type[Objective], ...]] = (Linear, Entropy)

    def __post_init__(self) -> None:
        if self.mu is not None:
            inputs.as_between("options: mu", self.mu, 0)
        inputs.as_between("options: alpha", self.alpha, 0, closed=True)
        inputs.as_between("options: beta", self.beta, 0)
        inputs.as_between("options: zeta", self.zeta, 0)
        inputs.as_flag("options: literal", self.literal)
        if self.hessian not in (None, "gram", "autodiff"):
            raise InputError(f'options: hessian is "gram" or "autodiff", not {self.hessian!r}.')
        if self.conjugate is not None and not callable(self.conjugate):
            raise InputError(f"options: conjugate: expected a function, got {self.conjugate!r}.")
        if self.conjugate is not None and self.hessian == "gram":
            raise InputError('options: a conjugate has no closed form. Leave out hessian="gram".')

    @property
    def max_iter(self) -> int:
        return 5000 if self.literal else 600

    def prepare(self, model: Form, start: Start | None) -> DualWork:
        backend, is_entropy = model.backend, isinstance(model.f, EntropyTerm)
        if is_entropy and (self.mu is not None or self.conjugate is not None):
            raise InputError("options: mu and conjugate are for LPs. Entropy's weight is its μ.")
        if self.literal and self.mu is None and not is_entropy:
            raise InputError("options: literal needs mu, since the paper does not change it.")
        slopes: Slopes = ExponentialSlopes(backend)
        if self.conjugate or self.hessian == "autodiff" or (backend.compiles and not self.hessian):
            slopes = entropic_dual.differentiated(backend, self.conjugate, 2 * sum(model.A.shape))
        rows = Work.of(model, start, literal=self.literal)
        mu = self.mu if self.mu is not None or self.conjugate is None else 0.0
        return DualWork(rows, backend.compile(entropic_dual.perturbed)(model, rows, slopes, mu))

    def init(self, model: Form, work: DualWork, start: Start | None) -> State:
        rows, dual, xp = work.rows, work.dual, model.backend.xp
        y = (
            xp.zeros_like(model.rows.low)
            if start is None or start.y is None
            else rows.scaling.dual(start.y)
        )
        profit = rows.prices(y) - dual.costs
        # At this μ no exponent is beyond ±1.
        mu = xp.max(xp.where(rows.bounds.box.fixed, 0.0, abs(dual.unit * profit)))
        mu = (
            xp.max(dual.coldest)
            if self.literal
            else xp.maximum(xp.where(mu > 0, mu, 1.0), _last_mu(dual))
        )
        v = dual.respond(profit, mu).v
        products = rows.products(v, y)
        proposal = Proposal(
            v, y, rows.primal_residual_of(v, products), mu, 0 * mu, mu < 0, products
        )
        return State(Position(y, profit, mu), proposal, Tuning.first(rows))

    def step(self, work: DualWork, state: State) -> State:
        rows, dual, xp, at = work.rows, work.dual, work.rows.backend.xp, state.at
        v, weights = dual.respond(at.profit, at.mu)
        products = rows.products(v, at.y, state.proposal.products)
        g = rows.primal_residual_of(v, products)
        sizes = rows.sizes(v, at.y, products, dual.costs[: rows.n], at.mu)
        off = xp.minimum(_worst(rows, g, sizes), 1.0)

        temperature = xp.maximum(at.mu, dual.coldest) / dual.unit
        barrier = sizes.primal / temperature / (1 + (at.profit / temperature) ** 2)
        damped = weights + (LEAST_WARNING + (0.0 if self.literal else WARNING) * off) * barrier
        tempered = Sizes(sizes.primal, temperature, temperature / sizes.primal)
        hessian = Elimination.of(rows, 1 / damped, tempered, state.tuning)
        _, newton, tuning = hessian.solve(xp.zeros_like(v), -g)

        # The paper's curve, with t counted in whole Newton steps.
        G, norm = xp.sum(g * newton), xp.sqrt(xp.sum(g * g))
        cauchy = norm**2 / xp.sum(damped * rows.prices(g) ** 2)
        bend = self.alpha * norm * (G / (self.beta * norm**2)) ** 2
        bend = bend if self.literal else xp.minimum(bend, BEND * cauchy * off)
        curved = (LEAST_COSINE * norm * xp.sqrt(xp.sum(newton**2)) < G) & xp.isfinite(G * bend)
        d = xp.where(curved, -newton, xp.where(xp.isfinite(cauchy), -cauchy * g, -g))
        step, at = self._search(work, at, v, g, d, xp.where(curved, -bend * g, 0.0))

        return State(*self._after_search(work, at, step, hessian, weights / damped), tuning)

    def _after_search(
        self, work: DualWork, at: Position, step: Array, hessian: Elimination, undamped: Array
    ) -> tuple[Position, Proposal]:
        """Propose the point that was reached, and begin the next stage if it meets the rows."""
        rows, dual, xp = work.rows, work.dual, work.rows.backend.xp
        v = dual.respond(at.profit, at.mu).v
        products = rows.products(v, at.y)
        g = rows.primal_residual_of(v, products)
        sizes = rows.sizes(v, at.y, products, dual.costs[: rows.n], at.mu)
        off = _worst(rows, g, sizes)
        # The change of y that keeps x as it is while μ goes to zero.
        cooling = xp.where(at.mu > dual.coldest, at.profit, 0.0)
        tangent = hessian.solve(cooling * undamped, xp.zeros_like(g)).y
        close = xp.minimum(LAG * at.mu / xp.mean(sizes.dual), CENTRED) + LAG * SUM_ROUNDING
        cools = (off <= close) & (at.mu > _last_mu(dual))
        onward = rows.backend.cond(cools, lambda: _cooled(work, at, tangent, sizes), lambda: at)
        y = at.y + tangent if self.mu is None else at.y
        return onward, Proposal(v, y, g, at.mu, step, off <= SUM_ROUNDING, products)

    def _search(
        self, work: DualWork, at: Position, v: Array, g: Array, d: Array, z: Array
    ) -> tuple[Array, Position]:
        """Minimise the dual along y + t·d + ½t²·z. A trial costs no product with A."""
        rows, xp = work.rows, work.rows.backend.xp
        along, across = rows.prices(d), rows.prices(z)
        gd, gz = xp.sum(g * d), xp.sum(g * z)

        def reached(t: Array) -> Position:
            return Position(
                at.y + t * (d + t / 2 * z), at.profit + t * (along + t / 2 * across), at.mu
            )

        def slope(t: Array) -> Array:
            change = work.dual.respond(reached(t).profit, at.mu).v - v
            return gd + t * gz + xp.sum(change * (along + t * across))

        first, accuracy = xp.ones_like(gd), LOOSE
        if self.literal:
            # With the whole bend the dual may have humps along the curve, so begin close by.
            rates = (abs(along) + xp.sqrt(abs(across) * at.mu)) / at.mu
            first, accuracy = xp.minimum(1 / xp.max(rates), 1.0), EXACT
        t = minimise_along(rows.backend, slope, gd, first, accuracy)
        return t, reached(t)

    def report(self, work: DualWork, state: State) -> Report:
        scaling, xp, found = work.rows.scaling, work.rows.backend.xp, state.proposal
        norm = xp.sqrt(
            xp.sum(xp.where(scaling.rows > 0, found.primal_residual / scaling.rows, 0.0) ** 2)
        )
        last = found.mu <= _last_mu(work.dual)
        extra = {"mu": found.mu / scaling.weight, "step": found.step, "gradient_norm": norm}
        merit = found.mu * xp.where(last, norm / (1 + norm), 1.0)
        finished = None if self.mu is None else last & ((norm <= self.zeta) | found.at_rounding)
        x, y = work.rows.undo(found.v, found.y)
        return Report(x, y, merit, extra, finished=finished, products=found.products)


def _worst(rows: Work, primal_residual: Array, sizes: Sizes) -> Array:
    return largest(rows.backend, abs(primal_residual) / sizes.primal[rows.n :])


def _last_mu(dual: EntropicDual) -> Array:
    xp = dual.backend.xp
    return xp.where(xp.min(dual.coldest) > 0, xp.min(dual.coldest), LEAST_MU)


def _cooled(work: DualWork, at: Position, tangent: Array, sizes: Sizes) -> Position:
    """The next stage: as far down the tangent as it can be trusted."""
    rows, dual, xp = work.rows, work.dual, work.rows.backend.xp
    shift = rows.prices(tangent)

    def strays(mu: Array) -> Array:
        v = dual.respond(at.profit + (1 - mu / at.mu) * shift, mu).v
        near = _worst(rows, rows.primal_residual(v), sizes) <= 1
        return ~(near & xp.all(abs(v) <= SWELL * sizes.primal))

    mu = rows.backend.while_loop(
        lambda mu: strays(mu) & (LEAST_COOLING * mu < at.mu),
        lambda mu: xp.sqrt(mu * at.mu),
        xp.maximum(at.mu / COOLING, _last_mu(dual)),
    )
    share = xp.where(strays(mu), 0.0, 1 - mu / at.mu)
    y, profit = at.y + share * tangent, at.profit + share * shift
    fresh = rows.prices(y) - dual.costs
    return Position(
        y, xp.where(abs(fresh - profit) * dual.unit < HARMLESS_DRIFT * mu, fresh, profit), mu
    )
