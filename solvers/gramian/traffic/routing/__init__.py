"""The default method: routes from shortest paths, and the primal–dual method to share them out."""

from gramian.traffic.routing.generation import generate_routes

__all__ = ["generate_routes"]
