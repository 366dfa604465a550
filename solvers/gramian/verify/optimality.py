"""How near a point is to optimal: its residual, and the bound that its multipliers prove."""

from typing import NamedTuple

from gramian.model.form import Form
from gramian.model.term import Magnitudes
from gramian.verify import settings
from gramian.verify.aggregate import Aggregate
from gramian.verify.feasibility import residual_of, signed
from gramian.verify.products import Products
from gramian.verify.scales import Scales
from gramian_backend import Array, tree


class Metrics(NamedTuple):
    """How good a point is. The first four are those of `Result`."""

    fun: Array
    bound: Array
    gap: Array
    residual: Array
    error: Array
    """The worst of the optimality conditions. Unlike `gap`, it is finite far from an optimum."""

    def optimal(self, tol: float) -> Array:
        return (self.residual <= tol) & (self.gap <= tol)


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
) -> tuple[Point, Metrics]:
    """Judge a proposal, after moving x into its bounds and y to the signs that its rows allow.

    A tangent of f, with z = its slope − Aᵀy, shows that f(x) exceeds the optimum by at most

        its slack + Σ zⱼ·(xⱼ − the bound that zⱼ points to) + Σ yᵢ·((A x)ᵢ − the one that yᵢ does).

    `scales` and `known` only spare work that the caller has already done.
    """
    f, xp, box, rows = model.f, model.backend.xp, model.box, model.rows
    scales = Scales.of(model) if scales is None else scales
    x, y = scales.domain.inside(box.clip(x)), signed(model, y)
    _, Ax, row_terms, _, prices, price_terms = products = Products.of(model.A, x, y, known)

    fun, gradient = f.evaluate(x)
    unit, sizes = xp.maximum(abs(fun), 1.0), f.magnitudes(x, gradient)
    if aggregate is None:
        tangent = f.tangent(x, gradient, prices, box)
    else:
        tangent = aggregate.tangent(model, x, fun, gradient)
        sizes = aggregate.magnitudes(model, sizes)

    # The three optimality conditions.
    z, residual = tangent.slope - prices, residual_of(model, Ax, row_terms)
    columns = _columns(model, scales, x, z, tangent.slope, sizes, price_terms)
    row_drops = y * (Ax - rows.lowest(y))
    complementarity = (xp.sum(columns.drops) + xp.sum(abs(row_drops)) + abs(tangent.slack)) / unit
    error = xp.maximum(xp.maximum(residual, xp.max(columns.dual_residuals)), complementarity)

    # The dual bound, with the rounding that huge multipliers bring to yᵀA x, and a huge x to f.
    drops = xp.where(columns.negligible(z, sizes, tol, unit), columns.drops, xp.inf)
    exact = f.conjugate_drop(x, z, box)
    drops = xp.where(xp.isfinite(exact) & ~(columns.rounding & (drops < exact)), exact, drops)
    excess = xp.sum(drops) + xp.sum(row_drops) + tangent.slack
    excess += settings.ROW_ROUNDING * xp.maximum(xp.sum(abs(y) * row_terms) - unit, 0.0)
    excess += settings.VALUE_ROUNDING * xp.sum(xp.where(box.fixed, 0 * x, sizes.value))

    metrics = Metrics(fun, fun - excess, abs(excess) / unit, residual, error)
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

    def negligible(self, z: Array, sizes: Magnitudes, tol: Array | float, unit: Array) -> Array:
        """Where the drop may stand. Elsewhere it is infinite."""
        # A noisy gradient needs a loose tol, and is harmless where curvature soon undoes it.
        harmless = ~(abs(z) > tol * sizes.response)
        small = (self.dual_residuals <= settings.MOST_DUAL_RESIDUAL) | harmless
        return ~self.unbounded | (small & (self.dual_residuals <= tol) & (self.drops <= tol * unit))


def _columns(
    model: Form,
    scales: Scales,
    x: Array,
    z: Array,
    slope: Array,
    sizes: Magnitudes,
    price_terms: Array,
) -> _Columns:
    xp, box, fixed = model.backend.xp, model.box, model.box.fixed
    slopes, terms = xp.where(fixed, 0.0, abs(slope)), xp.where(fixed, 0.0, sizes.terms)
    own_floor = xp.minimum(scales.floor, settings.COST_FLOOR * slopes)
    floor = xp.where(scales.unresolved & (slopes > 0), own_floor, scales.floor)
    rounding = abs(z) <= settings.SUM_ROUNDING * (floor + terms + price_terms)
    # Huge multipliers that cancel must not widen the tolerance.
    size = floor + slopes + xp.minimum(price_terms, xp.max(slopes)) + sizes.scale

    # Where the gradient itself has cancelled to its last digits, no x can do better, and nothing is
    # charged. Its terms count only up to their usual size: x may have run away and inflated them.
    usual_terms = xp.minimum(terms, settings.TERM_GROWTH * scales.slopes)
    charge = xp.where(abs(z) <= settings.SUM_ROUNDING * usual_terms, 0.0, abs(z * x))

    # Mere rounding gets that charge on any bound: one of 1e9 would magnify it.
    drops = xp.where(fixed, 0.0, z * (x - box.lowest(z)))
    unbounded = xp.isinf(drops)
    drops = xp.where(unbounded | rounding, xp.minimum(drops, charge), drops)
    return _Columns(drops, unbounded, rounding, xp.where(unbounded & ~rounding, abs(z) / size, 0.0))
