"""Presolve keeps the optimum, and its multipliers are those of the user's own model."""

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import gramian as gm
from gramian import recovery
from gramian.transforms.presolve import presolve
from gramian_backend import get_backend
from gramian_backend.generic import to_numpy
from tests.known import INF, Known, assert_proves_infeasible, assert_solves, dense

HOST = get_backend("numpy")


def assert_multipliers_suit(problem, result, gradient):
    """Stationarity, and no multiplier on a side that is not active."""
    A, sense = dense(problem.A), -1 if problem.maximize else 1
    x, y, z = map(to_numpy, (result.x, result.y, result.z))
    np.testing.assert_allclose(A.T @ y + z, gradient, atol=1e-9)
    for values, pulls, (low, high) in ((x, z, problem.bounds), (A @ x, y, problem.row_bounds)):
        slack = np.where(sense * pulls > 0, values - low, high - values)
        assert abs(pulls * np.minimum(slack, 1.0)).max(initial=0) <= 1e-6


SETTLED = {
    "a chain of singleton rows": Known(
        gm.Problem([1, 2, 3], [[2, 0, 0], [1, 1, 0], [0, 1, -1]], [4, 5, 1]),
        14,
        x=[2, 3, 2],
        y=[-2, 5, -3],
    ),
    "a forcing row": Known(
        gm.Problem([-1, -4, 3], [[1, 2, -1]], row_bounds=(None, -5), bounds=(0, 5)), 15, x=[0, 0, 5]
    ),
    "dominated columns": Known(
        gm.Problem([1, -1], [[1, -1]], row_bounds=(-9, 9), bounds=(1, 3), maximize=True),
        2,
        x=[3, 1],
        y=[0],
    ),
    "a row that becomes a bound": Known(
        gm.Problem([-3], [[2], [-1]], row_bounds=([-INF, -7], [8, INF])), -12, x=[4], y=[-1.5, 0]
    ),
}


@pytest.mark.parametrize("name", SETTLED)
def test_a_settled_model_takes_no_iteration(backend, name):
    known = SETTLED[name]
    result = gm.solve(known.problem, backend=backend)
    assert_solves(known, result)
    assert (result.nit, result.history) == (0, [])
    assert_multipliers_suit(known.problem, result, known.problem.objective.c)


def test_it_can_be_turned_off():
    known = SETTLED["a chain of singleton rows"]
    result = gm.solve(known.problem, options={"presolve": False})
    assert_solves(known, result)
    assert result.nit > 0


@pytest.mark.parametrize(("c", "y"), [([1, 2], [0, -0.5]), ([-1, -0.5], [-1, 0])])
def test_opposite_rows_become_one_and_each_gets_its_own_multiplier(c, y):
    problem = gm.Problem(c, [[1, 1], [-2, -2]], row_bounds=(None, [3, -6]))
    low, high = presolve(problem, HOST).row_bounds
    assert (low.tolist(), high.tolist()) == ([3, -INF], [3, INF])
    assert_solves(Known(problem, 3 * c[0], x=[3, 0], y=y), gm.solve(problem))


def test_a_conflict_through_a_chain_names_just_its_rows():
    A = [[1, 0, 0, 0], [1, -1, 0, 0], [0, 0, 1, 1], [0, 1, 1, 0]]
    problem = gm.Problem([1, 1, 1, 1], A, [2, 0, 9, 1])
    result = gm.solve(problem)
    assert_proves_infeasible(problem, result)
    assert result.nit == 0
    assert np.flatnonzero(result.certificate).tolist() == [0, 1, 3]


def test_a_miss_within_tol_is_no_conflict():
    problem = gm.Problem([1, 1, 1], [[1, 1, 0], [0, 1, 1]], [-3e-9, 1])
    assert_solves(Known(problem, 1), gm.solve(problem))


def test_a_function_is_never_fixed_where_it_is_undefined(backend):
    objective = gm.Separable(lambda x: x * jnp.log(x))
    problem = gm.Problem(objective, [[1, 0, 0], [1, 1, 1]], [0, 1])
    assert presolve(problem, HOST) is None
    assert_solves(Known(problem, -np.log(2)), gm.solve(problem, backend=backend))


def full_of_structure(seed, quadratic):
    """Small whole numbers and few entries, so that every reduction happens, and in chains."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 10, 2)
    A = rng.integers(-3, 4, (m, n)) * (rng.uniform(size=(m, n)) < 0.35)
    A = np.vstack([A, A[:2] * rng.choice([-2, 1, 4], (2, 1))])
    x = rng.integers(-2, 3, n)

    def around(values, open_share):
        gaps = np.where(rng.uniform(size=(2, values.size)) < open_share, INF, 0)
        gaps += rng.choice([0, 0, 1, 3], gaps.shape)
        return values - gaps[0], values + gaps[1]

    c, P = rng.integers(-3, 4, n), np.diag(rng.integers(0, 2, n))
    objective = gm.Quadratic(P, c) if quadratic else c
    A = scipy.sparse.csr_array(A) if seed % 2 else A
    return gm.Problem(objective, A, row_bounds=around(A @ x, 0.4), bounds=around(x, 0))


@pytest.mark.parametrize("quadratic", [False, True])
def test_random_models_keep_their_optimum_at_the_first_attempt(monkeypatch, quadratic):
    monkeypatch.delattr(recovery.Attempts, "_again")
    for seed in range(60):
        problem = full_of_structure(seed, quadratic)
        result = gm.solve(problem)
        assert result.success, seed
        gradient = problem.objective.c + (problem.objective.P @ result.x if quadratic else 0)
        assert_multipliers_suit(problem, result, gradient)
        # x is optimal exactly when it is so for the LP of its own gradient.
        rows = scipy.optimize.LinearConstraint(problem.A, *problem.row_bounds)
        peer = scipy.optimize.milp(gradient, constraints=rows, bounds=problem.bounds)
        assert gradient @ result.x == pytest.approx(peer.fun, abs=1e-6)


def test_a_wrong_reduction_cannot_become_a_wrong_answer(monkeypatch):
    def too_eager(problem, backend):
        found = presolve(problem, HOST)
        found.bounds[1][0] = 0
        return found

    monkeypatch.setattr(recovery, "presolve", too_eager)
    problem = gm.Problem([1, 2, 3], [[1, 1, 1], [0, 0, 1]], row_bounds=([4, 1], [4, 9]))
    result = gm.solve(problem)
    assert_solves(Known(problem, 6, x=[3, 0, 1]), result)
    assert [record.iteration for record in result.history] == list(range(1, result.nit + 1))


@pytest.mark.parametrize(
    ("miss", "status"), [(1e-9, "optimal"), (1e-7, "infeasible"), (1e-4, "infeasible")]
)
def test_every_variable_is_fixed_and_a_row_is_missed(miss, status):
    problem = gm.Problem([1, 2], [[1, 1]], [2 + miss], bounds=(1, 1))
    result = gm.solve(problem)
    assert (result.status, result.nit) == (status, 0)
    if status == "infeasible":
        assert_proves_infeasible(problem, result)


def test_a_saddle_that_the_rules_settle_is_not_called_optimal():
    # Neither variable has curvature of its own, so both seem to belong at zero; f(9, 9) is −63.
    P = [[1e6, 0, 0], [0, 0, -1], [0, -1, 0]]
    problem = gm.Problem(gm.Quadratic(P, [0, 1, 1]), bounds=(0, [0, 9, 9]))
    assert presolve(problem, HOST).settled
    assert gm.solve(problem).status == "not_convex"
