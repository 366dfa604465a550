"""Feijoo and Meyer's decomposition: one commodity for each origin, with a flow on every link.

Only the objective couples the commodities. So the general method's piecewise-linear LP falls apart
into one network problem for each origin, and these are solved together as one batch. One line
search then joins them. This file only states the model, and judges the iterates.
"""

from dataclasses import replace
from typing import NoReturn

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spsolve

from gramian.driver import Halt, Iterate, Start, drive
from gramian.errors import InputError
from gramian.inputs import Vector
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.model.hessians import Hessian, Structure
from gramian.model.term import Term
from gramian.papers.feijoo_meyer import FeijooMeyer
from gramian.traffic.costs import Curves
from gramian.traffic.course import Course
from gramian.traffic.graph import Graph, Trees, sums
from gramian.traffic.incidence import incidence
from gramian_backend import Array, Backend, static, tree

# Each flow is 8 to 32 variables of the LP. At 16 it takes 12 kB, so this many take 1.5 GB.
MOST_FLOWS = 125_000
# Where sparse data is made dense, the origins' node Laplacians have this many entries: 256 MiB.
MOST_LAPLACIAN_ENTRIES = 2**25
# The general method's tolerance. It is tight, so that the traffic gap is what ends the run.
TOLERANCE = 1e-9
# Every node gets this share of an origin's trips by its cheapest link, so that none is cut off.
TRICKLE = 1e-13


@tree
class SharedLinks(Term):
    """Beckmann's objective of flows that are arrays of links × origins, laid flat."""

    curves: Curves
    links: int = static()
    backend: Backend = static()

    @property
    def structure(self) -> Structure:
        return Structure(rank=self.links)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        xp, own = self.backend.xp, self.backend.xp.reshape(x, (self.links, -1))
        flow = xp.sum(own, axis=1)
        gradient = xp.broadcast_to(self.curves.value(flow)[:, None], own.shape)
        return xp.sum(self.curves.area(xp.zeros_like(flow), flow)), xp.reshape(gradient, x.shape)

    def hessian(self, x: Array) -> Hessian:
        raise TypeError("Feijoo and Meyer's method takes no Hessian.")

    def along_axes(self, x: Array, points: Array) -> Array:
        xp = self.backend.xp
        flow = xp.sum(xp.reshape(x, (self.links, -1)), axis=1)
        moves = xp.matrix_transpose(xp.reshape(points - x, (points.shape[0], self.links, -1)))
        areas = self.curves.area(flow, xp.maximum(flow + moves, 0.0))
        return xp.reshape(xp.matrix_transpose(areas), points.shape)


def decompose(course: Course, trees: Trees, backend: Backend) -> NoReturn:
    """From all trips on the routes of these trees, until the course halts."""
    graph = trees.graph
    _check_size(graph, backend)
    commodities = Commodities(trees)
    course.add(commodities.link_flow(commodities.first))

    def judge(nit: int, now: Iterate) -> bool:
        course.inner_nit += int(now.extra["inner_nit"])
        x = backend.to_host(now.point.x).reshape(commodities.first.shape)
        course.add(commodities.link_flow(x), **now.extra)
        return False

    model = commodities.model(course.task.prices_on(backend), backend)
    limits = replace(course.limits, tol=min(TOLERANCE, course.limits.tol))
    run = drive(
        FeijooMeyer(), model, limits, Start(backend.asarray(commodities.first.ravel())), judge
    )
    raise Halt(run.stop)


def _check_size(graph: Graph, backend: Backend) -> None:
    origins, links = graph.origins.size, graph.tail.size
    sizes = [(origins * links, f"{links:,} links", MOST_FLOWS)]
    if not backend.keeps_sparse:
        squared = f"the square of its {graph.size:,} nodes"
        sizes.append((origins * graph.size**2, squared, MOST_LAPLACIAN_ENTRIES))
    for size, factor, limit in sizes:
        if size > limit:
            raise InputError(
                f"The network is too large for feijoo-meyer on {backend.name}: its {origins:,} "
                f"origins times {factor} are above the limit of {limit:,}. Use the method auto."
            )


class Commodities:
    """Each origin's trips, in arrays that have a column for each origin."""

    def __init__(self, trees: Trees) -> None:
        graph, (origin, destination, trips) = trees.graph, trees.graph.pairs
        self._graph, origins = graph, np.arange(graph.origins.size)
        self._arrivals = np.zeros((graph.size, origins.size))
        self._arrivals[graph.ends[destination], origin] = trips
        self._total = self._arrivals.sum(axis=0)
        self._is_start = np.arange(graph.size)[:, None] == graph.starts[graph.origins]
        reached = (trees.previous.T >= 0) | self._is_start
        self._usable = reached[graph.tail] & ~self._is_start[graph.head]
        self._usable &= (graph.tail != graph.head)[:, None]
        self._on_tree = trees.previous.T[graph.head] == graph.tail[:, None]
        self._on_tree &= np.isin(np.arange(graph.tail.size), trees.links.data)[:, None]
        self.first = self._loaded(self._on_tree.astype(np.float64))

    def model(self, curves: Curves, backend: Backend) -> Form:
        def box(low: Vector, high: Vector) -> Box:
            return Box(backend, backend.asarray(low.ravel()), backend.asarray(high.ravel()))

        most = self._usable * self._total
        # The row of the origin itself follows from the others, so it is left free.
        free = np.where(self._is_start, np.inf, 0.0)
        rows = box(self._arrivals - free, self._arrivals + free)
        f = SharedLinks(curves, self._graph.tail.size, backend)
        return Form(f, incidence(self._graph, backend), box(0 * most, most), rows, backend)

    def link_flow(self, x: Vector) -> Vector:
        """The total of flows like x that conserve the trips exactly, where x does so nearly."""
        flow: Vector = self._loaded(x + TRICKLE * self._total * self._on_tree).sum(axis=1)
        return flow

    def _loaded(self, weights: Vector) -> Vector:
        """The flows that bring all trips into each node in the proportions of these weights."""
        graph, (vertices, origins) = self._graph, self._arrivals.shape
        tail, head = (
            ends[:, None] * origins + np.arange(origins) for ends in (graph.tail, graph.head)
        )
        entering = sums(head.ravel(), weights.ravel(), vertices * origins)[head]
        shares = np.where(weights > 0, weights / entering, 0.0)
        shape = (vertices * origins,) * 2
        onward = scipy.sparse.csc_array((shares.ravel(), (tail.ravel(), head.ravel())), shape)
        through = spsolve(
            scipy.sparse.eye_array(*shape, format="csc") - onward, self._arrivals.ravel()
        )
        flows: Vector = shares * np.maximum(through[head], 0.0)
        return flows
