"""What `Norm` and `Gibbs` share: each splits into one homogeneous term for each variable.

    f(x) = cᵀx + Σ over groups, the least over t ≥ 0 of  t·(overhead + Σ term(xⱼ/t))

The best t is the group's size, and xⱼ/t is a member's share of it. For a norm the term is u²/2 and
the overhead ½. For a phase the term is u log u − u and the overhead 1.
"""

from abc import abstractmethod
from typing import ClassVar

from gramian.model.box import EPSILON, HAIR, Box
from gramian.model.groups import Groups
from gramian.model.hessians import Structure
from gramian.model.signs import cone_of
from gramian.model.term import KINK, Magnitudes, Recession, Tangent, Term
from gramian_backend import Array, Backend, static, tree

# Each resizing of a group is exact unless it changes the bounds that hold.
RESIZINGS = 2


@tree
class SplitTerm(Term):
    """Such a function. A gain is what a variable earns beyond its cost: (Aᵀy − c)ⱼ."""

    c: Array
    groups: Groups
    backend: Backend = static()

    overhead: ClassVar[float]
    power: ClassVar[int]
    """A size is the root of the sum of these powers of the members."""

    @property
    def structure(self) -> Structure:
        return Structure(groups=self.groups)

    @abstractmethod
    def term(self, shares: Array) -> Array: ...

    @abstractmethod
    def slopes(self, shares: Array) -> Array:
        """The derivative of `term`."""

    @abstractmethod
    def best_shares(self, gains: Array) -> Array:
        """Where the slopes are these gains: each term's own pricing problem, solved."""

    @abstractmethod
    def profits(self, sizes: Array) -> Array:
        """The most of gainsᵀx − f(x) at size one, for groups whose best shares have these sizes."""

    @abstractmethod
    def floor(self) -> Array:
        """A slope with f(x) ≥ floorᵀx + the sum of the groups' sizes."""

    def sizes(self, x: Array) -> Array:
        """Each group's best t."""
        return self.groups.total(abs(x) ** self.power) ** (1 / self.power)

    def shares(self, x: Array) -> Array:
        """The members of x, with each group scaled to size one unless it is zero."""
        sizes = self.backend.xp.maximum(self.sizes(x), HAIR)
        return self.groups.masked(x / self.groups.spread(sizes))

    def price(self, gains: Array, box: Box) -> tuple[Array, Array]:
        """The best shares in the cone of the bounds, and the most that any group of size one earns.

        It earns the gains less its share of f. If none earns anything, the second is zero.
        """
        xp, best = self.backend.xp, cone_of(box).clip(self.best_shares(gains))
        return best, xp.maximum(xp.max(self.profits(self.sizes(best))), 0.0)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        gradient = self._slope(self.shares(x))
        return self.backend.xp.sum(gradient * x), gradient

    def magnitudes(self, x: Array, gradient: Array) -> Magnitudes:
        # A slope is a cost plus a pure number, which may cancel, and which no x can inflate.
        terms = abs(self.c) + abs(gradient - self.c)
        return Magnitudes(terms, scale=self.backend.xp.minimum(terms, 1.0))

    def recession(self) -> Recession:
        """A convex, homogeneous function is its own rate of growth."""
        return Recession(self)

    def tangent(self, x: Array, gradient: Array, prices: Array, box: Box) -> Tangent:
        """The tangent at the shares that earn most within the bounds.

        Those of x itself are noise where a group vanishes, and elsewhere converge more slowly.
        """
        xp = self.backend.xp
        value = xp.sum(gradient * x)
        sizes = xp.maximum(self.sizes(x), HAIR)
        shares = self._within(box, self.best_shares(prices - self.c), sizes)
        slope = self._slope(self.supporting(shares))
        vanished = self._vanished(sizes, value)
        return Tangent(slope, xp.sum((gradient - slope) * x), xp.where(vanished, slope, gradient))

    def at_kink(self, x: Array) -> Array:
        return self.groups.members & self._vanished(self.sizes(x), self.evaluate(x)[0])

    def _vanished(self, sizes: Array, value: Array) -> Array:
        return self.groups.spread(sizes) <= KINK * self.backend.xp.maximum(abs(value), 1.0)

    def supporting(self, shares: Array) -> Array:
        """Shares near these whose slopes make a subgradient at zero."""
        return self.shares(shares)

    def _within(self, box: Box, best: Array, t: Array) -> Array:
        """The best shares of t that the bounds allow, with t moved until their size is one."""
        xp, groups = self.backend.xp, self.groups

        def allowed(t: Array) -> Array:
            return Box(self.backend, box.low / groups.spread(t), box.high / groups.spread(t)).clip(
                best
            )

        shares = allowed(t)
        for _ in range(RESIZINGS):
            # Only the shares that a bound holds change with t.
            held = xp.where(shares == best, 0.0, shares)
            room = xp.maximum(1 - self.sizes(shares - held) ** self.power, EPSILON)
            trial = t * self.sizes(held) / room ** (1 / self.power)
            resized = allowed(trial)
            better = abs(self.sizes(resized) - 1) < abs(self.sizes(shares) - 1)
            t, shares = xp.where(better, trial, t), xp.where(groups.spread(better), resized, shares)
        return shares

    def _slope(self, shares: Array) -> Array:
        return self.c + self.groups.masked(self.slopes(shares))
