"""How near a point is to optimal: its residual, and the bound that its multipliers prove."""

from typing import NamedTuple

from gramian.model.box import EPSILON
from gramian.model.form import Form
from gramian.model.term import Magnitudes, Polynomial
from gramian.verify import settings
from gramian.verify.aggregate import Aggregate
from gramian.verify.feasibility import residual_of
from gramian.verify.flatness import NewtonSteps, Slope, hidden_decrease
from gramian.verify.products import Products
from gramian.verify.scales import Scales, Units
from gramian_backend import Array, algebra, tree


class Metrics(NamedTuple):
    """How good a point is. The first four are those of `Result`."""

    fun: Array
    bound: Array
    gap: Array
    residual: Array
    error: Array
    """The worst of the optimality conditions. Unlike `gap`, it is finite far from an optimum."""
    own_gap: Array
    """The gap in the objective's own units, where those are small. Infinite until `gap` ≤ tol."""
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
    backend, f, xp, box, rows = model.backend, model.f, model.backend.xp, model.box, model.rows
    scales = Scales.of(model) if scales is None else scales
    sides = rows.lowest(y)
    binding = xp.isfinite(sides)
    x, y, sides = box.clip(x), xp.where(binding, y, 0.0), xp.where(binding, sides, 0.0)
    x = x if isinstance(f, Polynomial) else scales.domain.inside(x)
    _, Ax, row_terms, _, prices, price_terms = products = Products.of(model.A, x, y, known)

    fun, gradient = f.evaluate(x)
    stated_unit, own_unit = scales.units(fun)
    sizes = f.magnitudes(x, gradient)
    if aggregate is None:
        tangent = f.tangent(x, gradient, prices, box)
    else:
        tangent = aggregate.tangent(model, x, fun, gradient)
        sizes = aggregate.magnitudes(model, sizes)

    # The three optimality conditions.
    z, residual = tangent.slope - prices, residual_of(model, Ax, row_terms)
    checked = newton is not None or decrement is not None
    columns = _columns(model, scales, x, z, tangent.slope, sizes, price_terms, checked=checked)
    row_drops = y * (Ax - sides)
    complementarity = xp.sum(columns.drops) + xp.sum(abs(row_drops)) + abs(tangent.slack)
    error = xp.maximum(xp.max(columns.dual_residuals), residual)

    # The dual bound, with the rounding that huge multipliers bring to yᵀA x, and a huge x to f.
    drops = xp.where(columns.negligible(z, sizes, tol, stated_unit), columns.drops, xp.inf)
    if f.degree != 1:
        exact = f.conjugate_drop(x, z, box)
        drops = xp.where(xp.isfinite(exact) & ~(columns.rounding & (drops < exact)), exact, drops)
    priced = y * row_terms
    excess = xp.sum(drops) + xp.sum(row_drops) + tangent.slack
    # With multipliers no larger than the costs, that is the rounding of the user's own sides.
    rounding = xp.maximum(xp.sqrt(xp.sum(priced**2)) - stated_unit, 0.0)
    modest = xp.max(price_terms) <= settings.MODEST * xp.minimum(columns.steepest, stated_unit)
    excess += xp.where(modest, settings.VALUE_ROUNDING * rounding, settings.ROW_ROUNDING * rounding)
    excess += settings.VALUE_ROUNDING * xp.sum(xp.where(scales.fixed, 0 * x, sizes.value))

    def closely() -> _Close:
        """The tests of units and of flat directions."""
        shown, moves = xp.maximum(sizes.terms - sizes.response, 0.0), xp.where(scales.fixed, 0.0, x)
        own, whole = (xp.sum(xp.where(moves == 0, 0.0, abs(t * x))) for t in (shown, sizes.terms))
        units = Units.of(xp, stated_unit, own_unit, own + xp.sum(abs(priced)), whole - own)
        own_gap = units.share(xp, abs(excess), settings.SUM_ROUNDING)
        found = xp.nan * fun if decrement is None else decrement
        if newton is not None:
            loose = (scales.free | columns.unbounded | columns.rounding) & ~scales.fixed
            slope, excused = Slope(z, loose, shown + price_terms), xp.where(loose, abs(z * x), 0.0)
            # Within bounds, that is only if a z that passes for rounding could matter.
            in_doubt = xp.any(scales.free) | (xp.sum(excused) > tol * units.own)
            needed = in_doubt & (own_gap <= tol)
            found = hidden_decrease(model, x, slope, units, newton, needed=needed)
        hidden = xp.where(xp.isnan(found), columns.waived, found)
        error = units.share(xp, complementarity, EPSILON) + xp.minimum(hidden / units.own, 1.0)
        return _Close(own_gap + hidden / units.own, error, hidden, found)

    # They cost more, so they are for a point that passes the others.
    near = (residual <= tol) & (abs(excess) <= tol * stated_unit)
    far = _Close(
        xp.full_like(fun, xp.inf), complementarity / own_unit, columns.waived, xp.nan * fun
    )
    close = algebra.only_if(backend, near, closely, far)

    bound, gap = fun - excess - close.hidden, (abs(excess) + close.hidden) / stated_unit
    error = xp.maximum(error, close.error)
    metrics = Metrics(fun, bound, gap, residual, error, close.own_gap, close.decrement)
    return Point(x, y, tangent.gradient - prices, products), metrics


class _Close(NamedTuple):
    own_gap: Array
    error: Array
    hidden: Array
    """What is added to the gap for the free variables."""
    decrement: Array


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
    steepest: Array
    waived: Array
    """The drops that are left out, for a Newton step to measure in their place."""

    def negligible(self, z: Array, sizes: Magnitudes, tol: Array | float, unit: Array) -> Array:
        """Where the drop may stand. Elsewhere it is infinite."""
        small = self.dual_residuals <= settings.MOST_DUAL_RESIDUAL
        if not isinstance(sizes.response, float) or sizes.response:
            # A noisy gradient needs a loose tol, and is harmless where curvature soon undoes it.
            small = small | ~(abs(z) > tol * sizes.response)
        return ~self.unbounded | (small & (self.dual_residuals <= tol) & (self.drops <= tol * unit))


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
    xp, fixed, floor, amounts = model.backend.xp, scales.fixed, scales.floor, abs(z)
    slopes, terms = xp.where(fixed, 0.0, abs(slope)), xp.where(fixed, 0.0, sizes.terms)
    if scales.unresolved is not None:
        own_floor = xp.minimum(floor, settings.COST_FLOOR * slopes)
        floor = xp.where(scales.unresolved & (slopes > 0), own_floor, floor)
    noise = scales.reachable if checked else settings.SUM_ROUNDING
    rounding = amounts <= noise * (floor + terms + price_terms)
    # Huge multipliers that cancel must not widen the tolerance.
    steepest = xp.max(slopes)
    size = floor + slopes + xp.minimum(price_terms, steepest) + sizes.scale

    # Where the gradient itself has cancelled to its last digits, no x can do better, and nothing is
    # charged. Its terms count only up to their usual size: x may have run away and inflated them.
    usual_terms = xp.minimum(terms, scales.most_terms)
    charge = xp.where(amounts <= settings.SUM_ROUNDING * usual_terms, 0.0, abs(z * x))
    # |zⱼxⱼ| grows with the origin's distance, and a Newton step's decrease does not.
    waived = xp.where(scales.free & rounding, charge, 0.0) if checked else 0 * x[:1]
    charge = charge - waived

    # Mere rounding gets that charge on any bound: one of 1e9 would magnify it.
    drops = xp.where(fixed, 0.0, z * (x - model.box.lowest(z)))
    unbounded = xp.isinf(drops)
    drops = xp.where(unbounded | rounding, xp.minimum(drops, charge), drops)
    dual_residuals = xp.where(unbounded & ~rounding, amounts / size, 0.0)
    return _Columns(drops, unbounded, rounding, dual_residuals, steepest, xp.sum(waived))
