"""Derivatives from a function's values alone, taken strictly inside the bounds.

A proof of optimality needs some ten digits of the gradient, and a forward difference gives eight at
best. So each slope comes from five points. Their spacing starts long, where rounding matters least,
and shrinks until the fourth difference shows that a quartic fits. Beside a bound, all the points
lie on the side that has room.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gramian.inputs import Vector
from gramian.model.box import EPSILON

# The first spacing, as a share of max(1, |x|). A quadratic needs no other.
LONGEST_STEP = 2.0**-5
# The fourth difference over the second is about (step / the length on which f changes)², and the
# slope's relative error is below the square of that.
QUARTIC_FIT = 1e-5
# What rounding alone can put into a fourth difference, as a share of |f| or of its unit.
ROUNDING = 32 * EPSILON
# And into a central first difference, as a share of |f|.
SLOPE_ROUNDING = 4 * EPSILON
# A step shrinks by a factor between these two, so often at most.
SHRINKING, MOST_SHRINKINGS = (1 / 16, 1 / 2), 14
# The Hessian's steps are shortened until its second differences are this many times the rounding.
CURVATURE_MARGIN = 1e6
# They stay long where the third difference is this small beside the second.
QUADRATIC_FIT = 1e-8
# A second difference of this many times f calls for a shorter step.
STEEP = 1e2


class Stencil(NamedTuple):
    offsets: Vector
    slope: Vector
    """The weights that give a quartic's derivative at the offset zero."""


CENTRAL = Stencil(np.arange(-2.0, 3.0), np.array([1, -8, 0, 8, -1]) / 12)
ONE_SIDED = Stencil(np.arange(5.0), np.array([-25, 48, -36, 16, -3]) / 12)


class Differences:
    """The gradient and the Hessian of f. Both are zero along a variable that is fixed."""

    def __init__(self, f: Callable[[Vector], float], low: Vector, high: Vector) -> None:
        self._f, self._low, self._high = f, low, high
        self._coarse = False
        self._unit = 0.0
        """The largest |f| so far, up to one. Terms of that size may cancel in a smaller f."""

    def gradient(self, x: Vector) -> Vector:
        return self._along_axes(x, self._f(x))[0]

    def hessian(self, x: Vector) -> Vector:
        """Forward second differences: n²/2 values of f. It only steers the steps."""
        value = self._f(x)
        steps = self._along_axes(x, value)[1]
        moving, moves = np.flatnonzero(steps), np.diag(steps)
        rises = {j: self._f(x + moves[j]) - value for j in moving}
        H = np.zeros((x.size, x.size))
        for count, i in enumerate(moving, start=1):
            for j in moving[:count]:
                change = self._f(x + moves[i] + moves[j]) - value - rises[i] - rises[j]
                if abs(change) > ROUNDING * abs(value):
                    H[i, j] = H[j, i] = change / steps[i] / steps[j]
        return _semidefinite(np.where(np.isfinite(H), H, 0.0))

    def _along_axes(self, x: Vector, value: float) -> tuple[Vector, Vector]:
        if not math.isfinite(value):
            return np.full(x.size, math.nan), np.zeros(x.size)
        self._unit = min(1.0, max(self._unit, abs(value)))
        slopes, steps = np.array([self._along(j, x, value) for j in range(x.size)]).T
        return slopes, steps

    def _along(self, j: int, x: Vector, value: float) -> tuple[float, float]:
        """The slope along one axis, and a signed step that suits a second difference."""
        below, above = x[j] - self._low[j], self._high[j] - x[j]
        length = min(LONGEST_STEP * max(1.0, abs(x[j])), max(below, above) / 5)
        slope = step = second = 0.0
        size, quadratic = max(self._unit, abs(value)) or 1.0, False
        rounding = ROUNDING * size
        longest: tuple[float, float] | None = None
        falls = False
        for _ in range(MOST_SHRINKINGS):
            if length <= 4 * EPSILON * abs(x[j]):
                break
            # With a power of two, the points are evenly spaced in floating point too.
            step = math.copysign(2.0 ** math.floor(math.log2(length)), 1 if above >= below else -1)
            stencil = CENTRAL if min(below, above) > 3 * abs(step) else ONE_SIDED
            rises = self._rises(j, x, value, step * stencil.offsets)
            slope = float(stencil.slope @ rises) / step
            if longest is None and math.isfinite(slope):
                longest = slope, step
            falls |= bool(rises.min() < -rounding)
            # A convex f that is flat here falls nowhere. If it has, its values are coarse, as in
            # float32. From then on flatness means nothing, and the longest step has seen most.
            self._coarse |= falls and not rises.any()
            if self._coarse and longest is not None and not rises.any():
                return longest
            second, fourth = abs(np.diff(rises, 2)[1]), abs(np.diff(rises, 4)[0])
            allowed = QUARTIC_FIT * second + rounding + ROUNDING * abs(rises).max()
            quadratic = abs(np.diff(rises, 3)).max() <= QUADRATIC_FIT * second
            if not np.isfinite(rises).all():
                length = abs(step) * SHRINKING[0]
            elif fourth > allowed:
                length = abs(step) * np.clip(math.sqrt(allowed / fourth), *SHRINKING)
            elif second > STEEP * size and abs(step) > LONGEST_STEP * abs(x[j]):
                # The variable is in large units, and rises that dwarf f would round its slope away.
                length = max(abs(step) * math.sqrt(size / second), LONGEST_STEP * abs(x[j]))
            else:
                break
        wanted = CURVATURE_MARGIN * rounding
        if not wanted < second < math.inf:
            return slope, step
        # At the foot of a curve that is plain to see, what is left of the slope is only rounding.
        if abs(slope * step) <= SLOPE_ROUNDING * abs(value):
            slope = 0.0
        return slope, step if quadratic else step * math.sqrt(wanted / second)

    def _rises(self, j: int, x: Vector, value: float, offsets: Vector) -> Vector:
        points = np.tile(x, (offsets.size, 1))
        points[:, j] += offsets
        return np.array([self._f(p) - value if p[j] != x[j] else 0.0 for p in points])


def _semidefinite(H: Vector) -> Vector:
    """H without its negative eigenvalues, so that the error of differences is not called concavity.

    They are those of H with a unit diagonal, where a steep variable cannot swamp the others.
    """
    roots = np.sqrt(abs(np.diag(H)))
    scale = np.outer(roots, roots)
    values, vectors = np.linalg.eigh(np.divide(H, scale, out=np.zeros_like(H), where=scale > 0))
    semidefinite: Vector = (vectors * np.maximum(values, 0.0)) @ vectors.T * scale
    return semidefinite
