"""The product of the bounds and the objective's cones."""

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import add

from gramian.ipm import settings
from gramian.model.bounds import Bounds
from gramian.model.box import HAIR
from gramian.model.cone import Cone, Epigraph, Pair
from gramian_backend import Array, tree

Pairs = tuple[Pair, ...]


@tree
class Cones:
    """Each method takes a pair for each cone, that of the bounds first."""

    bounds: Bounds
    epigraphs: tuple[Epigraph, ...]

    @property
    def long_step(self) -> float:
        """One that needs no further corrector."""
        return settings.LONG_CURVED_STEP if self.epigraphs else settings.LONG_STEP

    def __iter__(self) -> Iterator[Cone]:
        return iter((self.bounds, *self.epigraphs))

    def around(self, v: Array, w: Array, z: Array) -> Pairs:
        """The bounds' w and z, and for each other cone a pair on the central path at their μ."""
        bounds = self.bounds
        # The model is scaled, so one stands in for μ where there are no bounds.
        mu = bounds.backend.xp.where(bounds.degree > 0, bounds.mean(w * z), 1.0)
        return Pair(w, z), *(cone.centred(v, mu) for cone in self.epigraphs)

    def polished(self, pairs: Pairs) -> Pairs:
        each = zip(self.epigraphs, pairs[1:], strict=True)
        return pairs[0], *(cone.polished(pair) for cone, pair in each)

    def mu(self, pairs: Pairs) -> Array:
        """wᵀz over the degree; zero if there is no cone at all."""
        xp = self.bounds.backend.xp
        gap = reduce(add, [xp.sum(w * z) for w, z in pairs])
        return gap / xp.maximum(reduce(add, [cone.degree for cone in self]), 1.0)

    def total(self, first: Array, others: Iterable[Array]) -> Array:
        """The sum of a vector like v and some that cover only its leading entries."""
        for other in others:
            n = other.shape[0]
            first = self.bounds.backend.xp.concat([first[:n] + other, first[n:]])
        return first

    def longest_steps(self, pairs: Pairs, direction: Pairs) -> tuple[Array, Array]:
        """How far w and z can each go before they leave a cone; huge if they never do."""
        each = zip(self, pairs, direction, strict=True)
        return self._least([cone.inverse_steps(pair, along) for cone, pair, along in each])

    def longest_steps_of_blends(
        self, pairs: Pairs, direction: Pairs, extra: Pairs, weights: Array
    ) -> tuple[Array, Array]:
        """Those along direction + weight·extra, for each of a few weights."""
        each = zip(self, pairs, direction, extra, strict=True)
        return self._least(
            [cone.inverse_steps_of_blends(pair, d, e, weights) for cone, pair, d, e in each]
        )

    def _least(self, inverses: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        xp = self.bounds.backend.xp
        primal, dual = (reduce(xp.maximum, side) for side in zip(*inverses, strict=True))
        return 1 / xp.maximum(primal, HAIR), 1 / xp.maximum(dual, HAIR)
