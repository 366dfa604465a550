"""The default method: routes from shortest paths, and the primal–dual method to share them out."""

from gramian.traffic.routing.generation import generate_routes
from gramian.traffic.routing.loadings import mix_loadings

__all__ = ["generate_routes", "mix_loadings"]
