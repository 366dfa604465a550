"""Feijoo and Meyer's two line searches, which stay within the feasible set.

Near the optimum, the slope of f along a feasible direction is smaller than what rounding in the
rows adds to it. So on the rows that the direction keeps, the searches follow the Lagrangian.
"""

from collections.abc import Callable
from typing import NamedTuple

from gramian.ipm.line_search import LONGEST_TRIAL, minimise_along
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.model.step_control import VALUE_NOISE
from gramian.papers.piecewise.subproblem import MET
from gramian.verify import misses
from gramian_backend import Array

# An exact search ends when the slope has shrunk to this share of the first.
EXACT = 1e-6
# The appendix's ε: f must fall by between this share of what its tangent does, and all but that.
GOLDSTEIN = 0.25
# A direction keeps a row if it moves it by less than this share of the terms in its activity.
# Such drift must stay within what the next LP takes for feasible.
KEPT = MET / 4
# An entry below this share of the direction's mean is within the error of the LP that gave it.
LP_NOISE = 1e-9
# Values are trusted while they differ by this many times their rounding.
SIGNAL = 100.0


class Step(NamedTuple):
    x: Array
    length: Array
    """As a share of the direction."""
    descent: Array
    """How fast f falls at the start of the direction."""


class _Line(NamedTuple):
    model: Form
    x: Array
    direction: Array
    prices: Array
    longest: Array

    @classmethod
    def of(cls, model: Form, x: Array, direction: Array, y: Array) -> "_Line":
        xp, rows = model.backend.xp, model.rows
        change = model.A.matvec(direction)
        drift = KEPT * model.A.absolute().matvec(abs(x))
        kept = rows.fixed | (abs(change) <= drift)
        # A long step would magnify the rounding in a kept row.
        in_rows = xp.where(
            kept & (change != 0), 1 + drift / abs(change), _room(rows, model.A.matvec(x), change)
        )
        # What an interior point leaves between a variable and its bound must not cut the step.
        noise = abs(direction) <= LP_NOISE * xp.mean(abs(direction))
        overshoot = xp.where(noise, xp.inf, KEPT * xp.mean(abs(x)) / abs(direction))
        room = xp.concat([_room(model.box, x, direction) + overshoot, in_rows])
        # The direction ends at a feasible point, whatever rounding says.
        longest = xp.minimum(xp.maximum(xp.min(room), 1.0), LONGEST_TRIAL)
        # Only rounding, or its repair, leads away from a row that the LP found binding.
        priced = xp.where(kept | (y * change > 0), y, 0.0)
        return cls(model, x, direction, model.A.rmatvec(priced), longest)

    def at(self, step: Array) -> tuple[Array, Array]:
        """The value and the slope."""
        xp, move = self.model.backend.xp, step * self.direction
        value, gradient = self.model.f.evaluate(self.x + move)
        slope = xp.where(self.direction == 0, 0.0, (gradient - self.prices) * self.direction)
        # The gradient of a logarithm stays finite where its value does not.
        return value - xp.sum(self.prices * move), xp.where(
            xp.isfinite(value), xp.sum(slope), xp.inf
        )

    def search(self, slope: Callable[[Array], Array], accuracy: float) -> Step:
        """To where `slope` has all but vanished, or else as far as is feasible."""
        backend, xp = self.model.backend, self.model.backend.xp
        zero = xp.zeros_like(self.longest)
        _, first = self.at(zero)

        def within(step: Array) -> Array:
            return xp.where(step <= self.longest, slope(xp.minimum(step, self.longest)), xp.inf)

        step = backend.cond(
            (first < 0) & ~(slope(self.longest) < accuracy * first),
            lambda: minimise_along(backend, within, first, zero + 1, accuracy),
            lambda: xp.where(first < 0, self.longest, self._repair()),
        )
        return Step(self.model.box.clip(self.x + step * self.direction), step, -first)

    def _repair(self) -> Array:
        """A whole step if it takes x back onto the rows, at no cost but rounding; else none.

        While x is off the rows, the LP's prices are too rough to tell which way f falls.
        """
        model, xp, x = self.model, self.model.backend.xp, self.x
        one, terms = xp.ones_like(self.longest), model.A.absolute().matvec(abs(x))
        (here, _), (there, _) = self.at(0 * one), self.at(one)
        level = there - here <= VALUE_NOISE * (abs(here) + xp.sum(abs(self.prices * x)))
        return xp.where(level & xp.any(misses(model, x) > MET * terms), one, 0.0)


def exact_step(model: Form, x: Array, direction: Array, y: Array) -> Step:
    """Problem (S): the best feasible point along the direction."""
    line = _Line.of(model, x, direction, y)
    return line.search(lambda step: line.at(step)[1], EXACT)


def goldstein_step(model: Form, x: Array, direction: Array, y: Array) -> Step:
    """A point that passes the modified Goldstein test."""
    xp, line = model.backend.xp, _Line.of(model, x, direction, y)
    here, first = line.at(xp.zeros_like(line.longest))
    noise = VALUE_NOISE * (abs(here) + xp.sum(abs(line.prices * x)))

    def slope_of_parabola(step: Array) -> Array:
        """(2Q − 1) times the first slope, so ε ≤ Q ≤ 1 − ε says that it has shrunk to 1 − 2ε."""
        value, slope = line.at(step)
        return xp.where(-step * first > SIGNAL * noise, 2 * (value - here) / step - first, slope)

    return line.search(slope_of_parabola, 1 - 2 * GOLDSTEIN)


def _room(box: Box, point: Array, direction: Array) -> Array:
    """The step at which each entry meets a bound."""
    xp = box.backend.xp
    return xp.where(direction == 0, xp.inf, (box.lowest(-direction) - point) / direction)
