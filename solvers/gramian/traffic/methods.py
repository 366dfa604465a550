"""The methods by name, and which one `auto` is."""

from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np

from gramian.errors import InputError
from gramian.traffic.course import Course
from gramian.traffic.decomposition import decompose
from gramian.traffic.graph import Trees
from gramian.traffic.routing import generate_routes, mix_loadings
from gramian_backend import Backend

NAMES = ("auto", "feijoo-meyer")
# One route for each pair may have this many links in all. With those that follow, it takes 2 GB.
MOST_ROUTE_LINKS = 25_000_000
# This many pairs show the length of the mean route.
SAMPLE = 2000
# Without routes, this gap takes about a hundred iterations, and a smaller one far more.
LEAST_GAP_WITHOUT_ROUTES = 1e-5


class Method(NamedTuple):
    name: str
    run: Callable[[Course, Trees, Backend], NoReturn]
    """From the cheapest routes through the empty network, until the course halts."""


def choose_method(name: str, trees: Trees, gap: float) -> Method:
    if name == "feijoo-meyer":
        return Method(name, decompose)
    pairs = trees.least.size
    sample = np.arange(0, pairs, pairs // SAMPLE + 1)
    links = trees.routes(sample).nnz * pairs / max(sample.size, 1)
    if links <= MOST_ROUTE_LINKS:
        return Method("route-generation", generate_routes)
    if gap >= LEAST_GAP_WITHOUT_ROUTES:
        return Method("simplicial-decomposition", mix_loadings)
    raise InputError(
        f"The network is too large for a gap of {gap:g}: one route for each of its {pairs:,} pairs "
        f"of zones makes about {links / 1e6:,.0f} million links to store, and the limit is "
        f"{MOST_ROUTE_LINKS / 1e6:g} million. A gap of {LEAST_GAP_WITHOUT_ROUTES:g} or more, such "
        "as 1e-4, needs no routes."
    )
