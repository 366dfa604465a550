"""Scheduling: of projects and landings in Unix time, of people, and of power stations."""

import jax.numpy as jnp
import numpy as np
import scipy.optimize
import scipy.sparse as sp
from numpy.random import Generator

import gramian as gm
from bench.gallery.fields.estimation import NOW, differences
from bench.gallery.fields.networks import incidence, marginals
from bench.gallery.model import INFEASIBLE, Answer, Model, family
from bench.gallery.references import by_peer, multiplier
from bench.gallery.statement import FREE, Rows, at_least, equal, state


@family(jobs=[6, 120], spare=[-30, -0.5, 600], window=["bounds", "rows"])
def critical_path(rng: Generator, jobs: int, spare: float, window: str) -> Model:
    """The shortest project, in Unix time. Its deadline leaves so many seconds to spare."""
    duration = rng.integers(60, 3600, jobs)
    pairs = {(int(rng.integers(j)), j) for j in range(1, jobs) for _ in range(2)}
    before, after = np.array(sorted(pairs | {(j, jobs) for j in range(jobs)})).T
    earliest = np.zeros(jobs + 1)
    for i, j in zip(before, after, strict=True):
        earliest[j] = max(earliest[j], earliest[i] + duration[i])
    rows = [at_least(incidence(before, after, jobs + 1).T, duration[before])]
    bounds = (NOW, NOW + earliest[-1] + spare)
    if window == "rows":
        rows, bounds = [*rows, Rows(sp.eye_array(jobs + 1), *bounds)], FREE
    length = np.r_[-1.0, np.zeros(jobs - 1), 1]
    statement = state(length, *rows, bounds=bounds, origin=NOW)
    return Model(statement, Answer(earliest[-1], NOW + earliest) if spare >= 0 else INFEASIBLE)


@family(planes=[8, 60], form=["absolute", "squared", "function"])
def runway(rng: Generator, planes: int, form: str) -> Model:
    """Land in order, apart by the wake's time, and near the Unix times that were planned."""
    planned = NOW + np.sort(rng.integers(0, 80 * planes, planes))
    wake, D = rng.choice([90.0, 120, 180], planes - 1), differences(planes)
    queue = np.r_[0, np.cumsum(wake)]
    best = NOW + queue + scipy.optimize.isotonic_regression(planned - NOW - queue).x
    delay, eye = best - planned, sp.eye_array(planes)
    if form == "function":
        statement = state(lambda t: jnp.sum((t - planned) ** 2), at_least(D, wake), origin=NOW)
        return Model(statement, Answer(delay @ delay, best, unique=True))
    # The variables are the times, the seconds early and the seconds late.
    A = sp.block_array([[D, None, None], [eye, eye, -eye]], format="csr")
    rows = at_least(A[: planes - 1], wake), equal(A[planes - 1 :], planned)
    origin = np.repeat([NOW, 0, 0], planes)
    if form == "absolute":
        return by_peer(state(np.repeat([0, 0.5, 2], planes), *rows, origin=origin), 100)
    squares = gm.Quadratic(sp.diags_array(np.repeat([0.0, 2, 2], planes)))
    x = np.r_[best, np.maximum(-delay, 0), np.maximum(delay, 0)]
    return Model(state(squares, *rows, origin=origin), Answer(delay @ delay, x, unique=True))


@family(n=[5, 30], forbidden=[1e6, 1e10, 1e13, 1e16, 1e20])
def assignment(rng: Generator, n: int, forbidden: float) -> Model:
    """People to tasks, where a huge cost forbids a pair. Against the Hungarian method."""
    barred = rng.random((n, n)) < 0.3
    barred[np.arange(n), rng.permutation(n)] = False
    hours, x = rng.uniform(1, 40, (n, n)), np.zeros((n, n))
    x[scipy.optimize.linear_sum_assignment(np.where(barred, np.inf, hours))] = 1
    statement = state(np.where(barred, forbidden, hours).ravel(), equal(marginals(n, n), 1))
    return Model(statement if n > 5 else statement.dense(), Answer(np.sum(hours * x), x.ravel()))


@family(periods=[24, 168, 672], shift=[8, 12])
def staffing(rng: Generator, periods: int, shift: int) -> Model:
    """Cover each hour's calls with shifts that wrap around. It is degenerate, as rosters are."""
    hour = np.arange(periods)
    on_duty = sp.csr_array((hour[:, None] - hour) % periods < shift)
    needed = rng.poisson(40 + 30 * np.sin(2 * np.pi * hour / 24))
    wages = shift * np.where(hour % 24 < 6, 31.5, 21.0)
    return by_peer(state(wages, at_least(on_duty, needed)), 10)


@family(units=[6, 200], load=[0.6, 0.999, 1.0001])
def economic_dispatch(rng: Generator, units: int, load: float) -> Model:
    """Megawatts at equal marginal cost, for a load that is this share of the capacity."""
    most = rng.uniform(50, 1200, units)
    a, b, least = rng.uniform(5e-4, 1e-2, units), rng.uniform(8, 60, units), 0.2 * most
    demand, no_load = load * most.sum(), 300.0 * units
    objective = gm.Quadratic(sp.diags_array(2 * a), b, no_load)
    statement = state(objective, equal(np.ones(units), demand), bounds=(least, most))
    if load > 1:
        return Model(statement, INFEASIBLE)

    def output(price: float) -> np.ndarray:
        return np.clip((price - b) / (2 * a), least, most)

    x = output(multiplier(lambda price: output(price).sum() - demand, 0, 1000))
    return Model(statement, Answer(a @ x**2 + b @ x + no_load, x))


@family(weeks=[12, 156], volume=[2e6, 3e10])
def hydropower(rng: Generator, weeks: int, volume: float) -> Model:
    """A reservoir in cubic metres, with its turbine's and spillway's flows in m³/s, for dollars."""
    week, season = 604_800, np.sin(2 * np.pi * np.arange(weeks) / 52)
    flow = volume / (30 * week)
    inflow = flow * (1 + 0.7 * season) * rng.lognormal(0, 0.3, weeks)
    revenue = (45 - 15 * season + rng.normal(0, 5, weeks)) * 0.9 * 168  # 0.9 MW for each m³/s.
    eye = sp.eye_array(weeks)
    balance = sp.hstack([0.999 * sp.eye_array(weeks, k=-1) - eye, -week * eye, -week * eye])
    low = np.repeat([0.2 * volume, 0.1 * flow, 0], weeks)
    low[weeks - 1] = 0.6 * volume
    statement = state(
        np.r_[np.zeros(weeks), revenue, np.zeros(weeks)],
        equal(balance, -week * inflow - np.r_[0.6 * volume, np.zeros(weeks - 1)]),
        bounds=(low, np.repeat([volume, 2 * flow, np.inf], weeks)),
        maximize=True,
    )
    return by_peer(statement, np.repeat([volume, flow, flow], weeks))
