"""Intervals, one for each variable or row."""

import sys

from gramian_backend import Array, Backend, static, tree

EPSILON = sys.float_info.epsilon
# The least distance from a bound at zero. Its reciprocal can be squared without overflow.
HAIR = 1e-150


@tree
class Box:
    """low ≤ x ≤ high, with ±inf for no bound. Kinds of interval are masks, never index sets."""

    backend: Backend = static()
    low: Array
    high: Array

    @property
    def fixed(self) -> Array:
        return self.low == self.high

    @property
    def free(self) -> Array:
        return self.backend.xp.isinf(self.low) & self.backend.xp.isinf(self.high)

    def clip(self, x: Array) -> Array:
        xp = self.backend.xp
        return xp.minimum(xp.maximum(x, self.low), self.high)

    def shrunk(self, margin: Array | float) -> "Box":
        """The box with its ends moved in by `margin`, or by a quarter of its width if less."""
        xp = self.backend.xp
        margin = xp.minimum((self.high - self.low) / 4, margin)
        return Box(self.backend, self.low + margin, self.high - margin)

    def inside(self, x: Array) -> Array:
        """The nearest point that is strictly inside, except where low = high."""
        x = self.clip(x)
        return self.shrunk(EPSILON * abs(x) + HAIR).clip(x)

    def innermost(self) -> Array:
        """A point of modest size, well away from every bound."""
        nearest = self.clip(self.backend.xp.zeros_like(self.low))
        return self.shrunk(1 + 1e-3 * abs(nearest)).clip(nearest)

    def lowest(self, slope: Array) -> Array:
        """Where slopeᵀx is least, entry by entry; ±inf where it falls without end."""
        xp = self.backend.xp
        return xp.where(slope > 0, self.low, xp.where(slope < 0, self.high, 0.0))

    def room(self, x: Array, direction: Array) -> Array:
        """The longest step from x that stays in the box; infinite if nothing stops it."""
        xp = self.backend.xp
        return xp.min(xp.where(direction == 0, xp.inf, (self.lowest(-direction) - x) / direction))

    def opened(self) -> "Box":
        """The whole space."""
        endless = self.backend.xp.full_like(self.low, self.backend.xp.inf)
        return Box(self.backend, -endless, endless)

    def recession(self) -> "Box":
        """The directions in which one can go for ever."""
        xp = self.backend.xp
        low, high = (xp.where(xp.isfinite(end), 0.0, end) for end in (self.low, self.high))
        return Box(self.backend, low, high)
