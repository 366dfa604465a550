"""What is to be assigned, and how good any link flows are at it.

Only these metrics can earn the status `optimal`. They come from the link flows and the user's own
network, and owe nothing to a method's routes or to its own idea of convergence.
"""

from dataclasses import dataclass

import numpy as np

from gramian.errors import InputError
from gramian.inputs import Vector
from gramian.traffic.costs import Curves, LinkCost
from gramian.traffic.graph import Graph, Trees, sums
from gramian.traffic.network import Network, name_link
from gramian_backend import Backend, get_backend

# Both methods load the demand itself, so anything beyond the rounding of long sums is a fault.
CONSERVATION = 1e-11
# The trees of cheapest routes have an entry for each origin and node. Three sets of them may be
# alive at once, and at this size they take 720 MB.
MOST_TREE_ENTRIES = 60_000_000


@dataclass(frozen=True)
class Loading:
    """Link flows, judged."""

    flow: Vector
    price: Vector
    """What routes are chosen by: the cost, or for the system optimum the marginal cost."""
    fun: float
    spent: float
    """Σ flow·price."""
    excess: float
    """What would be saved if, at these prices, every trip took its cheapest route."""
    residual: float
    """The worst imbalance at a node, as a share of all trips."""

    @property
    def gap(self) -> float:
        return abs(self.excess) / self.spent if self.spent else 0.0

    @property
    def conserves(self) -> bool:
        return self.residual <= CONSERVATION

    def optimal(self, tol: float) -> bool:
        return self.conserves and self.gap <= tol


class Task:
    """A network with its link cost, and the kind of assignment."""

    def __init__(self, network: Network, link_cost: LinkCost, system_optimal: bool) -> None:
        self.network, self.graph = network, Graph(network)
        self._link_cost, self._system_optimal = link_cost, system_optimal
        host = get_backend("numpy")
        self.costs = link_cost.load(host, marginal=False)
        self.prices = self.prices_on(host) if system_optimal else self.costs

    def prices_on(self, backend: Backend) -> Curves:
        return self._link_cost.load(backend, marginal=self._system_optimal)

    def free_flow_trees(self) -> Trees:
        """The cheapest routes through the empty network. Every pair must have one."""
        graph, zones = self.graph, self.network.zones
        if graph.origins.size * graph.size > MOST_TREE_ENTRIES:
            raise InputError(
                f"The network is too large: its {graph.origins.size:,} origins times its "
                f"{graph.size:,} nodes are above the limit of {MOST_TREE_ENTRIES:,}. Merge zones, "
                "or cut out a part of the region."
            )
        trees = graph.trees(self._checked_price(np.zeros(graph.tail.size)))
        stranded = np.flatnonzero(np.isinf(trees.least))
        if stranded.size:
            origin, destination, trips = (each[stranded[0]] for each in graph.pairs)
            others = f", nor for {stranded.size - 1:,} other pairs" if stranded.size > 1 else ""
            closed = self.network.first_thru_node > zones.min()
            rule = f" No route may pass through a node below {self.network.first_thru_node}."
            raise InputError(
                f"There is no route for the {trips:g} trips from zone "
                f"{zones[graph.origins[origin]]} to zone {zones[destination]}{others}. Add the "
                f"missing links, or remove that demand.{rule if closed else ''}"
            )
        return trees

    def judge(self, flow: Vector) -> tuple[Loading, Trees]:
        """The metrics of these flows, and the cheapest routes that they rest on."""
        price = self._checked_price(flow)
        trees = self.graph.trees(price)
        spent = float(np.sum(flow * price))
        excess = spent - float(np.sum(self.graph.pairs.trips * trees.least))
        if self._system_optimal:
            fun = np.sum(flow * self.costs.value(flow))
        else:
            fun = np.sum(self._link_cost.integral(flow))
        return Loading(flow, price, float(fun), spent, excess, self._residual(flow)), trees

    def _checked_price(self, flow: Vector) -> Vector:
        price: Vector = self.prices.value(flow)
        wrong = ~np.isfinite(flow * price) | (price < 0)
        if wrong.any():
            link = int(wrong.argmax())
            raise InputError(
                f"The cost of {name_link(self.network, link)} is {price[link]:g} at a flow of "
                f"{flow[link]:g}. It must be finite and cannot be negative; check its curve, its "
                "toll and its length."
            )
        return price

    def _residual(self, flow: Vector) -> float:
        graph, (origin, destination, trips) = self.graph, self.graph.pairs
        arrive = np.concat([graph.head, graph.starts[graph.origins[origin]]])
        leave = np.concat([graph.tail, graph.ends[destination]])
        amounts = np.concat([flow, trips])
        balance = sums(arrive, amounts, graph.size) - sums(leave, amounts, graph.size)
        return float(max(abs(balance).max(), -flow.min()) / (trips.sum() or 1.0))
