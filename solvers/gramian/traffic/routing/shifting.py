"""Cheap moves of trips between options, on the host.

While new routes keep undoing it, the master is not worth an exact solve. A few steps of projected
gradients do as well, and leave the primal–dual method a smaller problem and a better start.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gramian.inputs import Vector
from gramian.ipm.line_search import minimise_along
from gramian.model.box import HAIR
from gramian.traffic.costs import Curves
from gramian.traffic.graph import sums
from gramian.traffic.network import Indices
from gramian.traffic.routing.choices import Choices
from gramian_backend import get_backend

# Together these cost about as much as one factor of the master.
MOST_SHIFTS = 30
# Many choices move over the same links at once, so each move is cut this often to its part in that.
DAMPINGS = 2
# The cut takes all moves to add up, where some cancel. This gives some of it back.
BOLDNESS = 2.0
# A line search ends when the slope has shrunk to this share.
ROUGHLY = 0.3
# An option is emptied if that undoes no more than this share of what it costs too much.
HOPELESS = 0.01


@dataclass(frozen=True)
class Split:
    """Shares of the options, and the prices that they lead to."""

    choices: Choices
    curves: Curves
    shares: Vector

    @cached_property
    def flow(self) -> Vector:
        return self.choices.link_flow(self.shares)

    @cached_property
    def price(self) -> Vector:
        price: Vector = self.curves.value(self.flow)
        return price

    @cached_property
    def slopes(self) -> Vector:
        """Of each bundle's price."""
        return self.choices.bundled(self.curves.slope(self.flow))

    @cached_property
    def extra(self) -> Vector:
        return self.choices.extra_prices(self.price)

    @cached_property
    def regrets(self) -> Vector:
        return self.choices.regrets(self.extra)

    @cached_property
    def spent(self) -> float:
        return float(np.sum(self.flow * self.price))

    @cached_property
    def gap(self) -> float:
        """The relative gap if there were no other routes."""
        return float(np.sum(self.choices.trips * self.shares * self.regrets) / (self.spent + HAIR))

    def with_shares(self, amounts: Vector) -> "Split":
        return Split(self.choices, self.curves, self.choices.normalised(amounts))

    def curvature(self) -> Vector:
        """At most how fast each option's regret changes as trips move to or from the cheapest."""
        from_usual: Vector = self.choices.overlaps @ self.slopes
        return from_usual + from_usual[self._cheapest()][self.choices.choice]

    def pruned(self) -> "Split":
        """Without the crumbs that an interior point leaves on dear options."""
        hopeless = self.choices.trips * self.shares * self.curvature() < HOPELESS * self.regrets
        shares = np.where(hopeless, 0.0, self.shares)
        shares[self._cheapest()] += sums(self.choices.choice, self.shares - shares)
        return self.with_shares(shares)

    def _cheapest(self) -> Indices:
        places = np.where(self.regrets > 0, self.shares.size, np.arange(self.shares.size))
        return np.minimum.reduceat(places, self.choices.firsts)


def shifted(split: Split, goal: float) -> Split:
    """The split after a few moves, or as soon as its gap is down to the goal."""
    for _ in range(MOST_SHIFTS):
        if split.gap <= goal:
            break
        move = _move(split)
        amounts = split.choices.trips * split.shares + _step(split, move) * move
        split = split.with_shares(np.maximum(amounts, 0.0))
    return split


def _move(split: Split) -> Vector:
    """Trips onto each option that is cheaper than the usual one, and off each that is dearer."""
    choices, overlaps, saving = split.choices, split.choices.overlaps, abs(split.extra)
    amounts = choices.trips * split.shares
    on_usual = amounts[choices.usual]
    room = np.where(split.extra > 0, amounts, on_usual[choices.choice])
    size = np.minimum(room, saving / (overlaps @ split.slopes + HAIR))
    for _ in range(DAMPINGS):
        lost = overlaps @ (split.slopes * (size @ overlaps))
        size = np.minimum(room, BOLDNESS * size * saving / (lost + HAIR))
    onto, off = np.where(split.extra < 0, size, 0.0), np.where(split.extra > 0, size, 0.0)
    wanted, at_hand = sums(choices.choice, onto), sums(choices.choice, off) + on_usual
    move: Vector = onto * np.minimum(at_hand / (wanted + HAIR), 1.0)[choices.choice] - off
    move[choices.usual] = -sums(choices.choice, move)
    return move


def _step(split: Split, move: Vector) -> float:
    change = split.choices.link_change(move)

    def slope(step: float) -> float:
        price = split.curves.value(np.maximum(split.flow + step * change, 0.0))
        return float(np.sum(price * change))

    first, last = float(np.sum(split.price * change)), slope(1.0)
    if first >= 0 or last <= 0:
        return float(first < 0)
    secant = np.fmax(first / (first - last), ROUGHLY)
    return min(float(minimise_along(get_backend("numpy"), slope, first, secant, ROUGHLY)), 1.0)
