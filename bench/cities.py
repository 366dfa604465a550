"""Made-up road networks of any size, with the kinds of trouble that real ones have."""

import numpy as np

from gramian.traffic import Network


def grid_city(
    side: int,
    zones: int,
    *,
    load: float = 0.6,
    power: float = 4.0,
    spread: float = 1.0,
    uniform: bool = False,
    paired: float = 1.0,
    seed: int = 0,
) -> Network:
    """A grid of two-way streets with every fifth an arterial, and zones joined by connectors.

    Parameters
    ----------
    load
        Roughly the mean flow over capacity.
    spread
        The standard deviation of the logarithm of a pair's trips.
    uniform
        Give every street the same free-flow time, so that many routes tie.
    paired
        The share of the pairs of zones that have trips.
    """
    rng = np.random.default_rng(seed)
    node = zones + 1 + np.arange(side**2).reshape(side, side)
    one = np.concat([node[:, :-1].ravel(), node.T[:, :-1].ravel()])
    other = np.concat([node[:, 1:].ravel(), node.T[:, 1:].ravel()])
    arterial = np.tile(np.repeat(np.arange(side) % 5 == 2, side - 1), 2)
    built = arterial | (rng.random(one.size) < 0.8) | (np.arange(one.size) < one.size // 2)
    one, other, arterial = one[built], other[built], arterial[built]
    time = np.ones(one.size) if uniform else rng.uniform(0.6, 1.4, one.size) / (1 + arterial)
    capacity = rng.uniform(600, 1200, one.size) * (1 + 2 * arterial)

    row, column = rng.integers(side - 1, size=(2, zones))
    distance = abs(row[:, None] - row) + abs(column[:, None] - column)
    demand = np.exp(spread * rng.normal(size=distance.shape) - 4 * distance / side)
    demand *= rng.random(demand.shape) < paired
    demand *= load * 2 * capacity.sum() / np.sum(demand * (distance + 1))

    centroid = np.tile(np.arange(1, zones + 1), 2)
    one = np.concat([one, centroid])
    other = np.concat([other, node[row, column], node[row + 1, column + 1]])
    time = np.concat([time, np.zeros(centroid.size)])
    capacity = np.concat([capacity, np.full(centroid.size, 1e5)])
    tail, head = np.concat([one, other]), np.concat([other, one])
    return Network(
        tail,
        head,
        np.tile(capacity, 2),
        np.tile(time, 2),
        demand,
        power=power,
        first_thru_node=zones + 1,
    )
