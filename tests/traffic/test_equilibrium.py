"""The default method against closed forms, published optima and an independent gap."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

from bench.cities import grid_city
from bench.traffic import OPTIMA, WEIGHTS, files
from gramian.traffic import Network, assign, graph, methods, read
from gramian.traffic.routing import loadings, master, newton
from tests.traffic.roads import assert_equilibrium, cheapest, quirky, river, two_roads


def public(name):
    return replace(read(*files(name)), **WEIGHTS.get(name, {}))


@pytest.mark.slow("jax", "Barcelona", "ChicagoSketch")
@pytest.mark.parametrize(
    ("name", "engine"),
    [*((name, "numpy") for name in OPTIMA), ("SiouxFalls", "jax"), ("Anaheim", "jax")],
)
def test_public_networks_reach_their_known_optima(data, name, engine):
    network = public(name)
    result = assign(network, backend=engine, gap=1e-10)
    assert_equilibrium(network, result, 1e-10)
    assert result.fun == pytest.approx(OPTIMA[name], rel=1e-9)
    assert result.backend == engine
    assert result.nit <= 15
    assert result.inner_nit > 0 or name == "Braess"


def test_sioux_falls_has_the_published_flows(data):
    known = np.loadtxt(data / "tntp" / "SiouxFalls_flow.tntp", skiprows=1)
    result = assign(public("SiouxFalls"), gap=1e-12)
    assert result.flow == pytest.approx(known[:, 2], rel=1e-7)
    assert result.cost == pytest.approx(known[:, 3], rel=1e-7)


def test_braess_paradox(data):
    built = public("Braess")
    kept = (built.tail != 3) | (built.head != 4)
    columns = "tail", "head", "capacity", "free_flow_time", "b", "power", "length", "toll"
    closed = replace(built, **{name: getattr(built, name)[kept] for name in columns})
    assert assign(closed).route_costs[0, 1] == pytest.approx(83)
    assert assign(built).route_costs[0, 1] == pytest.approx(92)
    planned = assign(built, system_optimal=True)
    assert planned.flow[~kept] == 0
    assert planned.total_cost == pytest.approx(6 * 83)


@pytest.mark.first_tier
def test_every_backend_solves_the_master(backend):
    network = grid_city(5, 8, load=1.0)
    result = assign(network, backend=backend, gap=1e-11)
    assert_equilibrium(network, result, 1e-11)
    assert result.inner_nit > 0


def test_without_room_for_a_gram_matrix_the_solve_is_iterative(backend, monkeypatch):
    monkeypatch.setattr(master, "LARGEST_GRAM", 0)
    monkeypatch.setattr(newton, "LinkGram", None)
    network = grid_city(4, 8, load=3.0, spread=2.0)
    result = assign(network, backend=backend, gap=1e-10)
    assert_equilibrium(network, result, 1e-10)
    assert result.inner_nit > 0


@pytest.mark.slow("True")
@pytest.mark.parametrize("planned", [False, True])
def test_without_room_for_routes_whole_loadings_are_mixed(monkeypatch, planned):
    monkeypatch.setattr(methods, "MOST_ROUTE_LINKS", 0)
    monkeypatch.setattr(master, "LARGEST_GRAM", 0)
    monkeypatch.setattr(loadings, "MOST_LOADINGS", 6)
    monkeypatch.setattr(graph, "BATCH_ENTRIES", 100)
    network = grid_city(5, 8, load=0.7)
    result = assign(network, gap=1e-5, system_optimal=planned)
    assert_equilibrium(network, result, 1e-5, marginal=planned)
    assert result.method == "simplicial-decomposition"
    assert max(record.extra["loadings"] for record in result.history) == 6


@pytest.mark.parametrize("seed", range(40))
def test_quirky_networks(seed):
    network, planned = quirky(seed), seed % 2 == 1
    result = assign(network, gap=1e-11, system_optimal=planned)
    assert_equilibrium(network, result, 1e-11, marginal=planned)
    assert result.route_costs == pytest.approx(cheapest(network, result.cost), rel=1e-13)


def test_a_city_far_over_its_capacity_with_trips_of_every_size():
    network = grid_city(10, 20, load=15, power=1.5, spread=3, uniform=True)
    assert_equilibrium(network, assign(network, gap=1e-10), 1e-10)


@pytest.mark.parametrize(("flows", "times"), [(1e-6, 1), (1e6, 1), (1, 1e-6), (1, 1e6)])
def test_units_do_not_matter(flows, times):
    usual = grid_city(5, 8, load=1.0)
    scaled = replace(
        usual,
        demand=flows * usual.demand,
        capacity=flows * usual.capacity,
        free_flow_time=times * usual.free_flow_time,
    )
    expected = flows * times * assign(usual, gap=1e-11).fun
    assert assign(scaled, gap=1e-11).fun == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("changes", "options", "first", "fun"),
    [
        ({}, {}, 3000, 105_000),
        ({}, {"system_optimal": True}, 8500 / 3, 477_500 / 3),
        ({"toll": [30, 0]}, {}, 3000, 105_000),
        ({"toll": [30, 0]}, {"toll_weight": 0.5}, 2500, 146_250),
        ({"toll": [30, 0], "toll_weight": 0.5}, {}, 2500, 146_250),
        ({"toll": [30, 0], "toll_weight": 0.5}, {"toll_weight": 0}, 3000, 105_000),
        ({"length": [5, 0]}, {"distance_weight": 3}, 2500, 146_250),
        ({"power": [1, 0]}, {}, 3000, 115_000),
        ({"free_flow_time": [10, 0]}, {}, 0, 0),
        ({"power": 0.5, "free_flow_time": 10, "capacity": [1000, 3000]}, {}, 1000, 200_000 / 3),
    ],
)
def test_two_roads_in_closed_form(changes, options, first, fun):
    result = assign(two_roads(**changes), gap=1e-12, **options)
    assert result.flow == pytest.approx([first, 4000 - first], abs=1e-6)
    assert result.fun == pytest.approx(fun)
    assert result.total_cost == pytest.approx(result.flow @ result.cost)


def test_no_route_passes_through_a_closed_zone():
    network = Network([1, 2, 1], [2, 3, 3], 1, [1, 1, 9], [[0, 1, 5], [0, 0, 2], [0] * 3], b=0)
    assert assign(network).flow.tolist() == [6, 7, 0]
    closed = assign(replace(network, first_thru_node=3))
    assert closed.flow.tolist() == [1, 2, 5]
    assert closed.route_costs.tolist() == [[0, 1, 9], [np.inf, 0, 1], [np.inf, np.inf, 0]]


def test_zones_may_be_any_nodes_and_the_demand_sparse():
    demand = scipy.sparse.coo_array([[0, 0], [4000, 0]])
    network = Network([70, 70], [0, 0], 1000, [10, 20], demand, b=1, power=1, zones=[0, 70])
    result = assign(network)
    assert result.flow == pytest.approx([3000, 1000])
    assert result.route_costs[1, 0] == pytest.approx(40)


@pytest.mark.parametrize("method", ["auto", "feijoo-meyer"])
@pytest.mark.parametrize("demand", [np.zeros((4, 4)), 50 * np.eye(4)], ids=["none", "intrazonal"])
def test_trips_that_travel_no_link(method, demand):
    network = replace(river(), demand=demand)
    result = assign(network, method)
    assert (result.status, result.fun, result.gap, result.nit) == ("optimal", 0, 0, 0)
    assert result.flow.dtype == np.float64
    assert not result.flow.any()
    assert result.route_costs == pytest.approx(cheapest(network, result.cost))


def test_a_link_that_nobody_wants_carries_exactly_nothing():
    network = Network([1] * 3, [2] * 3, 1000, [10, 20, 40.5], two_roads().demand, b=1, power=1)
    assert assign(network).flow[2] == 0
