"""What is left to decide, given the routes: far less than a flow for each of them.

- A pair with one route has no choice.
- Only the links on which its routes differ matter to a pair. Pairs whose routes differ in just the
  same ways, such as all that may take either side of one block, make one choice together.
- Links that are always taken together, such as the pieces of one street, are one bundle.

Sets of links are compared by sums of random keys. A coincidence, at odds of 2⁻⁵² a comparison,
would cost a round. It could not cost the answer, which is judged by its link flows alone.
"""

from dataclasses import dataclass

import numpy as np

from gramian.inputs import Vector
from gramian.traffic.graph import Sparse, sums
from gramian.traffic.network import Indices
from gramian.traffic.routing.choices import Choices
from gramian.traffic.routing.routes import Routes, starts_of

# Sums of a few thousand such keys stay within int64.
KEY_LIMIT = 2**52
# Odd, with bits in no pattern: 2⁶⁴ over the golden ratio.
SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Recovery:
    """The way back from the options to the routes."""

    original: Routes
    open_routes: Indices
    """The routes of the pairs that have a choice."""
    option: Indices
    """For each of those, the option that it stands for."""

    def routes(self, shares: Vector, trips: Vector) -> Routes:
        """With these shares of their pairs' trips, and without those that have none."""
        flow = trips[self.original.pair]
        flow[self.open_routes] *= shares[self.option]
        used = np.flatnonzero(flow)
        return Routes(self.original.links[used], self.original.pair[used], flow[used])


def merge(routes: Routes, price: Vector) -> tuple[Choices, Recovery]:
    open_routes, option, choice, examples = _merge_pairs(routes)
    flow = sums(option, routes.flow[open_routes])
    trips = sums(choice, flow)[choice]
    usual = np.lexsort((-flow, choice))[starts_of(choice)]
    usual_links = routes.links[examples[usual]]
    detours = routes.links[examples] - usual_links[choice]
    base = routes.link_flow() - flow @ detours
    detours, bundle, sign = _merge_links(detours)
    choices = Choices(
        choice=choice,
        trips=trips,
        shares=flow / trips,
        usual=usual,
        usual_price=usual_links @ price,
        detours=detours,
        bundle=bundle,
        sign=sign,
        base=base,
    )
    return choices, Recovery(routes, open_routes, option)


def _merge_pairs(routes: Routes) -> tuple[Indices, Indices, Indices, Indices]:
    """The open routes and the option of each; for each option, its choice and one of its routes."""
    counts = np.diff(routes.firsts, append=routes.pair.size)
    open_routes, counts = np.flatnonzero(counts[routes.pair] > 1), counts[counts > 1]
    keys = routes.links[open_routes] @ _random_keys(routes.links.shape[1])
    # Links that all of a pair's routes share change neither this order nor the offsets.
    order = np.lexsort((keys, routes.pair[open_routes]))
    open_routes, keys, firsts = open_routes[order], keys[order], np.cumsum(counts) - counts
    offsets = (keys - np.repeat(keys[firsts], counts) + 1).astype(np.uint64) * SCRAMBLE
    signatures = np.add.reduceat((offsets ^ (offsets >> 32)) * SCRAMBLE, firsts)
    _, examples, choice_of_pair = np.unique(signatures, return_index=True, return_inverse=True)
    sizes = counts[examples]
    option = _ranges((np.cumsum(sizes) - sizes)[choice_of_pair], counts)
    choice = np.repeat(np.arange(sizes.size), sizes)
    return open_routes, option, choice, open_routes[_ranges(firsts[examples], sizes)]


def _merge_links(detours: Sparse) -> tuple[Sparse, Indices, Vector]:
    """The detours with one column for each bundle, and each link's bundle and sign."""
    keys = _random_keys(detours.shape[0]) @ detours
    _, examples, bundle = np.unique(abs(keys), return_index=True, return_inverse=True)
    sign = np.sign(keys).astype(np.float64)
    merged = detours[:, examples].astype(np.float64)
    merged.data *= sign[examples][merged.indices]
    return merged, bundle, sign


def _random_keys(count: int) -> Indices:
    return np.random.default_rng(0).integers(KEY_LIMIT, size=count)


def _ranges(firsts: Indices, counts: Indices) -> Indices:
    """The ranges that have these starts and lengths, end to end."""
    places: Indices = np.repeat(firsts - np.cumsum(counts) + counts, counts)
    return places + np.arange(places.size)
