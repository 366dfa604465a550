"""Small networks, and a judge of link flows that shares no code with Gramian."""

from pathlib import Path

import numpy as np
import pytest

from gramian.traffic import Network, read

EXAMPLES = Path(__file__).parents[2] / "examples"
RIVER = EXAMPLES / "river_net.tntp", EXAMPLES / "river_trips.tntp"


def river():
    return read(*RIVER)


def two_roads(trips=4000, **changes):
    """Costs of 10 + v/100 and 20 + v/50, which are equal at 3000 and 1000."""
    figures = {"capacity": 1000, "free_flow_time": [10, 20], "b": 1, "power": 1} | changes
    return Network([1, 1], [2, 2], demand=[[0, trips], [0, 0]], **figures)


def quirky(seed):
    """Skipped numbers, parallel links, loops, free and constant links, and any power."""
    rng = np.random.default_rng(seed)
    zones, inner = rng.integers(2, 7), rng.integers(3, 14)
    streets = np.sort(rng.choice(np.arange(10, 99), inner, replace=False))
    centroids, extra = np.arange(1, zones + 1), rng.choice(streets, (2, 3 * inner))
    tail = np.concat([streets, extra[0], centroids, rng.choice(streets, 2 * zones), centroids])
    head = np.concat([np.roll(streets, 1), extra[1], rng.choice(streets, zones)])
    head = np.concat([head, centroids, centroids, rng.choice(streets, zones)])

    def mostly(values):
        return np.where(rng.random(values.shape) < 0.15, 0.0, values)

    return Network(
        tail,
        head,
        capacity=rng.uniform(50, 500, tail.size),
        free_flow_time=mostly(rng.uniform(1, 10, tail.size)),
        demand=mostly(30 * np.exp(1.5 * rng.normal(size=(zones, zones)))),
        b=mostly(rng.uniform(0.1, 1, tail.size)),
        power=rng.choice([0, 0.3, 0.5, 1, 1.5, 2, 4, 4, 6.8], tail.size),
        toll=rng.choice([0, 0, 0, 5], tail.size),
        first_thru_node=rng.choice([1, zones + 1]),
        toll_weight=0.3,
    )


def link_costs(net, flow, marginal=False):
    rise = net.b * (flow / net.capacity) ** net.power * (net.power + 1 if marginal else 1)
    charge = net.toll_weight * net.toll + net.distance_weight * net.length
    return net.free_flow_time * (1 + rise) + charge


def cheapest(net, cost):
    """Bellman and Ford's costs between zones."""
    nodes, places = np.unique(np.concat([net.tail, net.head, net.zones]), return_inverse=True)
    tail, head, zones = np.split(places, [net.tail.size, 2 * net.tail.size])
    may_leave = (net.tail >= net.first_thru_node)[:, None] | (tail[:, None] == zones)
    least = np.where(np.arange(nodes.size)[:, None] == zones, 0.0, np.inf)
    while True:
        before = least.copy()
        np.minimum.at(least, head, np.where(may_leave, least[tail] + cost[:, None], np.inf))
        if np.array_equal(least, before):
            return least[zones].T


def relative_gap(net, flow, cost):
    spent, travelled = flow @ cost, net.demand > 0
    return 1 - net.demand[travelled] @ cheapest(net, cost)[travelled] / spent if spent else 0.0


def assert_conserves(net, flow):
    """Each node passes on what is not its own, and a closed one passes on nothing."""
    trips = net.demand - np.diag(np.diag(net.demand))
    nodes, places = np.unique(np.concat([net.tail, net.head, net.zones]), return_inverse=True)
    tail, head, zones = np.split(places, [net.tail.size, 2 * net.tail.size])
    entering = np.bincount(head, flow, nodes.size) - np.bincount(zones, trips.sum(0), nodes.size)
    leaving = np.bincount(tail, flow, nodes.size) - np.bincount(zones, trips.sum(1), nodes.size)
    rounding = 1e-12 * trips.sum()
    assert flow.min() >= 0
    assert entering == pytest.approx(leaving, rel=0, abs=rounding)
    assert entering.min() >= -rounding
    assert entering[nodes < net.first_thru_node] == pytest.approx(0, abs=rounding)


def assert_equilibrium(net, result, gap, marginal=False):
    assert result.status == "optimal", result.message
    assert_conserves(net, result.flow)
    assert result.cost == pytest.approx(link_costs(net, result.flow), rel=1e-13)
    found = relative_gap(net, result.flow, link_costs(net, result.flow, marginal))
    assert result.gap == pytest.approx(found, rel=0, abs=1e-14)
    assert result.gap <= gap
