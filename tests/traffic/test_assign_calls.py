"""Bad arguments, limits and Ctrl-C, and what it takes to be called optimal."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import gramian as gm
from bench.cities import grid_city
from gramian.traffic import Network, assign, methods, task
from gramian.traffic.routing import generation, newton
from tests.traffic.roads import assert_conserves, link_costs, relative_gap, river, two_roads

METHODS = ["auto", "feijoo-meyer"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"capacity": [1000, 0]}, r"capacity\[1\] is 0 on the link from node 1 to node 2"),
        ({"capacity": -5}, r"capacity\[0\] is -5"),
        ({"capacity": [1, 2, 3]}, "capacity has 3 entries, but the problem has 2 links"),
        ({"free_flow_time": [1, np.nan]}, r"free_flow_time\[1\] is nan"),
        ({"power": -1}, r"power\[0\] is -1 .* cannot be negative"),
        ({"head": [2, 2.5]}, r"head\[1\] is 2.5. A node is a whole number"),
        ({"tail": []}, "at least one link"),
        ({"demand": [0, 4000]}, "demand: expected a square matrix"),
        ({"demand": [[0, -1], [0, 0]]}, r"demand\[0, 1\] is -1, from zone 1 to zone 2"),
        ({"zones": [1, 1]}, "node 1 is there twice"),
        ({"zones": [1]}, "zones has 1 entries, but demand is 2×2"),
        ({"first_thru_node": 1.5}, "first_thru_node: expected a whole number"),
        ({"toll_weight": -1}, "toll_weight: expected a number of at least 0"),
    ],
)
def test_a_bad_network(changes, words):
    with pytest.raises(gm.InputError, match=words):
        replace(two_roads(), **changes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "frank-wolfe"}, "Choose from auto, feijoo-meyer"),
        ({"backend": "torch"}, "Choose from numpy"),
        ({"gap": 0}, "gap: expected a number above 0 and below 1"),
        ({"gap": np.nan}, "gap: expected"),
        ({"distance_weight": np.inf}, "distance_weight: expected"),
        ({"system_optimal": "no"}, "system_optimal: expected True or False"),
        ({"max_iter": -1}, "max_iter"),
        ({"time_limit": -1}, "time_limit"),
        ({"callback": 3}, "callback: expected a function"),
        ({"toll_weight": 1}, "the link from node 1 to node 2 is -5 at a flow of 0"),
        ({"network": "net.tntp"}, "expected a Network, got str"),
    ],
)
def test_a_bad_argument(options, words):
    with pytest.raises(gm.InputError, match=words):
        assign(**{"network": two_roads(toll=[-15, 0])} | options)


@pytest.mark.parametrize("method", METHODS)
def test_demand_without_a_route_names_its_zones(method):
    with pytest.raises(gm.InputError, match=r"the 7 trips from zone 2 to zone 1\. Add"):
        assign(replace(two_roads(), demand=[[0, 1], [7, 0]]), method)
    chain = Network([1, 2], [2, 3], 1, 1, [[0, 0, 5], [0] * 3, [0] * 3], first_thru_node=3)
    with pytest.raises(gm.InputError, match=r"zone 1 to zone 3.*through a node below 3"):
        assign(chain, method)


@pytest.mark.parametrize(
    ("module", "limit", "words"),
    [(task, "MOST_TREE_ENTRIES", "limit of 20"), (methods, "MOST_ROUTE_LINKS", "the limit is")],
)
def test_too_large_a_network_is_refused_before_any_iteration(monkeypatch, module, limit, words):
    monkeypatch.setattr(module, limit, 20)
    with pytest.raises(gm.InputError, match=f"too large.*{words}"):
        assign(river(), callback=pytest.fail)


def test_new_routes_may_have_to_queue(monkeypatch):
    monkeypatch.setattr(generation, "MOST_NEW_LINKS", 40)
    result = assign(grid_city(5, 8, load=1.0))
    assert result.success
    assert np.diff([record.extra["routes"] for record in result.history]).max() <= 10


def test_inputs_are_copied_and_left_as_they_are():
    capacity, demand = np.array([1000.0, 1000.0]), np.array([[5.0, 4000], [0, 0]])
    network = replace(two_roads(), capacity=capacity, demand=demand)
    result = assign(network)
    assert (capacity.tolist(), demand.tolist()) == ([1000, 1000], [[5, 4000], [0, 0]])
    capacity[:], result.cost[:] = 1, 0
    assert network.capacity.tolist() == [1000, 1000]
    assert result.route_costs[0, 1] == pytest.approx(40)
    with pytest.raises(ValueError, match="read-only"):
        network.capacity[0] = 0


def assert_best_so_far(network, result):
    assert not result.success
    assert_conserves(network, result.flow)
    gap = relative_gap(network, result.flow, link_costs(network, result.flow))
    assert result.gap == pytest.approx(gap, abs=1e-14)
    assert all(result.gap <= record.gap for record in result.history)
    assert f"{result.gap:.1e}" in result.message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("options", "status", "nit"),
    [
        ({"max_iter": 0}, "iteration_limit", 0),
        ({"max_iter": 2}, "iteration_limit", 2),
        ({"time_limit": 0}, "time_limit", 0),
        ({"callback": lambda record: record.iteration == 2}, "interrupted", 2),
    ],
)
def test_a_limit_gives_the_best_flows_so_far(method, options, status, nit):
    result = assign(river(), method, **options)
    assert (result.status, result.nit) == (status, nit)
    assert_best_so_far(river(), result)


def press_ctrl_c(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_between_iterations(method):
    with pytest.raises(gm.Interrupted, match="Ctrl-C") as stop:
        assign(river(), method, callback=press_ctrl_c)
    assert (stop.value.result.status, stop.value.result.nit) == ("interrupted", 1)
    assert_best_so_far(river(), stop.value.result)


def test_ctrl_c_inside_a_master(monkeypatch):
    monkeypatch.setattr(newton.LinkGram, "factor", press_ctrl_c)
    network = grid_city(5, 8, load=1.0)
    with pytest.raises(gm.Interrupted) as stop:
        assign(network, gap=1e-11)
    assert_best_so_far(network, stop.value.result)


def test_every_record_bounds_the_optimum():
    result = assign(grid_city(5, 8, load=1.0), gap=1e-12)
    assert [record.iteration for record in result.history] == list(range(1, result.nit + 1))
    for record in result.history[:-1]:
        assert record.bound <= result.fun <= record.fun * (1 + 1e-12)


@pytest.mark.parametrize(
    "flow", [[2900, 950], [0, 0], [2000, 2000]], ids=["equal costs", "no flow", "unequal costs"]
)
def test_a_method_cannot_make_wrong_flows_optimal(monkeypatch, flow):
    def wrong(course, trees, backend):
        course.add(np.array([4000.0, 0.0]))
        while True:
            course.add(np.array(flow, dtype=float))

    monkeypatch.setattr(methods, "generate_routes", wrong)
    result = assign(two_roads(), gap=0.1)
    assert result.status == "inaccurate"
    assert result.flow.sum() == 4000


def test_traffic_is_loaded_on_first_use_and_needs_neither_jax_nor_matplotlib():
    code = """
import sys, gramian, gramian.cli
assert "gramian.traffic" not in sys.modules
assert gramian.traffic.assign(gramian.traffic.Network([1], [2], 1, 1, [[0, 1], [0, 0]])).success
assert not {"jax", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
