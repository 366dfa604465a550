"""What is left to decide, given the routes: far less than a flow for each of them.

- A pair with one route has no choice.
- Only the links on which its routes differ matter to a pair. Pairs whose routes differ in just the
  same ways, such as all that may take either side of one block, make one choice together.
- Links that are always taken together, such as the pieces of one street, are one bundle.

Sets of links are compared by sums of random keys. A coincidence, at odds of 2⁻⁵² a comparison,
would cost a round. It could not cost the answer, which is judged by its link flows alone.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse

from gramian.inputs import Vector
from gramian.traffic.graph import Sparse, sums
from gramian.traffic.network import Indices
from gramian.traffic.routing.routes import Routes, starts_of

# Sums of a few thousand such keys stay within int64.
KEY_LIMIT = 2**52
# Odd, with bits in no pattern: 2⁶⁴ over the golden ratio.
SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Choices:
    """Each choice shares its trips among its options, which stand side by side."""

    choice: Indices
    """For each option, the choice that it belongs to."""
    trips: Vector
    """For each option, all the trips of its choice."""
    shares: Vector
    """For each option, its share of those at first."""
    usual: Indices
    """For each choice, its most used option."""
    usual_price: Vector
    detours: Sparse
    """Options × bundles: +1 or −1 where an option differs from the usual one."""
    bundle: Indices
    sign: Vector
    """For each link, whether it goes with its bundle, against it, or nowhere: 1, −1 or 0."""
    base: Vector
    """The link flows if all trips took the usual options."""
    open_routes: Indices
    """The routes of the pairs that have a choice."""
    option: Indices
    """For each of those, the option that it stands for."""

    @classmethod
    def among(cls, routes: Routes, price: Vector) -> Self:
        open_routes, option, choice, examples = _merge_pairs(routes)
        flow = sums(option, routes.flow[open_routes])
        trips = sums(choice, flow)[choice]
        usual = np.lexsort((-flow, choice))[starts_of(choice)]
        usual_links = routes.links[examples[usual]]
        detours = routes.links[examples] - usual_links[choice]
        base = routes.link_flow() - flow @ detours
        detours, bundle, sign = _merge_links(detours)
        return cls(
            choice=choice,
            trips=trips,
            shares=flow / trips,
            usual=usual,
            usual_price=usual_links @ price,
            detours=detours,
            bundle=bundle,
            sign=sign,
            base=base,
            open_routes=open_routes,
            option=option,
        )

    @cached_property
    def firsts(self) -> Indices:
        return starts_of(self.choice)

    @cached_property
    def overlaps(self) -> Sparse:
        """The detours without their signs."""
        parts = abs(self.detours.data), self.detours.indices, self.detours.indptr
        return scipy.sparse.csr_array(parts, shape=self.detours.shape)

    def normalised(self, amounts: Vector) -> Vector:
        """As shares, which add up to one in each choice."""
        return amounts / sums(self.choice, amounts)[self.choice]

    def link_change(self, amounts: Vector) -> Vector:
        """What the link flows gain when so many trips leave the usual option for each other one."""
        change: Vector = self.sign * (amounts @ self.detours)[self.bundle]
        return change

    def link_flow(self, shares: Vector) -> Vector:
        return np.maximum(self.base + self.link_change(self.trips * shares), 0.0)

    def extra_prices(self, price: Vector) -> Vector:
        """How much dearer each option is than the usual one."""
        extra: Vector = self.detours @ self.bundled(self.sign * price)
        return extra

    def regrets(self, extra: Vector) -> Vector:
        """How much dearer each option is than the cheapest."""
        regrets: Vector = extra - np.minimum.reduceat(extra, self.firsts)[self.choice]
        return regrets

    def bundled(self, values: Vector) -> Vector:
        """The sum over each bundle of a value for each link."""
        return sums(self.bundle, abs(self.sign) * values, self.detours.shape[1])

    def applied(self, shares: Vector, routes: Routes, trips: Vector) -> Routes:
        """The routes with these shares of their pairs' trips, and without those that have none."""
        flow = trips[routes.pair]
        flow[self.open_routes] *= shares[self.option]
        used = np.flatnonzero(flow)
        return Routes(routes.links[used], routes.pair[used], flow[used])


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
