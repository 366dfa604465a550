"""Small models that are infeasible, unbounded, or only nearly so."""

import numpy as np
import scipy.sparse

import gramian as gm
from tests.known import INF, dense, planted, with_rows

UNIX_TIME = 1.8e9


def transport(objective, supply, demand, *, equal=True):
    m, n = len(supply), len(demand)
    rows = np.vstack([np.kron(np.eye(m), np.ones(n)), np.kron(np.ones(m), np.eye(n))])
    sides = np.r_[supply, demand].astype(float)
    if equal:
        return gm.Problem(objective, scipy.sparse.csr_array(rows), sides)
    supplies = np.arange(m + n) < m
    ranges = np.where(supplies, -INF, sides), np.where(supplies, sides, INF)
    return gm.Problem(objective, rows, row_bounds=ranges)


def schedule(durations, slack, origin, *, window_as_rows):
    """Jobs one after another, in a window that is longer than their total by `slack`."""
    k, end = len(durations), origin + sum(durations) + slack
    unit = np.eye(k + 1)
    order = np.diff(unit, axis=0)
    if not window_as_rows:
        return gm.Problem(unit[k], order, row_bounds=(durations, INF), bounds=(origin, end))
    problem = gm.Problem(unit[k], order, row_bounds=(durations, INF))
    return with_rows(problem, unit[[0, k]], [origin, -INF], [INF, end])


def regulator(steps, growth, most_state=INF):
    """An unstable plant whose input is too weak to hold it."""
    plant, drive = np.array([[growth, 0.2], [-0.1, growth]]), np.array([[1.1], [-0.2]])
    states = np.eye(2 * steps) - np.kron(np.eye(steps, k=-1), plant)
    A, b = np.c_[states, -np.kron(np.eye(steps), drive)], np.zeros(2 * steps)
    b[:2], most = plant @ [6, 10], np.r_[np.full(2 * steps, most_state), np.ones(steps)]
    return gm.Problem(gm.Quadratic(2 * np.eye(3 * steps)), A, b, bounds=(-most, most))


def _three_rows(rng, kind, by):
    a, b = rng.normal(size=(2, 24))
    problem = planted(kind, 10, 24).problem
    return with_rows(problem, [a, b, a + b], [1, 1, -INF], [INF, INF, 2 - by])


def _portfolio(rng):
    means, factors = rng.uniform(0.02, 0.1, 10), rng.normal(size=(15, 10)) / 10
    rows, sides = [np.ones(10), means], [1, 1.01 * means.max()]
    return gm.Problem(gm.Quadratic(factors.T @ factors), rows, sides, bounds=(0, 1))


INFEASIBLE = {
    "three rows of an LP": lambda rng: _three_rows(rng, "linear", 0.01),
    "three rows of a QP": lambda rng: _three_rows(rng, "quadratic", 0.1),
    "too little supply": lambda rng: transport(
        rng.uniform(1, 9, 12), [3, 4, 5], [4, 3, 3, 2.5], equal=False
    ),
    "more equations than unknowns": lambda rng: gm.Problem(
        rng.normal(size=4), rng.normal(size=(7, 4)), rng.normal(size=7), bounds=None
    ),
    "classes that overlap": lambda rng: gm.Problem(
        gm.Quadratic(np.eye(3)), rng.normal(size=(25, 3)), row_bounds=(1, INF), bounds=None
    ),
    "a return out of reach": _portfolio,
    "a plant that escapes": lambda rng: regulator(15, 1.2, most_state=50),
    "a window too short": lambda rng: schedule(rng.uniform(5, 50, 4), -0.1, 0, window_as_rows=True),
    "a ray but no point": lambda rng: gm.Problem(
        [-1, -2, 1], [[1, -1, 0], [1, -1, 1]], row_bounds=([0.1, None], [None, 0])
    ),
}


def _with_a_ray(rng, rank):
    """Its rows, and its P of this rank, take a positive d to zero."""
    d, x = rng.uniform(0.1, 1, (2, 16))
    flat = rng.normal(size=(6 + rank, 16)) @ (np.eye(16) - np.outer(d, d) / (d @ d))
    A, B, c = flat[:6], flat[6:], rng.normal(size=16)
    c -= d * (c @ d + 1) / (d @ d)
    return gm.Problem(gm.Quadratic(B.T @ B, c) if rank else c, A, A @ x)


def _low_rank(rng, rank):
    B = rng.normal(size=(200, rank)) @ rng.normal(size=(rank, 8)) / 30
    return gm.Problem(gm.Quadratic(B.T @ B, rng.normal(size=8)), bounds=None)


UNBOUNDED = {
    "an LP": lambda rng: _with_a_ray(rng, 0),
    "a QP": lambda rng: _with_a_ray(rng, 4),
    "a diet in the wrong sense": lambda rng: gm.Problem(
        rng.uniform(1, 2, 8), rng.uniform(size=(4, 8)), row_bounds=(10, INF), maximize=True
    ),
    "low rank": lambda rng: _low_rank(rng, 3),
    "one flat direction": lambda rng: _low_rank(rng, 7),
}


def restated(problem, *, rows=1.0, columns=1.0, weight=1.0, origin=0.0):
    """The model in u, where x = origin + columns·u, with its rows and its objective multiplied."""
    f, A, (m, n) = problem.objective, dense(problem.A), problem.A.shape
    rows, columns, origin = rows * np.ones(m), columns * np.ones(n), origin * np.ones(n)
    objective = weight * columns * f.c
    if isinstance(f, gm.Quadratic):
        P = dense(f.P)
        slope = weight * columns * (f.c + P @ origin)
        objective = gm.Quadratic(weight * np.outer(columns, columns) * P, slope)
    return gm.Problem(
        objective,
        rows[:, None] * A * columns,
        row_bounds=tuple(rows * (side - A @ origin) for side in problem.row_bounds),
        bounds=tuple((side - origin) / columns for side in problem.bounds),
        maximize=problem.maximize,
    )


def permuted(problem, rng):
    f, (rows, columns) = problem.objective, map(rng.permutation, problem.A.shape)
    objective = f.c[columns]
    if isinstance(f, gm.Quadratic):
        objective = gm.Quadratic(dense(f.P)[np.ix_(columns, columns)], f.c[columns])
    return gm.Problem(
        objective,
        dense(problem.A)[np.ix_(rows, columns)],
        row_bounds=tuple(side[rows] for side in problem.row_bounds),
        bounds=tuple(side[columns] for side in problem.bounds),
        maximize=problem.maximize,
    )
