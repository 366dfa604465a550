"""The network as SciPy's Dijkstra sees it, on the host.

A node that routes may not pass through is two vertices: links enter one and leave the other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from gramian.inputs import Vector
from gramian.traffic.network import Indices, Network, node_numbers

Sparse: TypeAlias = Any
"""A SciPy CSR array."""

# Origins are searched in batches whose distances have this many entries: 8 MiB, and a moment's wait
# for Ctrl-C.
BATCH_ENTRIES = 2**20


def sums(groups: Indices, values: Vector, count: int = 0) -> Vector:
    """The sum of the values in each group, for at least `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


class Pairs(NamedTuple):
    """The pairs of different zones with trips between them, by origin."""

    origin: Indices
    """A place in `Graph.origins`."""
    destination: Indices
    """A zone."""
    trips: Vector

    def within(self, origins: slice) -> slice:
        return slice(*np.searchsorted(self.origin, [origins.start, origins.stop]))


class Graph:
    """Vertices counted from 0, with the links' ends, the zones and the demand in those terms."""

    def __init__(self, network: Network) -> None:
        nodes = node_numbers(network)
        closed = int(np.searchsorted(nodes, network.first_thru_node))

        def leaving(numbers: Indices) -> Indices:
            vertices = np.searchsorted(nodes, numbers)
            return np.where(vertices < closed, vertices + nodes.size, vertices)

        self.size = nodes.size + closed
        self.tail, self.head = leaving(network.tail), np.searchsorted(nodes, network.head)
        self.starts, self.ends = leaving(network.zones), np.searchsorted(nodes, network.zones)
        rows, columns = np.nonzero(network.demand)
        rows, columns = rows[rows != columns], columns[rows != columns]
        self.origins, origin = np.unique(rows, return_inverse=True)
        self.pairs = Pairs(origin, columns, network.demand[rows, columns])

    def trees(self, cost: Vector) -> "Trees":
        """The cheapest routes from every origin."""
        links, (origin, destination, _) = self._cheapest_links(cost), self.pairs
        previous = np.empty((self.origins.size, self.size), dtype=np.int32)
        least = np.empty(origin.size)
        for batch, distances, before in self._search(links, cost, self.origins):
            previous[batch] = before
            these = self.pairs.within(batch)
            least[these] = distances[origin[these] - batch.start, self.ends[destination[these]]]
        return Trees(self, links, previous, least)

    def zone_costs(self, cost: Vector) -> Vector:
        """The cost of the cheapest route between any two zones."""
        zones = np.arange(self.starts.size)
        least = np.empty((zones.size, zones.size))
        for batch, distances, _ in self._search(self._cheapest_links(cost), cost, zones):
            least[batch] = distances[:, self.ends]
        np.fill_diagonal(least, 0.0)
        return least

    def batches(self, origins: int) -> Iterator[slice]:
        step = max(1, BATCH_ENTRIES // self.size)
        return (slice(first, first + step) for first in range(0, origins, step))

    def _cheapest_links(self, cost: Vector) -> Sparse:
        """Entry (i, j) is the cheapest of the links from vertex i to vertex j."""
        ends = self.tail * self.size + self.head
        order = np.lexsort((cost, ends))
        links = order[np.diff(ends[order], prepend=-1) != 0]
        rows = np.searchsorted(self.tail[links], np.arange(self.size + 1))
        parts = tuple(each.astype(np.int32) for each in (links, self.head[links], rows))
        return scipy.sparse.csr_array(parts, shape=(self.size, self.size))

    def _search(
        self, links: Sparse, cost: Vector, zones: Indices
    ) -> Iterator[tuple[slice, Vector, Indices]]:
        # Built from its parts, the matrix keeps the links that cost nothing.
        graph = scipy.sparse.csr_array((cost[links.data], links.indices, links.indptr), links.shape)
        for batch in self.batches(zones.size):
            starts = self.starts[zones[batch]]
            distances, previous = dijkstra(graph, indices=starts, return_predecessors=True)
            yield batch, distances, previous


@dataclass(frozen=True)
class Trees:
    """For each origin, a tree of cheapest routes."""

    graph: Graph
    links: Sparse
    previous: Indices
    """For each origin and vertex, the vertex before it; negative if there is none."""
    least: Vector
    """The cost of each pair's cheapest route; infinite if it has none."""

    def routes(self, pairs: Indices) -> Sparse:
        """A row for each of these pairs, with a one for each link on its cheapest route."""
        steps = list(self._walk_back(pairs))
        lengths = np.zeros(pairs.size, dtype=np.int32)
        for walkers, _ in steps:
            lengths[walkers] += 1
        rows = np.concat([np.zeros(1, np.int32), np.cumsum(lengths, dtype=np.int32)])
        columns = np.empty(rows[-1], dtype=np.int32)
        for count, (walkers, links) in enumerate(steps):
            columns[rows[walkers] + count] = links
        parts = np.ones(columns.size, dtype=np.int8), columns, rows
        routes = scipy.sparse.csr_array(parts, shape=(pairs.size, self.graph.tail.size))
        routes.sort_indices()
        return routes

    def link_flow(self) -> Vector:
        """With all trips on these routes, none of which is stored."""
        graph, (origin, destination, trips) = self.graph, self.graph.pairs
        flow = np.zeros(graph.tail.size)
        for batch in graph.batches(graph.origins.size):
            previous, these = self.previous[batch], graph.pairs.within(batch)
            ending = np.zeros(previous.shape)
            ending[origin[these] - batch.start, graph.ends[destination[these]]] = trips[these]
            entering = _subtree_sums(previous, ending)
            used = (previous >= 0) & (entering > 0)
            flow += sums(self.links[previous[used], used.nonzero()[1]], entering[used], flow.size)
        return flow

    def _walk_back(self, pairs: Indices) -> Iterator[tuple[Indices, Indices]]:
        """From all destinations in step: who is still on the way, and the link that each takes."""
        graph, walkers = self.graph, np.arange(pairs.size, dtype=np.int32)
        origin, here = graph.pairs.origin[pairs], graph.ends[graph.pairs.destination[pairs]]
        while True:
            before = self.previous[origin, here]
            on = before >= 0
            if not on.any():
                return
            walkers, origin, before = walkers[on], origin[on], before[on]
            yield walkers, self.links[before, here[on]]
            here = before


def _subtree_sums(previous: Indices, values: Vector) -> Vector:
    """For each vertex of each tree, the sum from it outwards. Each pass looks twice as far."""
    offsets, nowhere = np.arange(0, values.size, values.shape[1])[:, None], values.size
    ancestor = np.append(np.where(previous >= 0, previous + offsets, nowhere), nowhere)
    totals = np.append(values, 0.0)
    while ancestor.min() < nowhere:
        totals += sums(ancestor, totals)
        ancestor = ancestor[ancestor]
    return totals[:-1].reshape(values.shape)
