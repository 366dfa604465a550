"""Rows are met within an allowance: a conflict below it is solved, and one above it is proved."""

import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm
from bench.collection import meets_rows, violation
from gramian_backend.generic import to_numpy
from tests.diagnose.models import UNIX_TIME, restated, schedule, transport
from tests.known import assert_proves_infeasible, methods_for, solve_by

COSTS, SHARES = [1, 4, 3, 2], (np.float32([0.2, 0.8]), [0.5, 0.5])


def assert_solved_within_tol(problem, result, value):
    x = to_numpy(result.x)
    assert result.success, result.message
    assert result.fun == pytest.approx(value, rel=1e-6, abs=1e-6)
    assert meets_rows(problem, x)
    assert result.residual == pytest.approx(violation(problem, x), abs=1e-15)
    assert result.gap <= 1e-8


def test_shares_in_float32_on_every_backend(backend):
    problem = transport(COSTS, *SHARES)
    result = gm.solve(problem, backend=backend)
    assert_solved_within_tol(problem, result, 2.1)
    assert "The rows conflict, but within tol" in result.message
    assert len(result.history) == result.nit <= 15


@pytest.mark.slow
@pytest.mark.parametrize("method", methods_for(gm.Linear(COSTS)))
def test_shares_in_float32_by_every_method(method):
    problem = transport(COSTS, *SHARES)
    assert_solved_within_tol(problem, solve_by(method, problem), 2.1)


OBJECTIVES = {
    "linear": lambda c: c,
    "entropy": lambda c: gm.Entropy(c, 0.5),
    "quadratic": lambda c: gm.Quadratic(np.diag(c.size * c), c),
    "function": lambda c: lambda x: c @ x + jnp.sum(x * jnp.log(x)),
}


@pytest.mark.slow("function")
@pytest.mark.parametrize("kind", OBJECTIVES)
@pytest.mark.parametrize(("m", "n"), [(3, 4), (12, 20)])
def test_rounded_marginals_give_the_value_of_the_exact_ones(m, n, kind):
    rng = np.random.default_rng(m)
    exact = rng.dirichlet(np.ones(m)), rng.dirichlet(np.ones(n))
    objective = OBJECTIVES[kind](rng.uniform(1, 9, m * n))
    problem = transport(objective, *map(np.float32, exact))
    assert_solved_within_tol(problem, gm.solve(problem), gm.solve(transport(objective, *exact)).fun)


# Each model's rows conflict by this share of the sum of their allowances. Then comes its value.
NEAR_THE_LINE = {
    "equations": (lambda share: transport(COSTS, [0.2, 0.8], [0.5, 0.5 + share * 6e-8]), 2.1),
    "inequalities": (
        lambda share: transport(COSTS, [0.2, 0.8], [0.5, 0.5 + share * 6e-8], equal=False),
        2.1,
    ),
    "bounds": (lambda share: gm.Problem([1, 2], [[1, 1]], [2 + share * 3e-8], bounds=(0, 1)), 3),
    "rows that presolve makes bounds": (
        lambda share: gm.Problem([1], [[1], [1]], row_bounds=([1 + share * 4e-8, None], [None, 1])),
        1,
    ),
    "an empty row": (lambda share: gm.Problem([1], [[1], [0]], [2, share * 1e-8]), 2),
}


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("name", NEAR_THE_LINE)
def test_the_verdict_turns_where_no_point_is_within_tol(name, presolve):
    (model, value), options = NEAR_THE_LINE[name], {"presolve": presolve}
    assert_solved_within_tol(model(0.9), gm.solve(model(0.9), options=options), value)
    assert_proves_infeasible(model(1.1), gm.solve(model(1.1), options=options))


def test_a_loose_tol_outweighs_a_conflict_that_presolve_finds():
    problem = gm.Problem([1, 2], [[1, 1]], [2.0001], bounds=(0, 1))
    assert gm.solve(problem).status == "infeasible"
    assert gm.solve(problem, tol=1e-3).fun == pytest.approx(3, rel=1e-3)


def test_a_conflict_within_tol_does_not_hide_a_ray():
    problem = gm.Problem([1, 2, -1], [[1, 1, 0], [1, 1, 0]], [1, 1 + 2e-8])
    assert gm.solve(problem).status == "unbounded"


def test_rows_in_small_units_are_not_met_by_every_point():
    problem = restated(transport(COSTS, [0.2, 0.8], [0.5, 0.6], equal=False), rows=1e-12)
    assert_proves_infeasible(problem, gm.solve(problem))


def test_max_iter_counts_the_run_on_the_moved_rows():
    problem = transport(COSTS, *SHARES)
    most = gm.solve(problem).nit - 2
    result = gm.solve(problem, max_iter=most)
    assert (result.status, result.nit) == ("iteration_limit", most)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("window_as_rows", [False, True])
def test_a_schedule_in_unix_times(window_as_rows, presolve):
    short, long = (
        schedule([10, 10], slack, UNIX_TIME, window_as_rows=window_as_rows) for slack in (-0.1, 0.1)
    )
    result = gm.solve(short, options={"presolve": presolve})
    assert_proves_infeasible(short, result)
    assert "They conflict by 0.1 in" in result.message
    assert_solved_within_tol(long, gm.solve(long, options={"presolve": presolve}), UNIX_TIME + 20)


def test_a_window_too_short_on_every_backend(backend):
    problem = schedule([10, 10], -0.1, UNIX_TIME, window_as_rows=True)
    assert gm.solve(problem, backend=backend, options={"presolve": False}).status == "infeasible"
