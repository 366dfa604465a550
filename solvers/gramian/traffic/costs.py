"""What a link costs at a flow, on any backend.

Both kinds of assignment minimise the sum over links of the integral of a curve. For the user
equilibrium that curve is the cost itself; for the system optimum it is the marginal cost.
"""

from typing import Protocol

import numpy as np

from gramian.inputs import Vector
from gramian.traffic.network import Network
from gramian_backend import Array, Backend, static, tree

# A power below one has an infinite slope at zero. Slopes are taken at this flow or more.
LEAST_FLOW = 1e-20


class Curves(Protocol):
    """A tree of one rising curve for each link. Flows are never negative."""

    def value(self, flow: Array) -> Array: ...

    def slope(self, flow: Array) -> Array: ...

    def area(self, start: Array, end: Array) -> Array:
        """The integral between two flows. `end` may have more axes, with the links on the last."""


class LinkCost(Protocol):
    """The cost of each link, on the host."""

    def load(self, backend: Backend, *, marginal: bool) -> Curves:
        """The cost; or if `marginal`, the derivative of flow·cost."""

    def integral(self, flow: Vector) -> Vector:
        """Of the cost, from no flow up to this one."""


@tree
class PowerCurves:
    """level + rise·(flow/capacity)^power."""

    level: Array
    rise: Array
    capacity: Array
    power: Array
    backend: Backend = static()

    def value(self, flow: Array) -> Array:
        return self.level + self.rise * (flow / self.capacity) ** self.power

    def slope(self, flow: Array) -> Array:
        load = self.backend.xp.maximum(flow, LEAST_FLOW) / self.capacity
        return self.rise * self.power / self.capacity * load ** (self.power - 1)

    def area(self, start: Array, end: Array) -> Array:
        low, high = (flow * (flow / self.capacity) ** self.power for flow in (start, end))
        return self.level * (end - start) + self.rise * (high - low) / (self.power + 1)


class BureauOfPublicRoads:
    """The network's own curves, plus a fixed charge on each link."""

    def __init__(self, network: Network, charge: Vector) -> None:
        self._level, self._rise = (
            network.free_flow_time + charge,
            network.free_flow_time * network.b,
        )
        # Where nothing rises, a power that overflows must not make the cost 0·∞.
        self._capacity, self._power = network.capacity, np.where(self._rise > 0, network.power, 1.0)

    def load(self, backend: Backend, *, marginal: bool) -> Curves:
        rise = self._rise * (self._power + 1) if marginal else self._rise
        level, rise, capacity, power = map(
            backend.asarray, (self._level, rise, self._capacity, self._power)
        )
        return PowerCurves(level, rise, capacity, power, backend)

    def integral(self, flow: Vector) -> Vector:
        mean_rise = self._rise * (flow / self._capacity) ** self._power / (self._power + 1)
        areas: Vector = flow * (self._level + mean_rise)
        return areas
