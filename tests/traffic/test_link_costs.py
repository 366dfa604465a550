"""A link cost written in jax.numpy."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad

import gramian as gm
from bench.cities import grid_city
from gramian.traffic import Network, assign
from tests.traffic.roads import (
    assert_conserves,
    assert_equilibrium,
    quirky,
    relative_gap,
    river,
    two_roads,
)


def own_curves(net):
    return lambda flow: net.free_flow_time * (1 + net.b * jnp.power(flow / net.capacity, net.power))


@pytest.mark.slow("False")
@pytest.mark.parametrize("planned", [False, True])
def test_the_networks_own_curves_give_the_same_answer(planned):
    network = quirky(5)
    options = {"gap": 1e-11, "system_optimal": planned}
    result = assign(replace(network, b=0), link_cost=own_curves(network), **options)
    assert_equilibrium(network, result, 1e-11, marginal=planned)
    assert result.fun == pytest.approx(assign(network, **options).fun, rel=1e-10)


def test_conical_curves_on_every_backend(backend):
    network = grid_city(5, 8, load=1.0)

    def conical(flow, xp=jnp):
        spare, beta = 4 * (1 - flow / network.capacity), 7 / 6
        return network.free_flow_time * (2 + xp.sqrt(spare**2 + beta**2) - spare - beta)

    result = assign(network, backend=backend, link_cost=conical, gap=1e-11)
    assert result.success
    assert result.inner_nit > 0
    assert_conserves(network, result.flow)
    assert relative_gap(network, result.flow, conical(result.flow, np)) <= 1e-11
    integral, _ = quad(lambda s: result.flow @ conical(s * result.flow, np), 0, 1)
    assert result.fun == pytest.approx(integral, rel=1e-10)


def test_a_queue_that_begins_at_capacity():
    def queueing(flow):
        return np.array([10.0, 20.0]) + jnp.maximum(flow - 1000, 0) / 100

    result = assign(two_roads(), link_cost=queueing, gap=1e-12)
    assert result.flow == pytest.approx([2500, 1500])
    assert result.fun == pytest.approx(67_500, rel=1e-8)


def test_the_decomposition_takes_one_too():
    network = river()
    result = assign(replace(network, b=0), "feijoo-meyer", link_cost=own_curves(network), gap=1e-3)
    assert_equilibrium(network, result, 1e-3)


@pytest.mark.slow("jit")
@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["plain", "jitted"])
def test_a_changed_constant_is_seen_and_the_callers_jax_is_left_alone(wrap):
    times = np.array([10.0, 20.0])
    cost = wrap(lambda flow: times * (1 + flow / 1000))
    assert cost(jnp.zeros(2)).dtype == np.float32
    assert assign(two_roads(), link_cost=cost).flow == pytest.approx([3000, 1000])
    times[:] = 20.1, 10.05
    result = assign(two_roads(), link_cost=cost)
    assert result.cost == pytest.approx(times * (1 + result.flow / 1000), rel=1e-14)
    assert cost(jnp.zeros(2)).dtype == np.float32


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (lambda flow: flow - 1, "from node 1 to node 2 is -1 at a flow of 0"),
        (lambda flow: 1 / (1 - flow / 1000), "is -.* at a flow of 1"),
        (lambda flow: jnp.sqrt(flow - 1), "is nan at a flow of 0"),
        (lambda flow: 10 / (1 + flow), "down from 10"),
        (lambda flow: jnp.exp(flow), "is inf at a flow of 4000"),
        (lambda flow: 1 + flow + flow[::-1] / 10, "depends on the flow on another link"),
        (lambda flow: jnp.sum(flow), r"returned shape \(\), not one cost for each of the 2 links"),
        (lambda flow: None, "returned None"),
        (lambda flow: np.sqrt(flow), "JAX cannot trace it.*jax.numpy"),
        (lambda flow: flow / 0 * missing, "NameError"),  # noqa: F821
        ([10, 20], "link_cost: expected a function"),
    ],
)
def test_a_cost_that_cannot_be_right(cost, words):
    with pytest.raises(gm.InputError, match=words):
        assign(two_roads(), link_cost=cost)


def test_the_system_optimum_needs_a_marginal_cost_that_rises():
    def levelling_off(flow):
        return 10 + 10 * jnp.tanh(flow / 1000)

    assert assign(two_roads(), link_cost=levelling_off).success
    with pytest.raises(gm.InputError, match=r"the marginal cost of .* down from"):
        assign(two_roads(), link_cost=levelling_off, system_optimal=True)


NARROW_ROADS = Network([1, 1], [2, 2], 100, [1, 2], [[0, 150], [0, 0]])


@pytest.mark.parametrize(
    "rise", [lambda v: 1.0 * (v > 100), lambda v: jnp.clip(v - 100, 0, 1)], ids=["step", "ramp"]
)
def test_a_system_optimum_needs_a_convex_total_cost(rise):
    def cost(flow):
        return jnp.stack([1 + 1.5 * rise(flow[0]), 3 + 0 * flow[1]])

    with pytest.raises(gm.InputError, match=r"flow·cost of the link .* not convex between"):
        assign(NARROW_ROADS, link_cost=cost, system_optimal=True)


@pytest.mark.slow
def test_a_kink_that_keeps_the_system_optimums_gap_open_is_pointed_out():
    def cost(flow):
        return np.array([1, 2]) * (1 + 5 * jnp.maximum(flow / 100 - 1, 0))

    result = assign(NARROW_ROADS, link_cost=cost, system_optimal=True)
    assert (result.status, "kink" in result.message) == ("inaccurate", True)


def test_nodes_from_zero_need_their_zones_named():
    with pytest.raises(gm.InputError, match="there is a node 0"):
        Network([0, 1], [1, 2], 1, 1, [[0, 1], [0, 0]])
