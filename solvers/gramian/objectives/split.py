"""What `Norm` and `Gibbs` share: each splits into one homogeneous term for each variable.

    f(x) = cᵀx + Σ over groups, the least over t ≥ 0 of  t·(overhead + Σ term(xⱼ/t))

The best t is the group's size, and xⱼ/t is a member's share of it. For a norm the term is u²/2 and
the overhead ½. For a phase the term is u log u − u and the overhead 1.
"""

from abc import abstractmethod
from typing import ClassVar

from gramian.objectives.base import Function, Tangent
from gramian.objectives.box import HAIR, Box
from gramian.objectives.groups import Groups
from gramian.objectives.hessians import Structure
from gramian_backend import Array, Backend, static, tree

# A group whose size is below this share of max(1, |f|) has vanished, and f has a kink there.
VANISHED = 1e-6


@tree
class SplitFunction(Function):
    """Such a function. A gain is what a variable earns beyond its cost: (Aᵀy − c)ⱼ."""

    c: Array
    groups: Groups
    backend: Backend = static()

    sublinear: ClassVar[bool] = True
    overhead: ClassVar[float]

    @property
    def structure(self) -> Structure:
        return Structure.LOW_RANK

    @abstractmethod
    def sizes(self, x: Array) -> Array:
        """Each group's best t."""

    @abstractmethod
    def term(self, shares: Array) -> Array: ...

    @abstractmethod
    def slopes(self, shares: Array) -> Array:
        """The derivative of `term`."""

    @abstractmethod
    def best_shares(self, gains: Array) -> Array:
        """Where the slopes are these gains: each term's own pricing problem, solved."""

    def shares(self, x: Array) -> Array:
        """The members of x, with each group scaled to size one unless it is zero."""
        sizes = self.backend.xp.maximum(self.sizes(x), HAIR)
        return self.groups.masked(x / self.groups.spread(sizes))

    def profits(self, best: Array) -> Array:
        """For each group, the most that size one earns at the gains that gave these best shares."""
        return self.slopes(self.sizes(best))

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        gradient = self._slope(self.shares(x))
        return self.backend.xp.sum(gradient * x), gradient

    def gradient_terms(self, x: Array, gradient: Array) -> Array:
        return abs(self.c) + abs(gradient - self.c)

    def tangent(self, x: Array, prices: Array, box: Box) -> Tangent:
        """The tangent at the shares that earn most within the bounds, at the present sizes.

        Those of x itself are noise where a group vanishes, and elsewhere converge more slowly.
        """
        xp, groups = self.backend.xp, self.groups
        value, gradient = self.evaluate(x)
        sizes = groups.spread(xp.maximum(self.sizes(x), HAIR))
        within = Box(self.backend, box.low / sizes, box.high / sizes)
        slope = self._slope(self.supporting(within.clip(self.best_shares(prices - self.c))))
        vanished = sizes <= VANISHED * xp.maximum(abs(value), 1.0)
        return Tangent(slope, xp.sum((gradient - slope) * x), xp.where(vanished, slope, gradient))

    def supporting(self, shares: Array) -> Array:
        """Shares near these whose slopes make a subgradient at zero."""
        return self.shares(shares)

    def _slope(self, shares: Array) -> Array:
        return self.c + self.groups.masked(self.slopes(shares))
