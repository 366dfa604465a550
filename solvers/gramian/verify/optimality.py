"""How near a point is to optimal: its residual, and the bound that its multipliers prove."""

from typing import NamedTuple

from gramian.model.box import EPSILON
from gramian.model.form import Form
from gramian.model.signs import cone_of, generic_point
from gramian.model.term import KINK, Tangent
from gramian.objectives.separable_values import SeparableValues
from gramian_backend import Array, Backend, tree

# The rounding in a sum, as a share of the total size of its terms.
ROUNDING = 64 * EPSILON
# The same as it typically comes out, since errors of either sign cancel.
VALUE_ROUNDING = EPSILON / 100
# The rounding in one row, as it typically comes out.
ROW_ROUNDING = EPSILON / 4
# A reduced cost whose terms all vanish is measured against this, times the size of its column
# or of its slope if below one. A floor of one would pass over whole costs in small units.
COST_FLOOR = 1e-3
# Rows can pass the smallest cost on to any column, so no floor is more than this many times it.
PASSED_ON = 1e3
# However loose tol is, the Lagrangian may fall for ever by only this share of a slope.
ENDLESS_FALL = 1e-6
# The terms of a gradient may be this many times its size at a point of modest size.
INFLATION = 100.0
# A tangent that all but touches a smooth f at x has its gradient to well within this share.
JUMP = 1e-2


class Metrics(NamedTuple):
    """How good a point is. The first four are those of `Result`."""

    fun: Array
    bound: Array
    gap: Array
    residual: Array
    error: Array
    """The worst of the optimality conditions. Unlike `gap`, it is finite far from an optimum."""
    violation: Array
    """The worst violation of a row beside its own bound. A huge x cannot make this look small."""

    def optimal(self, tol: float) -> Array:
        return (self.residual <= tol) & (self.gap <= tol)


@tree
class Point:
    """A point within the bounds, with multipliers such that ∇f(x) = Aᵀy + z."""

    x: Array
    y: Array
    z: Array


class Mixture(NamedTuple):
    """A weighted mean of the tangents at some points in the cone of the bounds.

    It is for a homogeneous f, which is defined there. At a kink, no single tangent proves enough.
    """

    points: Array
    weights: Array


def measure(
    model: Form, x: Array, y: Array, tol: Array | float, touch: Mixture | None = None
) -> tuple[Point, Metrics]:
    """Judge a proposal, after moving x into its bounds and y to the signs that its rows allow.

    For a convex f, f(x) lies above the optimum by no more than the Lagrangian can drop from x:
    Σ zⱼ·(xⱼ − the bound that zⱼ points to) + Σ yᵢ·((A x)ᵢ − the bound that yᵢ points to).
    A tangent other than the one at x, such as that of `touch`, adds its slack to that.
    """
    backend, xp, box, rows = model.backend, model.backend.xp, model.box, model.rows
    x = box.clip(x) if model.f.degree else box.inside(x)
    y = signed(model, y)
    fun, gradient = model.f.evaluate(x)
    unit = xp.maximum(abs(fun), 1.0)

    Ax, prices = model.A.matvec(x), model.A.rmatvec(y)
    if touch is None:
        tangent = model.f.tangent(x, prices, box)
    else:
        tangent = _mixed_tangent(model, touch, x, fun, gradient)
    slope, slack, subgradient = tangent or Tangent(gradient, 0.0, gradient)
    z = slope - prices
    nearest = rows.clip(Ax)
    row_terms = model.A.absolute().matvec(abs(x))
    residual = _residual(model, Ax, row_terms)
    violation = largest(backend, abs(Ax - nearest) / (1 + abs(nearest)))
    row_drop = y * (Ax - rows.lowest(y))
    terms = xp.where(box.fixed, 0.0, model.f.gradient_terms(x, gradient))
    drop, relative, endless, rounding = _column_drops(
        model, Point(x, y, z), slope, terms, touch is not None
    )
    too_steep = relative > tol
    if touch is None:
        falls_on = relative > ENDLESS_FALL
        if tangent is None and not model.f.known_convex:
            # A noisy gradient needs a loose tol, and is harmless where curvature soon undoes it.
            falls_on = falls_on & (abs(z) > tol * (terms - abs(gradient)))
        too_steep = too_steep | falls_on
    complementarity = (xp.sum(drop) + xp.sum(abs(row_drop)) + abs(slack)) / unit
    error = xp.maximum(xp.maximum(residual, xp.max(relative)), complementarity)

    drop = xp.where(endless & (too_steep | (drop > tol * unit)), xp.inf, drop)
    if tangent is None and (exact := model.f.conjugate_drop(x, z, box)) is not None:
        drop = xp.where(xp.isfinite(exact) & ~(rounding & (drop < exact)), exact, drop)
    excess = xp.sum(drop) + xp.sum(row_drop) + slack
    # Rows that leave no interior have huge multipliers, which lift the rounding in A x above f's.
    excess += ROW_ROUNDING * xp.maximum(xp.sum(abs(y) * row_terms) - unit, 0.0)
    if model.f.degree:
        # Where x has drifted far along a flat direction, the value of f itself is mostly rounding.
        excess += VALUE_ROUNDING * xp.sum(terms * abs(x))
    metrics = Metrics(fun, fun - excess, abs(excess) / unit, residual, error, violation)
    return Point(x, y, z if tangent is None else subgradient - prices), metrics


def residual_at(model: Form, x: Array) -> Array:
    """The residual alone, of an x within its bounds."""
    return _residual(model, model.A.matvec(x), model.A.absolute().matvec(abs(x)))


def misses(model: Form, x: Array) -> Array:
    """How far each row is outside its bounds."""
    Ax = model.A.matvec(x)
    return abs(Ax - model.rows.clip(Ax))


def _residual(model: Form, Ax: Array, row_terms: Array) -> Array:
    return largest(model.backend, abs(Ax - model.rows.clip(Ax)) / (1 + row_terms))


def _mixed_tangent(model: Form, touch: Mixture, x: Array, fun: Array, gradient: Array) -> Tangent:
    backend, xp, fixed = model.backend, model.backend.xp, model.box.fixed

    def slope_and_slack(point: Array) -> Array:
        there, slope = model.f.evaluate(point)
        rise = xp.sum(xp.where(x == point, 0.0, slope * (x - point)))
        return xp.concat([slope, (fun - there - rise)[None]])

    weights = xp.maximum(touch.weights, 0.0)[:, None]
    each = backend.map(slope_and_slack, cone_of(model.box).clip(touch.points))
    mean = xp.sum(xp.where(weights > 0, weights * each, 0.0), axis=0) / xp.sum(weights)
    slope, slack = mean[:-1], mean[-1]
    jump, size = (xp.max(xp.where(fixed, 0.0, abs(g))) for g in (slope - gradient, gradient))
    at_kink = (slack <= KINK * xp.maximum(abs(fun), 1.0)) & ~(jump <= JUMP * size)
    return Tangent(slope, slack, xp.where(at_kink, slope, gradient))


def _column_drops(
    model: Form, point: Point, gradient: Array, terms: Array, homogeneous: bool
) -> tuple[Array, Array, Array, Array]:
    """The drops; the relative zⱼ that has to count as zero; where there is one; where it rounds.

    A zⱼ that points to an infinite bound counts as zero, at the price of |zⱼxⱼ|, while both are
    within tolerance. Mere rounding gets that price on any bound: one of 1e9 would magnify it.
    """
    xp, box, magnitudes = model.backend.xp, model.box, model.A.absolute()
    x, y, z = point.x, point.y, point.z
    usual, floor, flat = model.kept(_usual_slopes)
    prices, slopes = magnitudes.rmatvec(abs(y)), xp.where(box.fixed, 0.0, abs(gradient))
    if isinstance(model.f, SeparableValues):
        # A secant can round to zero where f is not flat. The slope at x then has to set the floor.
        floor = xp.where(flat & (slopes > 0), xp.minimum(floor, COST_FLOOR * slopes), floor)
    rounding = abs(z) <= ROUNDING * (floor + terms + prices)
    # Huge multipliers that cancel must not widen the tolerance.
    size = floor + slopes + xp.minimum(prices, xp.max(slopes))
    if model.f.sublinear:
        # Its slope is a cost plus a pure number, which may cancel, and which no x can inflate.
        size += xp.minimum(terms, 1.0)
    elif homogeneous:
        # A slope that vanishes at the optimum is measured against its size elsewhere in the cone.
        size += xp.minimum(abs(model.f.evaluate(generic_point(box))[1]), 1.0)

    # Where the gradient itself has cancelled to its last digits, no x can do better, and nothing is
    # charged. Its terms count only up to their usual size: x may have run away and inflated them.
    price = xp.where(abs(z) <= ROUNDING * xp.minimum(terms, INFLATION * usual), 0.0, abs(z * x))

    drop = xp.where(box.fixed, 0.0, z * (x - box.lowest(z)))
    endless = xp.isinf(drop)
    drop = xp.where(endless | rounding, xp.minimum(drop, price), drop)
    relative = xp.where(endless & ~rounding, abs(z) / size, 0.0)
    return drop, relative, endless, rounding


def _usual_slopes(model: Form) -> tuple[Array, Array, Array]:
    """|∇f| at a point of modest size; the floor under each reduced cost's size; where f is flat.

    A variable in small units has small entries or a small slope, and may still go a long way. So
    the floor follows both. No result depends on the point that is judged.
    """
    xp, box, f = model.backend.xp, model.box, model.f
    inner = box.innermost()
    usual = own = xp.where(box.fixed, 0.0, abs(f.evaluate(inner)[1]))
    if not f.known_convex:
        aside = box.clip(xp.where(box.high == xp.inf, inner + 1, inner - 1))
        own = own + abs(f.evaluate(aside)[1])
    elif (curvatures := f.curvatures()) is not None:
        # The slope that a variable has gained by the time that it has raised f by a half.
        own = own + xp.sqrt(abs(curvatures))

    def as_unit(size: Array) -> Array:
        return xp.where((size > 0) & (size < 1), size, 1.0)

    entries = as_unit(model.A.absolute().rmatvec(xp.ones_like(model.rows.low)))
    flat, own = own == 0, as_unit(xp.where(box.fixed, 0.0, own))
    floor = COST_FLOOR * xp.minimum(xp.minimum(entries, own), as_unit(xp.max(usual)))
    if f.degree:
        floor = xp.minimum(floor, PASSED_ON * xp.min(own) * entries)
    return usual, floor, flat


def largest(backend: Backend, magnitudes: Array) -> Array:
    """The largest of some numbers that are not negative; zero if there are none."""
    xp = backend.xp
    return xp.max(magnitudes) if magnitudes.shape[0] else xp.sum(magnitudes)


def signed(model: Form, y: Array) -> Array:
    """y without the entries that point to a side on which their row has no bound."""
    xp = model.backend.xp
    return xp.where(xp.isfinite(model.rows.lowest(y)), y, 0.0)
