"""Traffic equilibrium on road networks: `assign(read(net, trips))`."""

from gramian.traffic.assignment import assign
from gramian.traffic.network import Network
from gramian.traffic.reading import read
from gramian.traffic.result import Assignment

__all__ = ["Assignment", "Network", "assign", "read"]
