"""How near a point is to optimal: its residual, and the bound that its multipliers prove."""

from typing import NamedTuple

from gramian.model.box import EPSILON
from gramian.model.form import Form
from gramian.model.term import Magnitudes
from gramian.verify import settings
from gramian.verify.aggregate import Aggregate
from gramian.verify.feasibility import residual_of, signed
from gramian.verify.flatness import NewtonSteps, Slope, hidden_decrease
from gramian.verify.products import Products
from gramian.verify.scales import Scales, Units
from gramian_backend import Array, tree


class Metrics(NamedTuple):
    """How good a point is. The first four are those of `Result`."""

    fun: Array
    bound: Array
    gap: Array
    residual: Array
    error: Array
    """The worst of the optimality conditions. Unlike `gap`, it is finite far from an optimum."""
    own_gap: Array
    """The gap in the objective's own units, where those are small. It is never below `gap`."""
    decrement: Array
    """What a Newton step would still gain along the free variables; NaN if none was taken."""

    def optimal(self, tol: float) -> Array:
        return (self.residual <= tol) & (self.own_gap <= tol)


@tree
class Point:
    """A point within the bounds, with multipliers such that ∇f(x) = Aᵀy + z."""

    x: Array
    y: Array
    z: Array
    products: Products | None = None
    """Those that judging it took."""


def measure(
    model: Form,
    x: Array,
    y: Array,
    tol: Array | float,
    aggregate: Aggregate | None = None,
    *,
    scales: Scales | None = None,
    known: Products | None = None,
    newton: NewtonSteps | None = None,
    decrement: Array | None = None,
) -> tuple[Point, Metrics]:
    """Judge a proposal, after moving x into its bounds and y to the signs that its rows allow.

    A tangent of f, with z = its slope − Aᵀy, shows that f(x) exceeds the optimum by at most

        its slack + Σ zⱼ·(xⱼ − the bound that zⱼ points to) + Σ yᵢ·((A x)ᵢ − the one that yᵢ does).

    A zⱼ that points to no bound must be small. With `newton`, it must also promise no decrease.
    `scales`, `known` and `decrement` only spare work that the caller has already done.
    """
    f, xp, box, rows = model.f, model.backend.xp, model.box, model.rows
    scales = Scales.of(model) if scales is None else scales
    x, y = scales.domain.inside(box.clip(x)), signed(model, y)
    _, Ax, row_terms, _, prices, price_terms = products = Products.of(model.A, x, y, known)

    fun, gradient = f.evaluate(x)
    sizes = f.magnitudes(x, gradient)
    if aggregate is None:
        tangent = f.tangent(x, gradient, prices, box)
    else:
        tangent = aggregate.tangent(model, x, fun, gradient)
        sizes = aggregate.magnitudes(model, sizes)
    priced, moves = abs(y) * row_terms, xp.where(box.fixed, 0.0, abs(x))
    shown = xp.maximum(sizes.terms - sizes.response, 0.0)
    known_terms, all_terms = (
        xp.sum(xp.where(moves > 0, a * moves, 0.0)) for a in (shown, sizes.terms)
    )
    units = scales.units(fun, xp.sum(priced) + known_terms, all_terms - known_terms)

    # The three optimality conditions.
    z, residual = tangent.slope - prices, residual_of(model, Ax, row_terms)
    checked = newton is not None or decrement is not None
    columns = _columns(model, scales, x, z, tangent.slope, sizes, price_terms, checked=checked)
    row_drops = y * (Ax - rows.lowest(y))
    complementarity = xp.sum(columns.drops) + xp.sum(abs(row_drops)) + abs(tangent.slack)
    error = xp.maximum(xp.max(columns.dual_residuals), units.share(xp, complementarity, EPSILON))

    # The dual bound, with the rounding that huge multipliers bring to yᵀA x, and a huge x to f.
    drops = xp.where(columns.negligible(z, sizes, tol, units), columns.drops, xp.inf)
    exact = f.conjugate_drop(x, z, box)
    drops = xp.where(xp.isfinite(exact) & ~(columns.rounding & (drops < exact)), exact, drops)
    excess = xp.sum(drops) + xp.sum(row_drops) + tangent.slack
    excess += settings.ROW_ROUNDING * xp.maximum(xp.sqrt(xp.sum(priced**2)) - units.stated, 0.0)
    excess += settings.VALUE_ROUNDING * xp.sum(xp.where(box.fixed, 0 * x, sizes.value))

    # The costly test of flat directions is for a point that has passed all the others.
    own_gap = units.share(xp, abs(excess), settings.SUM_ROUNDING)
    passes = (residual <= tol) & (own_gap <= tol)
    if newton is not None:
        loose = (box.free | columns.unbounded) & ~box.fixed
        slope = Slope(z, loose, shown + price_terms)
        decrement = hidden_decrease(model, x, slope, units, newton, needed=passes)
    decrement = xp.nan * fun if decrement is None else decrement
    hidden = xp.where(xp.isnan(decrement), columns.waived, decrement)

    metrics = Metrics(
        fun,
        bound=fun - excess - hidden,
        gap=(abs(excess) + hidden) / units.stated,
        residual=residual,
        error=xp.maximum(
            xp.maximum(error, residual), xp.where(passes, xp.minimum(hidden / units.own, 1.0), 0.0)
        ),
        own_gap=own_gap + hidden / units.own,
        decrement=decrement,
    )
    return Point(x, y, tangent.gradient - prices, products), metrics


class _Columns(NamedTuple):
    """What each reduced cost zⱼ means for the dual bound."""

    drops: Array
    """zⱼ·(xⱼ − the bound that it points to); or |zⱼxⱼ|, where zⱼ is taken for zero."""
    unbounded: Array
    """Where that bound is infinite."""
    rounding: Array
    """Where zⱼ is only rounding error."""
    dual_residuals: Array
    """|zⱼ| beside its size, where it has to be taken for zero and is more than rounding."""
    waived: Array
    """The drops that are left out, for a Newton step to measure in their place."""

    def negligible(self, z: Array, sizes: Magnitudes, tol: Array | float, units: Units) -> Array:
        """Where the drop may stand. Elsewhere it is infinite."""
        # A noisy gradient needs a loose tol, and is harmless where curvature soon undoes it.
        harmless = ~(abs(z) > tol * sizes.response)
        small = (self.dual_residuals <= settings.MOST_DUAL_RESIDUAL) | harmless
        within = (self.dual_residuals <= tol) & (self.drops <= tol * units.stated)
        return ~self.unbounded | (small & within)


def _columns(
    model: Form,
    scales: Scales,
    x: Array,
    z: Array,
    slope: Array,
    sizes: Magnitudes,
    price_terms: Array,
    *,
    checked: bool,
) -> _Columns:
    xp, box, fixed = model.backend.xp, model.box, model.box.fixed
    slopes, terms = xp.where(fixed, 0.0, abs(slope)), xp.where(fixed, 0.0, sizes.terms)
    own_floor = xp.minimum(scales.floor, settings.COST_FLOOR * slopes)
    floor = xp.where(scales.unresolved & (slopes > 0), own_floor, scales.floor)
    # Where a Newton step has the last word, z need only be as small as a method can make it.
    tested = box.free & checked
    noise = xp.where(tested, settings.OUT_OF_REACH, settings.SUM_ROUNDING + 0 * z)
    rounding = abs(z) <= noise * (floor + terms + price_terms)
    # Huge multipliers that cancel must not widen the tolerance.
    size = floor + slopes + xp.minimum(price_terms, xp.max(slopes)) + sizes.scale

    # Where the gradient itself has cancelled to its last digits, no x can do better, and nothing is
    # charged. Its terms count only up to their usual size: x may have run away and inflated them.
    usual_terms = xp.minimum(terms, settings.TERM_GROWTH * scales.slopes)
    charge = xp.where(abs(z) <= settings.SUM_ROUNDING * usual_terms, 0.0, abs(z * x))
    # |zⱼxⱼ| grows with the origin's distance, and a Newton step's decrease does not.
    waives = tested & rounding
    charge, waived = xp.where(waives, 0.0, charge), xp.sum(xp.where(waives, charge, 0.0))

    # Mere rounding gets that charge on any bound: one of 1e9 would magnify it.
    drops = xp.where(fixed, 0.0, z * (x - box.lowest(z)))
    unbounded = xp.isinf(drops)
    drops = xp.where(unbounded | rounding, xp.minimum(drops, charge), drops)
    dual_residuals = xp.where(unbounded & ~rounding, abs(z) / size, 0.0)
    return _Columns(drops, unbounded, rounding, dual_residuals, waived)
