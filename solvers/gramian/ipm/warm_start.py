"""A start from the solution of a similar problem.

That solution lies on its bounds, where an interior point method cannot move. So each bound's slack
and multiplier are shifted by a margin that grows with how badly the solution fits the new problem.
One Newton step from there, on the one factor that a cold start also makes, shows which bounds will
change sides. It may cross them, and is followed by a second shift, sized by how far it did.
"""

from collections.abc import Callable
from typing import NamedTuple

from gramian.ipm import settings
from gramian.ipm.elimination import Tuning
from gramian.ipm.linearisation import Linearisation
from gramian.ipm.variables import Residuals, Variables, subgradient
from gramian.ipm.work import Work
from gramian.model.cone import Pair
from gramian.verify import Products
from gramian_backend import Array


class _Guess(NamedTuple):
    """An x and y, seen from the new problem."""

    v: Array
    y: Array
    products: Products
    gradient: Array
    reduced: Array
    violations: Array
    """About how far x is from each row, in a vector like v."""


class _Units(NamedTuple):
    """The size of a slack, and of each entry's multiplier."""

    primal: Array
    dual: Array


def resume(work: Work, x: Array, y: Array, cold: Callable[[], Variables]) -> Variables:
    """A start near the scaled x and y; or the cold one, if they are of no use."""
    guess = _guess(work, x, y)
    units = _units(work, guess)
    misfit = _misfit(work, guess, units)
    return work.backend.cond(
        misfit <= settings.MOST_MISFIT, lambda: _warm(work, guess, units, misfit), cold
    )


def _warm(work: Work, guess: _Guess, units: _Units, misfit: Array) -> Variables:
    bounds, xp = work.bounds, work.backend.xp
    share = xp.where(xp.any(bounds.hard), settings.HARD_SHARE, xp.ones_like(misfit))
    old = Pair(bounds.distances(guess.v), bounds.signs * guess.reduced)
    margin = settings.MISFIT_SHARE * share * xp.sqrt(misfit) + settings.LEAST_MARGIN
    first = _shifted(work, Variables(guess.v, guess.y, (old,)), units, margin, guess.v)

    stepped, taken = _newton_step(work, first)
    beyond = xp.minimum(xp.minimum(stepped.w / units.primal, stepped.z / units.dual), 0.0)
    crossing = xp.sqrt(bounds.mean(beyond**2))
    # A step that was cut short has crossed little, but has left the rest of the way to go.
    narrower = (
        settings.CROSSING_SHARE * share * xp.sqrt(crossing)
        + (1 - taken) * margin
        + settings.LEAST_MARGIN
    )
    second = _shifted(work, stepped, units, narrower, first.v)

    # No line search guards the step, and it is nonsense if the factor failed.
    left = _misfit(work, _guess(work, second.v[: work.n], second.y), units)
    helped = left <= misfit + margin
    choices = zip(*((each.v, each.y, each.w, each.z) for each in (second, first)), strict=True)
    return Variables.of(work, *(xp.where(helped, *choice) for choice in choices))


def _guess(work: Work, x: Array, y: Array) -> _Guess:
    model, xp = work.model, work.backend.xp
    products = work.products(x, y)
    Ax, prices = work.scaling.scaled(products.Ax, products.prices)
    # At a kink, the gradient is noise.
    gradient = model.f.tangent(x, model.f.evaluate(x)[1], prices, model.box).slope
    v = xp.concat([x, model.rows.clip(Ax)])
    reduced = xp.where(work.bounds.box.fixed, 0.0, xp.concat([gradient - prices, y]))
    # The scaled entries are about one, so a row's length is about the root of their count.
    lengths = xp.sqrt(xp.maximum(work.scaling.original.counts()[0], 1.0))
    violations = xp.concat([xp.zeros_like(x), abs(v[work.n :] - Ax) / lengths])
    return _Guess(v, y, products, gradient, reduced, violations)


def _units(work: Work, guess: _Guess) -> _Units:
    """Means of square roots, which a few huge entries do not sway."""
    bounds, xp = work.bounds, work.backend.xp
    size = xp.mean(abs(guess.v)) + settings.LEAST_UNIT
    slacks = xp.minimum(abs(bounds.distances(guess.v)), settings.DISTANT_BOUND * size)
    primal = bounds.mean(xp.sqrt(slacks)) ** 2 + settings.FALLBACK_SHARE * size
    # An optimum inside hard bounds often touches none, so its reduced costs say nothing of size.
    slope = xp.mean(work.unpenalised(work.on_columns(abs(guess.gradient)))[: work.n])
    slope = xp.where(xp.any(bounds.hard), slope, settings.FALLBACK_SHARE * slope)
    dual = xp.mean(xp.sqrt(work.unpenalised(abs(guess.reduced)))) ** 2 + slope + settings.LEAST_UNIT
    # A reduced cost that is the difference of large terms moves by much when they move by little.
    terms = work.sizes(guess.v, guess.y, guess.products, guess.gradient, dual).dual
    terms = work.unpenalised(terms)
    primal, dual = (
        xp.minimum(primal, settings.LARGEST_UNIT),
        xp.minimum(dual, settings.LARGEST_UNIT),
    )
    return _Units(primal, dual * (1 + terms / xp.mean(terms)) / 2)


def _misfit(work: Work, guess: _Guess, units: _Units) -> Array:
    """The root mean square of the projected gradient and the violations: zero at an optimum."""
    xp, v = work.backend.xp, guess.v
    slide = v - work.bounds.box.clip(v - guess.reduced * units.primal / units.dual)
    return xp.sqrt(xp.mean((abs(slide) + guess.violations) ** 2)) / units.primal


def _shifted(work: Work, point: Variables, units: _Units, margin: Array, safe: Array) -> Variables:
    """The point, whose w and z may have any sign, with both of them positive."""
    bounds, xp, n = work.bounds, work.backend.xp, work.n
    w, z = xp.maximum(point.w / units.primal, 0.0), xp.maximum(point.z / units.dual, 0.0)

    # x must be where the slack of a hard bound says, so it moves no more than it has to.
    least = units.primal * xp.maximum(w, margin**2 / (margin + z))
    inset = xp.min(xp.where(bounds.hard, least, xp.inf), axis=0)[:n]
    domain = work.model.f.domain(work.model.box)
    x = work.inside(domain, point.v[:n], xp.where(xp.isfinite(inset), inset, 0.0), safe[:n])
    v = xp.concat([x, point.v[n:]])

    # Elsewhere, even shifts serve degenerate problems far better than even products do.
    w, z = w + margin / (1 + z / settings.SETTLED), z + margin / (1 + w / settings.SETTLED)
    w = xp.where(bounds.hard | (bounds.present == 0), bounds.distances(v), units.primal * w)
    z = xp.where(bounds.hard, units.primal * margin**2 / w, z)
    return Variables.of(work, v, point.y, w, bounds.present * units.dual * z)


def _newton_step(work: Work, point: Variables) -> tuple[Variables, Array]:
    """Where a step towards the optimum leads, perhaps past some bounds; and its length."""
    xp, gradient = work.backend.xp, work.smooth.evaluate(point.v[: work.n])[1]
    products, slope = work.products(point.v, point.y), subgradient(work, point, gradient)
    residuals = Residuals.at(work, point, products, gradient)
    sizes = work.sizes(point.v, point.y, products, slope, xp.mean(point.z))
    newton = Linearisation.at(work, point, residuals, sizes, Tuning.first(work))
    direction = newton.centring(0.0).direction
    longest = work.cones.longest_steps(point.pairs, direction.pairs)
    primal, dual = (xp.minimum(settings.OVERRUN * step, 1.0) for step in longest)
    return point.moved(direction, primal, dual), xp.minimum(primal, dual)
