"""A start from the solution of a similar problem.

That solution lies on its bounds, where an interior point method cannot move. So each bound's slack
and multiplier are lifted by a margin that grows with how badly the solution fits the new problem.
One Newton step from there, on the one factor that a cold start also makes, shows which bounds will
change sides. It may cross them, and is followed by a second lift, sized by how far it did.
"""

from collections.abc import Callable
from typing import NamedTuple

from gramian.ipm import barrier
from gramian.ipm.barrier import Variables
from gramian.ipm.elimination import Tuning
from gramian.ipm.interior import moved_inside
from gramian.ipm.linearisation import Linearisation
from gramian.ipm.work import Work
from gramian_backend import Array

# A solution whose misfit is above this says less about the new one than a cold start does.
UNRELATED = 0.5
# Margins are in the units of typical slacks and multipliers. Too wide a one costs an iteration and
# too narrow a one costs many, so they are these shares of the square root of what they must absorb:
# the misfit before the Newton step, and the crossing of bounds after it.
FIRST_SHARE, SECOND_SHARE = 0.5, 0.2
# A function's curvature absorbs most of a change, and lifting its x would spoil the gradient.
FUNCTION_SHARE = 0.1
# The solution of the very same problem gets this margin, and is then proved in a step or two.
LEAST_MARGIN = 1e-5
# A slack or multiplier of this many units is sure to stay, so its partner is lifted by less.
SETTLED = 100.0
# The Newton step goes at most this many times as far as the first bound in its way.
OVERRUN = 2.0
# A bound that is more than this many times the size of v away counts as being at that distance.
FAR = 10.0
# Where every bound is active, or none is, the units come from this share of v and of the gradient,
FALLBACK_SHARE = 0.1
# and where those vanish too, from this share of the scaled model's own unit.
LEAST_UNIT = 1e-3
# Beside larger units than this, any misfit would look small, as that of a run that diverged does.
LARGEST_UNIT = 1e4


class _Guess(NamedTuple):
    """An x and y, seen from the new problem."""

    v: Array
    y: Array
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
    return work.backend.cond(misfit <= UNRELATED, lambda: _warm(work, guess, units, misfit), cold)


def _warm(work: Work, guess: _Guess, units: _Units, misfit: Array) -> Variables:
    bounds, xp, polynomial = work.bounds, work.backend.xp, work.model.f.degree is not None
    share = 1.0 if polynomial else FUNCTION_SHARE
    old = Variables(guess.v, guess.y, bounds.distances(guess.v), bounds.signs * guess.reduced)
    margin = FIRST_SHARE * share * xp.sqrt(misfit) + LEAST_MARGIN
    first = _lifted(work, old, units, margin, guess.v)

    stepped, taken = _newton_step(work, first)
    beyond = xp.minimum(xp.minimum(stepped.w / units.primal, stepped.z / units.dual), 0.0)
    crossing = xp.sqrt(bounds.mean(beyond**2))
    # A step that was cut short has crossed little, but has left the rest of the way to go.
    narrower = SECOND_SHARE * share * xp.sqrt(crossing) + (1 - taken) * margin + LEAST_MARGIN
    second = _lifted(work, stepped, units, narrower, first.v)

    # No line search guards the step, and it is nonsense if the factor failed.
    left = _misfit(work, _guess(work, second.v[: work.n], second.y), units)
    helped = left <= misfit + margin
    return Variables(*(xp.where(helped, *pair) for pair in zip(second, first, strict=True)))


def _guess(work: Work, x: Array, y: Array) -> _Guess:
    model, xp = work.model, work.backend.xp
    Ax, gradient = model.A.matvec(x), model.f.evaluate(x)[1]
    v = xp.concat([x, model.rows.clip(Ax)])
    reduced = xp.where(work.bounds.box.fixed, 0.0, work.on_columns(gradient) - work.prices(y))
    # The scaled entries are about one, so a row's length is about the root of their count.
    lengths = xp.sqrt(xp.maximum(work.scaling.original.counts()[0], 1.0))
    violations = xp.concat([xp.zeros_like(x), abs(v[work.n :] - Ax) / lengths])
    return _Guess(v, y, gradient, reduced, violations)


def _units(work: Work, guess: _Guess) -> _Units:
    """Means of square roots, which a few huge entries do not sway."""
    bounds, xp = work.bounds, work.backend.xp
    size = xp.mean(abs(guess.v)) + LEAST_UNIT
    slacks = xp.minimum(abs(bounds.distances(guess.v)), FAR * size)
    primal = bounds.mean(xp.sqrt(slacks)) ** 2 + FALLBACK_SHARE * size
    # A function's optimum often touches no bound, so its reduced costs say nothing of size.
    pull = (FALLBACK_SHARE if work.model.f.degree else 1.0) * xp.mean(abs(guess.gradient))
    dual = xp.mean(xp.sqrt(abs(guess.reduced))) ** 2 + pull + LEAST_UNIT
    # A reduced cost that is the difference of large terms moves by much when they move by little.
    terms = work.sizes(guess.v, guess.y, guess.gradient, dual).dual
    primal, dual = xp.minimum(primal, LARGEST_UNIT), xp.minimum(dual, LARGEST_UNIT)
    return _Units(primal, dual * (1 + terms / xp.mean(terms)) / 2)


def _misfit(work: Work, guess: _Guess, units: _Units) -> Array:
    """The root mean square of the projected gradient and the violations: zero at an optimum."""
    xp, v = work.backend.xp, guess.v
    slide = v - work.bounds.box.clip(v - guess.reduced * units.primal / units.dual)
    return xp.sqrt(xp.mean((abs(slide) + guess.violations) ** 2)) / units.primal


def _lifted(work: Work, point: Variables, units: _Units, margin: Array, safe: Array) -> Variables:
    """The point, whose w and z may have any sign, with both of them positive."""
    bounds, xp, n = work.bounds, work.backend.xp, work.n
    w, z = xp.maximum(point.w / units.primal, 0.0), xp.maximum(point.z / units.dual, 0.0)
    v, present = point.v, bounds.present > 0
    if work.model.f.degree:
        # Even shifts serve degenerate problems far better than even products do.
        w, z = w + margin / (1 + z / SETTLED), z + margin / (1 + w / SETTLED)
        w, z = xp.where(present, units.primal * w, 1.0), bounds.present * units.dual * z
        return Variables(v, point.y, w, z)

    # A function's x must be where its slacks say, so it moves no more than it has to.
    w = units.primal * xp.maximum(w, margin**2 / (margin + z))
    inset = xp.min(xp.where(present, w, xp.inf), axis=0)[:n]
    x = moved_inside(work, v[:n], xp.where(xp.isfinite(inset), inset, 0.0), safe[:n])
    v = xp.concat([x, v[n:]])
    w = xp.concat([bounds.distances(v)[:, :n], xp.where(present, w, 1.0)[:, n:]], axis=1)
    return Variables(v, point.y, w, bounds.present * units.primal * units.dual * margin**2 / w)


def _newton_step(work: Work, point: Variables) -> tuple[Variables, Array]:
    """Where a step towards the optimum leads, perhaps past some bounds; and its length."""
    f, bounds, xp, x = work.model.f, work.bounds, work.backend.xp, point.v[: work.n]
    gradient = f.evaluate(x)[1]
    residuals = barrier.residuals(work.scaling, bounds, point, gradient)
    sizes = work.sizes(point.v, point.y, gradient, xp.mean(point.z))
    newton = Linearisation.at(work, point, residuals, sizes, Tuning.first(work), f.hessian(x))
    direction = newton.direction(-point.products)
    primal, dual = (
        xp.minimum(OVERRUN * step, 1.0) for step in bounds.longest_steps(point, direction)
    )
    return point.moved(direction, primal, dual), xp.minimum(primal, dual)
