"""The master's terms: choices, their options, and the bundles of links in which those differ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from gramian.inputs import Vector
from gramian.traffic.graph import Sparse, sums
from gramian.traffic.network import Indices
from gramian.traffic.routing.routes import starts_of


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
    """Options × bundles: what a trip adds by leaving the usual option. For routes it is ±1."""
    bundle: Indices
    sign: Vector
    """For each link, whether it goes with its bundle, against it, or nowhere: 1, −1 or 0."""
    base: Vector
    """The link flows if all trips took the usual options."""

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
