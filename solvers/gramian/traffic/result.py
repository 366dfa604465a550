"""What an assignment gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from gramian.inputs import Vector
from gramian.result import Record, Status


@dataclass(frozen=True, eq=False, kw_only=True)
class Assignment:
    """The trips of a `Network` on its links. Arrays are NumPy's, whatever the backend.

    Attributes
    ----------
    status : Status
        `optimal`, `inaccurate`, `iteration_limit`, `time_limit` or `interrupted`. Whichever it is,
        the flows are the best found, and carry all of the trips.
    message : str
        The cause, and what to try.
    flow, cost : array
        For each link, in the network's order. The cost is what a traveller meets, with the weighted
        toll and length.
    fun : float
        The sum of the integrals of the link costs; for the system optimum, `total_cost`.
    total_cost : float
        Σ flow·cost.
    gap : float
        1 − Σ demand·cheapest route's cost / Σ flow·cost. The system optimum uses marginal costs.
    residual : float
        The worst imbalance of flow at a node, as a share of all trips.
    nit, inner_nit : int
        The method's iterations, and the primal–dual iterations within them.
    history : list of Record
        A record for each of `nit`. Its `bound` is a lower one on `fun`.
    method, backend : str
        What ran, and where.
    seconds : float
        The whole call, compiling included.
    """

    status: Status
    message: str
    flow: Vector = field(repr=False)
    cost: Vector = field(repr=False)
    fun: float
    total_cost: float
    gap: float
    residual: float
    nit: int
    inner_nit: int
    history: list[Record] = field(repr=False)
    method: str
    backend: str
    seconds: float
    _find_route_costs: Callable[[], Vector] = field(repr=False)

    @property
    def success(self) -> bool:
        """Whether the status is `optimal`."""
        return self.status is Status.OPTIMAL

    @cached_property
    def route_costs(self) -> Vector:
        """The cost of the cheapest route from `zones[i]` to `zones[j]`, found when first read.

        It is zero within a zone, and infinite where there is no route.
        """
        return self._find_route_costs()
