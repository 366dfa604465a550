"""Optimal control: states and inputs over a horizon, tied by a chain of equations."""

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp
from numpy.random import Generator

import gramian as gm
from bench.gallery.model import Answer, Model, family
from bench.gallery.references import by_clarabel, by_peer
from bench.gallery.statement import FREE, InCvxpy, Rows, equal, state


def dynamics(A: np.ndarray, B: np.ndarray, start: np.ndarray, steps: int, drift=0) -> Rows:
    """xₖ₊₁ = A xₖ + B uₖ + driftₖ, on the variables x₁ … x_T and then u₀ … u_T₋₁."""
    shift = sp.eye_array(steps * len(A)) - sp.kron(sp.eye_array(steps, k=-1), A)
    rows = sp.hstack([shift, -sp.kron(sp.eye_array(steps), B)], format="csr")
    rows.eliminate_zeros()
    return equal(rows, np.r_[A @ start, np.zeros((steps - 1) * len(A))] + drift)


def sampled(A: np.ndarray, B: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The plant ẋ = A x + B u under a zero-order hold."""
    n, m = np.shape(B)
    both = scipy.linalg.expm(
        seconds * np.block([[np.array(A), np.array(B)], [np.zeros((m, n + m))]])
    )
    return both[:n, :n], both[:n, n:]


def plant_named(rng: Generator, name: str) -> tuple[np.ndarray, np.ndarray]:
    if name == "tanks":  # Three in a row, which leak a little into each other.
        leak = rng.uniform(0.002, 0.02)
        return 0.9 * np.eye(3) + leak * (np.eye(3, k=1) + np.eye(3, k=-1)), np.full((3, 1), 0.1)
    if name == "pendulum":  # Upright on a cart, and so unstable.
        A = [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.2, 0]]
        return sampled(A, [[0], [1.82], [0], [4.55]], 0.02)
    if name == "masses":  # Four on springs, pushed at the ends. Sampling leaves tiny entries.
        springs = np.eye(4, k=1) + np.eye(4, k=-1) - 2 * np.eye(4)
        A = np.block([[np.zeros((4, 4)), np.eye(4)], [springs, 0.01 * springs]])
        return sampled(A, np.eye(8)[:, [4, 7]], 0.1)
    A = rng.normal(size=(5, 5))
    return 0.97 * A / max(abs(np.linalg.eigvals(A))), rng.normal(size=(5, 2))


@family(plant=["tanks", "pendulum", "masses", "random"], steps=[15, 60, 300])
def regulator(rng: Generator, plant: str, steps: int) -> Model:
    """The linear–quadratic regulator, against Riccati's recursion. Short horizons are dense."""
    A, B = plant_named(rng, plant)
    (n, m), start, effort = B.shape, rng.normal(size=len(A)), rng.uniform(0.05, 1)
    cost_to_go, gains = np.eye(n), []
    for _ in range(steps):
        gain = np.linalg.solve(effort * np.eye(m) + B.T @ cost_to_go @ B, B.T @ cost_to_go @ A)
        closed = A - B @ gain
        cost_to_go = np.eye(n) + effort * gain.T @ gain + closed.T @ cost_to_go @ closed
        gains.append(gain)
    states, inputs = [start], []
    for gain in reversed(gains):
        inputs.append(-gain @ states[-1])
        states.append(A @ states[-1] + B @ inputs[-1])
    x, weights = np.concatenate(states[1:] + inputs), np.repeat([1, effort], [n * steps, m * steps])
    objective = gm.Quadratic(sp.diags_array(2 * weights))
    statement = state(objective, dynamics(A, B, start, steps), bounds=FREE)
    answer = Answer(weights @ x**2, x, unique=True)
    return Model(statement if steps > 60 else statement.dense(), answer)


@family(growth=[1e2, 3e3, 3e4], steps=[25, 60], form=["arrays", "cvxpy"])
def unstable_plant(rng: Generator, growth: float, steps: int, form: str) -> Model:
    """Inputs too weak to hold a plant, whose state grows so. Against bounded least squares."""
    angle, radius = rng.uniform(0.05, 0.4), growth ** (1 / steps)
    A = radius * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    B, start = rng.uniform(0.05, 0.3, (2, 1)), rng.uniform(5, 10, 2)
    rows = dynamics(A, B, start, steps)
    shift, push = np.hsplit(rows.A.toarray(), [2 * steps])
    response = scipy.linalg.solve_triangular(shift, np.c_[rows.low, -push], lower=True)
    M, b = np.r_[response[:, 1:], np.eye(steps)], np.r_[-response[:, 0], np.zeros(steps)]
    u = scipy.optimize.lsq_linear(M, b, (-1, 1), "bvls", tol=1e-14).x
    best = M @ u - b
    if form == "cvxpy":
        x, u = cp.Variable((2, steps + 1)), cp.Variable((1, steps))
        limits = [x[:, 0] == start, x[:, 1:] == A @ x[:, :-1] + B @ u, cp.abs(u) <= 1]
        cost = cp.Minimize(cp.sum_squares(x[:, 1:]) + cp.sum_squares(u))
        return Model(InCvxpy(cp.Problem(cost, limits), u), Answer(best @ best))
    limit = np.repeat([np.inf, 1], [2 * steps, steps])
    statement = state(gm.Quadratic(2 * sp.eye_array(3 * steps)), rows, bounds=(-limit, limit))
    return Model(statement, Answer(best @ best, best))


@family(plant=["tanks", "masses", "random"], steps=[20, 80])
def predictive_control(rng: Generator, plant: str, steps: int) -> Model:
    """One step of model predictive control, with boxes on the states and the inputs."""
    A, B = plant_named(rng, plant)
    sizes = steps * np.array(B.shape)
    objective = gm.Quadratic(sp.diags_array(np.repeat([2, 0.2], sizes)))
    rows, limit = dynamics(A, B, rng.uniform(-1, 1, len(A)), steps), np.repeat([8, 0.3], sizes)
    return by_peer(state(objective, rows, bounds=(-limit, limit)))


@family(steps=[30, 150], thrust=[0.9, 1.2, 10])
def minimum_fuel(rng: Generator, steps: int, thrust: float) -> Model:
    """Dock a craft, in metres, seconds and newtons. A thrust below 1 cannot get there in time."""
    mass, distance, seconds = 12_000, rng.uniform(2e4, 9e4), 3600
    least = 4 * mass * distance / seconds**2
    A, B = sampled([[0, 1], [0, 0]], [[0, 0], [1 / mass, -1 / mass]], seconds / steps)
    high = np.r_[np.full(2 * steps - 2, np.inf), 0, 0, np.full(2 * steps, thrust * least)]
    low = np.r_[-high[: 2 * steps], np.zeros(2 * steps)]
    kilograms = np.repeat([0, seconds / steps / 2900], 2 * steps)
    rows = dynamics(A, B, np.array([distance, 0]), steps)
    unit = np.r_[np.tile([distance, distance / seconds], steps), np.full(2 * steps, least)]
    return by_peer(state(kilograms, rows, bounds=(low, high)), unit)


@family(hours=[24, 168], watts=[900, 6000, 20_000])
def heating(rng: Generator, hours: int, watts: float) -> Model:
    """Keep a house warm at least cost, in kelvin, watts and dollars. 900 W is too little."""
    air, walls, inner, outer = 2e6, 4e7, 900, 220  # J/K and W/K.
    flows = [[-inner / air, inner / air], [inner / walls, -(inner + outer) / walls]]
    A, B = sampled(flows, [[1 / air, 0], [0, outer / walls]], 3600)
    day = np.sin(2 * np.pi * np.arange(hours) / 24)
    outside = 275 + 4 * day + rng.normal(size=hours)
    price = (0.2 + 0.1 * day + rng.uniform(0, 0.03, hours)) / 1000
    rows = dynamics(A, B[:, :1], np.array([294, 291]), hours, np.kron(outside, B[:, 1]))
    low = np.r_[np.tile([293.15, 0], hours), np.zeros(hours)]
    high = np.r_[np.tile([297.15, np.inf], hours), np.full(hours, watts)]
    cost, origin = np.r_[np.zeros(2 * hours), price], np.repeat([293.15, 0], [2 * hours, hours])
    statement = state(cost, rows, bounds=(low, high), origin=origin)
    return by_peer(statement, np.repeat([1, 1000], [2 * hours, hours]))


@family(plant=["tanks", "masses"], steps=[20, 50])
def peak_tracking(rng: Generator, plant: str, steps: int) -> Model:
    """Follow a sine with the least peak error and little movement of the inputs, in CVXPY."""
    A, B = plant_named(rng, plant)
    x, u = cp.Variable((len(A), steps + 1)), cp.Variable((B.shape[1], steps))
    error = x[0, 1:] - np.sin(rng.uniform(0.1, 0.3) * np.arange(steps))
    cost = cp.norm_inf(error) + 0.01 * cp.sum(cp.abs(cp.diff(u, axis=1)))
    limits = [x[:, 0] == 0, x[:, 1:] == A @ x[:, :-1] + B @ u, u >= -2, u <= 2]
    statement = InCvxpy(cp.Problem(cp.Minimize(cost), limits), u)
    return Model(statement, Answer(*by_clarabel(statement)))
