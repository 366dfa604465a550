"""Networks: of goods, data, power and trips. Their balances are dependent rows."""

import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from scipy.sparse import csgraph
from scipy.special import logsumexp, softmax

import gramian as gm
from bench.gallery.model import INFEASIBLE, UNBOUNDED, Answer, Model, family
from bench.gallery.references import by_peer, multiplier
from bench.gallery.statement import FREE, at_most, equal, state


def incidence(tails: np.ndarray, heads: np.ndarray, nodes: int) -> sp.csr_array:
    """Nodes by arcs: what flows in, less what flows out."""
    eye = sp.eye_array(nodes, format="csc")
    return sp.csr_array(eye[:, heads] - eye[:, tails])


def marginals(m: int, n: int) -> sp.csr_array:
    """The sums of the rows, and then of the columns, of a flattened m×n table."""
    sums = sp.kron(sp.eye_array(m), np.ones((1, n))), sp.kron(np.ones((1, m)), sp.eye_array(n))
    return sp.vstack(sums, format="csr")


def ring_with_chords(rng: Generator, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The tails and heads of a graph in which every node reaches every other."""
    tails = np.tile(np.arange(nodes), 3)
    hops = np.r_[np.ones(nodes, int), rng.integers(2, min(nodes, 20), 2 * nodes)]
    return tuple(np.unique([tails, (tails + hops) % nodes], axis=1))


@family(shape=[(6, 10), (25, 40)], totals=["equal", "float32", "normalised in float32", "unequal"])
def transport(rng: Generator, shape: tuple[int, int], totals: str) -> Model:
    """Move one histogram to another. In float32 their totals differ, but by less than tol a row."""
    supply, demand = (rng.uniform(0.2, 1, size) for size in shape)
    if totals == "normalised in float32":
        supply, demand = supply.astype(np.float32), demand.astype(np.float32)
    supply, demand = supply / supply.sum(), demand / demand.sum()
    if totals == "float32":
        supply, demand = supply.astype(np.float32), demand.astype(np.float32)
    cost, A = rng.uniform(1, 10, shape).ravel(), marginals(*shape)
    if totals == "unequal":
        return Model(state(cost, equal(A, np.r_[supply, 1.001 * demand])), INFEASIBLE)
    exact = np.r_[supply / supply.sum(dtype=float), demand / demand.sum(dtype=float)]
    answer = by_peer(state(cost, equal(A, exact)), borderline=totals != "equal").answer
    return Model(state(cost, equal(A, np.r_[supply, demand])), answer)


@family(nodes=[12, 400], unit=[1, 1e9])
def maximum_flow(rng: Generator, nodes: int, unit: float) -> Model:
    """In gigabits or in bits a second, against Dinic's algorithm."""
    tails, heads = ring_with_chords(rng, nodes)
    capacity, sink = rng.choice([1, 10, 40, 100], tails.size).astype(np.int32), nodes // 2
    most = csgraph.maximum_flow(sp.csr_array((capacity, (tails, heads))), 0, sink).flow_value
    A = incidence(np.r_[tails, sink], np.r_[heads, 0], nodes)
    back, bounds = np.r_[np.zeros(tails.size), 1], (0, np.r_[unit * capacity, np.inf])
    return Model(state(back, equal(A, 0), bounds=bounds, maximize=True), Answer(unit * most))


@family(nodes=[10, 300], form=["flow", "potentials"], cycle=["positive", "negative"])
def shortest_path(rng: Generator, nodes: int, form: str, cycle: str) -> Model:
    """In metres, against Dijkstra. A negative cycle leaves no least flow, and no potentials."""
    tails, heads = ring_with_chords(rng, nodes)
    metres, goal = rng.lognormal(7, 1.2, tails.size), nodes // 2
    distance = csgraph.dijkstra(sp.csr_array((metres, (tails, heads))), indices=0)
    answer = Answer(distance[goal], distance if form == "potentials" else None)
    if cycle == "negative":
        tails, heads, metres = np.r_[tails, goal], np.r_[heads, 0], np.r_[metres, -answer.value - 5]
        answer = UNBOUNDED if form == "flow" else INFEASIBLE
    A, ends = incidence(tails, heads, nodes), np.eye(nodes)[goal] - np.eye(nodes)[0]
    if form == "flow":
        return Model(state(metres, equal(A, ends)), answer)
    return Model(state(ends, at_most(A.T, metres), bounds=FREE, maximize=True), answer)


@family(buses=[14, 200], costs=["linear", "quadratic"], rating=[8, 250])
def power_flow(rng: Generator, buses: int, costs: str, rating: float) -> Model:
    """The DC optimal power flow, in megawatts and radians. Lines of 8 MW cannot feed the loads."""
    A = incidence(*ring_with_chords(rng, buses), buses)
    lines, plants = A.shape[1], np.arange(0, buses, 3)
    flows = sp.diags_array(100 / 10 ** rng.uniform(-3.5, -0.5, lines)) @ A.T
    feed, sizes = sp.eye_array(buses, format="csc")[:, plants], [plants.size, lines, buses]
    rows = sp.block_array([[feed, A, None], [None, sp.eye_array(lines), flows]])
    high = np.repeat([600, rating, np.inf], sizes)
    high[-1] = 0  # The reference bus.
    objective = np.r_[rng.uniform(10, 80, plants.size), np.zeros(lines + buses)]
    if costs == "quadratic":
        objective = gm.Quadratic(sp.diags_array(np.repeat([0.04, 0, 0], sizes)), objective)
    statement = state(
        objective,
        equal(rows, np.r_[rng.uniform(20, 90, buses), np.zeros(lines)]),
        bounds=(-high * np.repeat([0, 1, 1], sizes), high),
    )
    return by_peer(statement, np.repeat([100, 100, 0.01], sizes))


@family(nodes=[10, 250], amperes=[1e-6, 20])
def resistors(rng: Generator, nodes: int, amperes: float) -> Model:
    """Currents waste the least power, in resistors from an ohm to a megohm. Against Kirchhoff."""
    A = incidence(*ring_with_chords(rng, nodes), nodes)
    ohms, drawn = 10 ** rng.uniform(0, 6, A.shape[1]), np.zeros(nodes)
    drawn[[0, nodes // 2]] = -amperes, amperes
    volts = np.linalg.solve((A / ohms @ A.T).toarray()[1:, 1:], drawn[1:])
    x = A[1:].T @ volts / ohms
    statement = state(gm.Quadratic(sp.diags_array(2 * ohms)), equal(A, drawn), bounds=FREE)
    return Model(statement, Answer(ohms @ x**2, x))


@family(zones=[5, 30], trips=[1, 2e6], deterrence=[0.05, 0.6])
def gravity_model(rng: Generator, zones: int, trips: float, deterrence: float) -> Model:
    """Wilson's trips of most entropy, planted as aᵢ·bⱼ·exp(−deterrence·minutesᵢⱼ)."""
    places = rng.uniform(0, 40, (zones, 2))
    cost = deterrence * np.linalg.norm(places[:, None] - places, axis=2).ravel()
    A = marginals(zones, zones)
    x = trips * softmax(A.T @ rng.normal(size=2 * zones) - cost)
    answer = Answer(x @ (cost + np.log(x)), x, unique=True, scale=trips)
    return Model(state(gm.Entropy(cost), equal(A, A @ x)), answer)


@family(pairs=[3, 60], travellers=[1, 4000])
def logit_routes(rng: Generator, pairs: int, travellers: float) -> Model:
    """Fisk's route choice without congestion, as a `Gibbs`. Its shares are the logit's."""
    cost, demand = 0.3 * rng.uniform(10, 60, (pairs, 4)), travellers * rng.uniform(0.1, 1, pairs)
    objective = gm.Gibbs(cost.ravel(), np.repeat(np.arange(pairs), 4))
    x = (demand[:, None] * softmax(-cost, axis=1)).ravel()
    answer = Answer(-demand @ logsumexp(-cost, axis=1), x, unique=True)
    return Model(state(objective, equal(marginals(pairs, 4)[:pairs], demand)), answer)


@family(flows=[8, 120], rate=[1, 1e8])
def fair_bandwidth(rng: Generator, flows: int, rate: float) -> Model:
    """Kelly's proportional fairness, with planted prices on the links that are full."""
    links = flows // 2
    routes = (rng.random((links, flows)) < 3 / links) | (np.arange(links)[:, None] == 0)
    full = (rng.random(links) < 0.5) | (np.arange(links) == 0)
    x = rate * rng.lognormal(0, 1, flows)
    weights = x * ((full * rng.uniform(0.1, 1, links) / rate) @ routes)
    rows = at_most(routes, routes @ x + ~full * rate)
    statement = state(lambda x: weights @ jnp.log(x), rows, maximize=True)
    return Model(statement, Answer(weights @ np.log(x), x, scale=weights.sum()))


@family(roads=[3, 40], load=[0.4, 2.5])
def wardrop(rng: Generator, roads: int, load: float) -> Model:
    """Beckmann's equilibrium on parallel roads with BPR delays, in vehicles an hour and minutes."""
    minutes, capacity = rng.uniform(10, 25, roads), rng.uniform(600, 6000, roads)
    demand = load * capacity.sum()

    def flows(time: float) -> np.ndarray:
        return capacity * (np.maximum(time / minutes - 1, 0) / 0.15) ** 0.25

    def integrals(v: np.ndarray) -> np.ndarray:
        return minutes * (v + 0.03 * capacity * (v / capacity) ** 5)

    x = flows(multiplier(lambda time: flows(time).sum() - demand, 0, 1e4))
    statement = state(gm.Separable(integrals), equal(np.ones(roads), demand))
    return Model(statement, Answer(integrals(x).sum(), x))
