"""What can be proved about convex functions of one variable from their values alone.

Outside the two points that define it, a secant lies below a convex function. A search only ever
overestimates a minimum, so it is secants, extended, that turn its result into a lower bound.
Everything here works on many functions at once, one for each column.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from gramian.model.box import EPSILON, Box
from gramian.model.term import Term
from gramian_backend import Array, Backend

# The search for a minimiser looks this far from x, as shares of 1 + |x|, until f turns up.
REACHES = (1e-2, 1e-1, 1.0, 1e1, 1e2, 1e3)
# It goes on to these only while f has not changed at all, since far values have coarse rounding.
FAR_REACHES = (1e6, 1e9, 1e12, 1e15)
# The rounding in a difference of values, as a share of their size.
SECANT_ROUNDING = 4 * EPSILON
# Enough to narrow the widest of those brackets to the last digit, which a kink needs.
HALVINGS = 62
# Stands for a value that is not finite, and leaves room to add several.
WALL = 1e300
# Through rounding, a slope may fall by one share of itself, and a value by one of the largest.
BEND, BEND_NOISE = 1e-5, 1e-9
# On a range below this share of |x|, terms that cancel inside f may leave only rounding.
NARROWEST = 1e-4


class Minimum(NamedTuple):
    point: Array
    floor: Array
    """No value in the interval is below this."""


class _Bracket(NamedTuple):
    count: Any
    points: Array
    """Three in each column, evenly spaced."""
    values: Array


def minimise(
    backend: Backend, values: Callable[[Array], Array], low: Array, high: Array, halvings: int
) -> Minimum:
    """Halve an interval around the minimum. `values` takes several points for each function."""
    xp = backend.xp

    def halve(now: _Bracket) -> _Bracket:
        quarters = (now.points[:-1, :] + now.points[1:, :]) / 2
        found = values(quarters)
        left = (found[0, :] < now.values[1, :]) & (found[0, :] <= found[1, :])
        right = found[1, :] < now.values[1, :]

        def kept(old: Array, new: Array) -> Array:
            five = xp.stack([old[0, :], new[0, :], old[1, :], new[1, :], old[2, :]])
            return xp.where(left, five[:3, :], xp.where(right, five[2:, :], five[1:4, :]))

        return _Bracket(now.count + 1, kept(now.points, quarters), kept(now.values, found))

    first = xp.stack([low, (low + high) / 2, high])
    _, points, found = backend.while_loop(
        lambda now: now.count < halvings, halve, _Bracket(0, first, values(first))
    )
    return Minimum(points[1, :], 2 * found[1, :] - xp.max(found, axis=0))


class Relaxation(NamedTuple):
    """For each term, fⱼ(u) ≥ fⱼ(xⱼ) − drop + slope·(u − xⱼ) at every u within the bounds."""

    minimiser: Array
    """Of fⱼ(u) − price·u; or a point on the way to it, if that is far or nowhere."""
    slope: Array
    """The price, or the nearest slope at which that function is seen to have a minimum."""
    drop: Array


class _Ends(NamedTuple):
    """How far the search has looked: below x in the first row, and above it in the second."""

    count: Any
    points: Array
    least_rise: Array
    """Of the Lagrangian from x to there, after allowing for rounding."""
    unchanged: Array
    """Whether f itself is the same there, but for rounding."""


def relax(f: Term, x: Array, prices: Array, box: Box) -> Relaxation:
    """Minimise the Lagrangian of a separable f, term by term."""
    backend, xp, size = f.backend, f.backend.xp, 1 + abs(x)
    here = f.along_axes(x, x[None, :])
    signs, bounds = backend.asarray([[-1.0], [1.0]]), xp.stack([box.low, box.high])
    reaches = backend.asarray([*REACHES, *FAR_REACHES])

    def rises(points: Array, slope: Array) -> Array:
        rise = f.along_axes(x, points) - here - slope * (points - x)
        # Walls slope down towards x, where f is finite.
        return xp.where(xp.isfinite(rise), rise, WALL * (1 + abs(points - x) / size))

    def widen(now: _Ends) -> _Ends:
        going = (now.least_rise <= 0) & (now.unchanged | (now.count < len(REACHES)))
        points = xp.where(going, box.clip(x + signs * reaches[now.count] * size), now.points)
        change = rises(points, 0 * prices)
        rounding = SECANT_ROUNDING * (abs(here) + abs(here + change))
        least_rise = change - prices * (points - x) - rounding
        return _Ends(now.count + 1, points, least_rise, abs(change) <= rounding)

    at_x = xp.stack([x, x])
    first = _Ends(0, at_x, xp.zeros_like(at_x), at_x == x)
    _, ends, least_rise, unchanged = backend.while_loop(
        lambda now: now.count < reaches.shape[0], widen, first
    )
    # A term that has not changed all that way is constant, and its rounding is no slope.
    least_rise = xp.where(unchanged, -prices * (ends - x), least_rise)
    falling = (least_rise < 0) & (ends != bounds)
    slope = prices + xp.sum(xp.where(falling, least_rise / (ends - x), 0.0), axis=0)
    low, high = ends[0, :], ends[1, :]
    point, floor = minimise(backend, lambda points: rises(points, slope), low, high, HALVINGS)

    point = xp.where(falling[0, :], low, xp.where(falling[1, :], high, point))
    point = Box(backend, x - REACHES[-1] * size, x + REACHES[-1] * size).clip(point)
    return Relaxation(point, slope, xp.maximum(-floor, 0.0) + EPSILON * abs(here[0, :]))


def curves_down(f: Term, x: Array, knots: Array) -> Array:
    """Whether the slope of some term falls from one secant to the next, beyond rounding."""
    xp, values = f.backend.xp, f.along_axes(x, knots)
    widths = knots[1:, :] - knots[:-1, :]
    slopes = (values[1:, :] - values[:-1, :]) / widths
    largest = xp.max(xp.where(xp.isfinite(values), abs(values), 0.0), axis=0)
    doubt = BEND * abs(slopes) + BEND_NOISE * (1 + largest) / widths
    wide = knots[-1, :] - knots[0, :] > NARROWEST * abs(x)
    return xp.any(wide & ((slopes + doubt)[1:, :] < (slopes - doubt)[:-1, :]))
