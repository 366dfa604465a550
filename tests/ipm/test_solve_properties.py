"""Random problems built around a known optimum, conflict or ray, in any order and any units.

GRAMIAN_EXAMPLES sets how many of each are drawn.
"""

import os

import numpy as np
import pytest
import scipy.sparse
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gramian as gm
from tests.known import (
    INF,
    Known,
    assert_proves_infeasible,
    assert_proves_unbounded,
    assert_solves,
    dense,
    in_other_units,
    planted,
    with_rows,
)

examples = settings(
    max_examples=int(os.environ.get("GRAMIAN_EXAMPLES", 30)),
    derandomize=True,
    database=None,
    deadline=None,
)
KINDS = st.sampled_from(["linear", "diagonal", "quadratic"])
SHAPES = st.tuples(st.integers(1, 14), st.integers(2, 14))
SEEDS = st.integers(0, 2**16)
DENSITIES = st.sampled_from([1, 0.5, 0.2])
# Rows and columns are scaled by up to ten to this power, either way.
SPREADS = st.sampled_from([0, 1, 3])


def disguised(problem, spread, seed):
    """The same problem, with its rows and columns shuffled and in other units."""
    rng = np.random.default_rng(seed)
    units = (10 ** rng.uniform(-spread, spread, size) for size in (problem.m, problem.n))
    orders = rng.permutation(problem.m), rng.permutation(problem.n)
    return in_other_units(problem, *units, *orders)


def conflicting(kind, shape, seed, density):
    """A feasible problem, and one more row that a sum of some of its rows and bounds rules out."""
    problem, rng = planted(kind, *shape, seed, density).problem, np.random.default_rng(seed)
    rows = np.vstack([dense(problem.A), np.eye(problem.n)])
    low, high = map(np.concat, zip(problem.row_bounds, problem.bounds, strict=True))
    weights = rng.normal(size=low.size)
    ends = np.where(weights > 0, low, high)
    used = np.isfinite(ends) & (rng.uniform(size=low.size) < 0.5)
    most = weights[used] @ ends[used] - 10 ** rng.uniform(-3, 1)
    return with_rows(problem, [weights[used] @ rows[used]], [-INF], [most])


def endless(kind, shape, seed, density):
    """A feasible problem, and one more column that undoes a direction for less than nothing."""
    problem, rng = planted(kind, *shape, seed, density).problem, np.random.default_rng(seed)
    d = rng.normal(size=problem.n) * (rng.uniform(size=problem.n) < 0.5)
    low, high = problem.bounds
    bounds = np.append(np.where(d < 0, -INF, low), 0), np.append(np.where(d > 0, INF, high), INF)
    # The variables are x + t·d and t, so that raising t changes neither A x nor P x.
    undo = np.hstack([np.eye(problem.n), -d[:, None]])
    c = problem.objective.c @ undo
    c[-1] -= 10 ** rng.uniform(-3, 1)
    objective = (
        c if kind == "linear" else gm.Quadratic(undo.T @ dense(problem.objective.P) @ undo, c)
    )
    store = np.asarray if density == 1 else scipy.sparse.csr_array
    A = store(dense(problem.A) @ undo)
    return gm.Problem(objective, A, row_bounds=problem.row_bounds, bounds=bounds)


@examples
@given(KINDS, SHAPES, SEEDS, DENSITIES, SPREADS)
def test_a_planted_optimum_is_found(kind, shape, seed, density, spread):
    known = planted(kind, *shape, seed, density)
    problem = disguised(known.problem, spread, seed)
    assert_solves(Known(problem, known.fun), gm.solve(problem), tol=1e-6)


@pytest.mark.slow
@examples
@given(KINDS, SHAPES, SEEDS, DENSITIES, SPREADS)
def test_a_planted_conflict_is_proved(kind, shape, seed, density, spread):
    problem = disguised(conflicting(kind, shape, seed, density), spread, seed)
    result = gm.solve(problem)
    assert_proves_infeasible(problem, result)
    # By Helly's theorem, no irreducible conflict has more rows than this.
    assert np.count_nonzero(result.certificate) <= problem.n + 1


@pytest.mark.slow
@examples
@given(KINDS, SHAPES, SEEDS, DENSITIES, SPREADS)
@example("linear", (10, 13), 182, 0.2, 3)  # Only the second LP finds its feasible point.
def test_a_planted_ray_is_proved(kind, shape, seed, density, spread):
    problem = disguised(endless(kind, shape, seed, density), spread, seed)
    assert_proves_unbounded(problem, gm.solve(problem))
