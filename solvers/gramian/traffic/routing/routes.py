"""The routes found so far, and the trips on each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse

from gramian.inputs import Vector
from gramian.traffic.graph import Sparse, Trees
from gramian.traffic.network import Indices


def starts_of(groups: Indices) -> Indices:
    """Where each run begins, in sorted numbers."""
    return np.flatnonzero(np.diff(groups, prepend=-1))


@dataclass(frozen=True)
class Routes:
    """Sorted by pair. Every pair has at least one, and its routes carry all of its trips."""

    links: Sparse
    """A row for each route, with a one for each of its links."""
    pair: Indices
    flow: Vector

    @classmethod
    def cheapest(cls, trees: Trees) -> Self:
        """All trips on the routes of these trees."""
        pairs = np.arange(trees.least.size)
        return cls(trees.routes(pairs), pairs, trees.graph.pairs.trips)

    @cached_property
    def firsts(self) -> Indices:
        """Where each pair's routes begin."""
        return starts_of(self.pair)

    def link_flow(self) -> Vector:
        flow: Vector = self.flow @ self.links
        return flow

    def least(self, values: Vector) -> Vector:
        """For each pair, the least of its routes' values."""
        return np.minimum.reduceat(values, self.firsts)

    def joined_by(self, trees: Trees, pairs: Indices) -> Self:
        """With the trees' routes for these pairs too, as yet empty."""
        links = scipy.sparse.vstack([self.links, trees.routes(pairs)], format="csr")
        pair, flow = np.concat([self.pair, pairs]), np.concat([self.flow, np.zeros(pairs.size)])
        order = np.argsort(pair, kind="stable")
        return type(self)(links[order], pair[order], flow[order])
