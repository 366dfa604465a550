"""A road network with its demand, as the user states it."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gramian import inputs
from gramian.errors import InputError
from gramian.formats.tntp.document import LARGEST_WHOLE
from gramian.inputs import Axis, Vector

Indices: TypeAlias = NDArray[np.integer[Any]]

NOT_NEGATIVE = ("free_flow_time", "b", "power")


class LinkError(InputError):
    """A figure of one link that cannot be right. A reader turns `link` into a line of its file."""

    def __init__(self, name: str, link: int, cause: str) -> None:
        super().__init__(name, link, cause)
        self.name, self.link, self.cause = name, link, cause

    def __str__(self) -> str:
        return f"{self.name}[{self.link}] {self.cause}"


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """One-way links between numbered nodes, and the trips between zones.

    A link costs free_flow_time·(1 + b·(flow/capacity)^power) + toll_weight·toll +
    distance_weight·length. Each argument becomes a read-only attribute, and
    `dataclasses.replace(network, toll=...)` makes a scenario.

    Parameters
    ----------
    tail, head
        The numbers of the nodes that each link leaves and enters. Numbers may skip, and several
        links may join the same nodes.
    capacity, free_flow_time, b, power, length, toll
        One number for each link, or one for all.
    demand
        A square matrix, dense or sparse: the trips from `zones[i]` to `zones[j]`. Trips within a
        zone travel no link.
    zones
        The node of each zone. By default they are the nodes 1, 2, 3 and so on.
    first_thru_node
        Routes may start and end at a node with a lower number, but not pass through it.
    toll_weight, distance_weight
        The time that a unit of toll and of length is worth, unless `assign` is told otherwise.

    Examples
    --------
    >>> from gramian.traffic import Network
    >>> Network([1, 1], [2, 2], [1000, 3000], [10, 15], demand=[[0, 2500], [0, 0]])
    <Network: 2 zones, 2 nodes, 2 links, 2,500 trips>
    """

    tail: Any
    head: Any
    capacity: Any
    free_flow_time: Any
    demand: Any
    _: KW_ONLY
    b: Any = 0.15
    power: Any = 4.0
    length: Any = 0.0
    toll: Any = 0.0
    zones: Any = None
    first_thru_node: int = 0
    toll_weight: float = 0.0
    distance_weight: float = 0.0

    def __post_init__(self) -> None:
        def keep(name: str, value: Any) -> None:
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

        keep("tail", _as_nodes("tail", self.tail))
        if self.tail.size == 0:
            raise InputError("tail is empty. A network needs at least one link.")
        links = Axis("link", self.tail.size)
        keep("head", _as_nodes("head", self.head, links))
        for name in ("capacity", *NOT_NEGATIVE, "length", "toll"):
            keep(name, inputs.as_vector(name, getattr(self, name), links))
        self._refuse("capacity", self.capacity <= 0, "It must be above 0; leave a closed link out.")
        for name in NOT_NEGATIVE:
            self._refuse(name, getattr(self, name) < 0, "It cannot be negative.")
        keep("demand", _as_square(self.demand))
        if self.zones is None and min(self.tail.min(), self.head.min()) == 0:
            raise InputError(
                "zones: there is a node 0, but the zones are nodes 1, 2, 3 and so on by default. "
                "Pass zones, the node of each row of demand."
            )
        keep("zones", _as_zones(self.zones, len(self.demand)))
        self._check_demand()
        keep("first_thru_node", inputs.as_count("first_thru_node", self.first_thru_node, least=0))
        for name in ("toll_weight", "distance_weight"):
            keep(name, as_weight(name, getattr(self, name)))

    def __repr__(self) -> str:
        return f"<Network: {describe(self)}>"

    def _refuse(self, name: str, wrong: NDArray[np.bool_], remedy: str) -> None:
        if wrong.any():
            link = int(wrong.argmax())
            value = getattr(self, name)[link]
            raise LinkError(name, link, f"is {value:g} on {name_link(self, link)}. {remedy}")

    def _check_demand(self) -> None:
        wrong = ~np.isfinite(self.demand) | (self.demand < 0)
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            raise InputError(
                f"demand[{i}, {j}] is {self.demand[i, j]:g}, from zone {self.zones[i]} to zone "
                f"{self.zones[j]}. It must be finite, and cannot be negative."
            )


def name_link(network: Network, link: int) -> str:
    return f"the link from node {network.tail[link]} to node {network.head[link]}"


def node_numbers(network: Network) -> Indices:
    """The nodes that a link or a zone names, in order."""
    return np.unique(np.concat([network.tail, network.head, network.zones]))


def describe(network: Network) -> str:
    sizes = {
        "zone": network.zones.size,
        "node": node_numbers(network).size,
        "link": network.tail.size,
        "trip": round(network.demand.sum(), 2),
    }
    return ", ".join(f"{size:,.12g} {noun}{'s' * int(size != 1)}" for noun, size in sizes.items())


def as_weight(name: str, value: Any) -> float:
    return inputs.as_between(name, value, 0, closed=True)


def _as_nodes(name: str, value: Any, axis: Axis | None = None) -> Indices:
    numbers = inputs.as_vector(name, value, axis)
    wrong = (numbers < 0) | (numbers >= LARGEST_WHOLE) | (numbers != np.round(numbers))
    if wrong.any():
        k = int(wrong.argmax())
        raise InputError(f"{name}[{k}] is {numbers[k]:g}. A node is a whole number from 0 up.")
    return numbers.astype(np.int64)


def _as_square(value: Any) -> Vector:
    demand = inputs.as_floats("demand", value)
    if demand.ndim != 2 or demand.shape[0] != demand.shape[1]:
        raise InputError(
            f"demand: expected a square matrix with a row and a column for each zone, got shape "
            f"{demand.shape}."
        )
    return demand


def _as_zones(value: Any, count: int) -> Indices:
    zones = np.arange(1, count + 1) if value is None else _as_nodes("zones", value)
    if zones.size != count:
        raise InputError(f"zones has {zones.size} entries, but demand is {count}×{count}.")
    nodes, uses = np.unique(zones, return_counts=True)
    if nodes.size < count:
        raise InputError(f"zones: node {nodes[uses.argmax()]} is there twice. Merge the two zones.")
    return zones
