"""Feijoo and Meyer's decomposition by origins."""

from dataclasses import replace

import numpy as np
import pytest

import gramian as gm
from bench.cities import grid_city
from bench.traffic import OPTIMA, files
from gramian.model.hessians import Diagonal
from gramian.traffic import assign, read
from gramian.traffic.graph import Graph
from gramian.traffic.incidence import Incidences, incidence
from gramian_backend import get_backend
from tests.traffic.roads import assert_conserves, assert_equilibrium, quirky, river, two_roads


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
@pytest.mark.long
@pytest.mark.exhaustive("Anaheim")
def test_public_networks(data, name):
    network = read(*files(name))
    result = assign(network, "feijoo-meyer", gap=1e-4)
    assert_equilibrium(network, result, 1e-4)
    assert 0 <= result.fun - OPTIMA[name] <= result.gap * result.total_cost
    assert result.inner_nit > result.nit


def test_on_every_backend(backend):
    network = river()
    result = assign(network, "feijoo-meyer", backend=backend, gap=5e-3)
    assert_equilibrium(network, result, 5e-3)
    assert (result.method, result.nit > 0) == ("feijoo-meyer", True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_quirky_networks(seed):
    network, planned = quirky(seed), seed % 2 == 1
    result = assign(network, "feijoo-meyer", gap=1e-3, system_optimal=planned)
    assert_equilibrium(network, result, 1e-3, marginal=planned)


def test_it_goes_on_to_the_default_gap():
    assert_equilibrium(two_roads(), assign(two_roads(), "feijoo-meyer"), 1e-8)


def test_each_iteration_descends_and_conserves_the_trips():
    network = replace(river(), demand=2 * river().demand)
    result = assign(network, "feijoo-meyer", max_iter=4)
    assert (result.status, result.nit) == ("iteration_limit", 4)
    assert (np.diff([record.fun for record in result.history]) < 0).all()
    assert_conserves(network, result.flow)


def test_the_batch_of_laplacians_solves_the_whole_system(backend):
    graph, rng = Graph(quirky(3)), np.random.default_rng(0)
    A = incidence(graph, get_backend("numpy")).dense()
    (q, t), (p, r) = (rng.uniform(0.5, 2, (2, size)) for size in A.shape)
    q[0] = 1e100
    dy = np.linalg.solve(A / p @ A.T + np.diag(q), t - A @ (r / p))
    with backend.active():
        on = backend.asarray
        ends = (
            backend.xp.asarray(each, device=backend.device) for each in (graph.tail, graph.head)
        )
        batch = Incidences(*ends, graph.size, graph.origins.size, -1.0, backend)
        found = batch.factor(Diagonal(on(0 * p)), on(p), on(q)).solve(on(r), on(t))
    assert backend.to_host(found[0]) == pytest.approx((r + A.T @ dy) / p)
    assert backend.to_host(found[1]) == pytest.approx(dy)


@pytest.mark.parametrize(
    ("zones", "engine", "limit"), [(150, "numpy", "125,000"), (33, "jax", "33,554,432")]
)
def test_too_large_a_network_is_refused(zones, engine, limit):
    with pytest.raises(gm.InputError, match=f"limit of {limit}. Use the method auto"):
        assign(grid_city(31, zones), "feijoo-meyer", backend=engine)
