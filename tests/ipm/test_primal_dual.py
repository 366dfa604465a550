"""The default method on every backend, on problems whose optima are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gramian as gm
from bench.generators import fang_tsao
from tests.known import CLOSED_FORMS, Known, assert_solves, planted

KINDS = ("linear", "diagonal", "quadratic", "separable", "smooth")


@pytest.mark.parametrize("make", CLOSED_FORMS)
def test_closed_forms(backend, make):
    known = make()
    result = gm.solve(known.problem, backend=backend)
    assert_solves(known, result)
    assert (result.method, result.backend) == ("primal-dual", backend.name)


@pytest.mark.slow("strict-smooth-40", "strict-separable-40")
@pytest.mark.first_tier("jax-linear-40", "jax-quadratic-12", "jax-separable-12")
@pytest.mark.parametrize(("m", "n"), [(12, 30), (40, 10)])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_row_and_bound(backend, kind, m, n):
    for seed, density in enumerate((1, 1, 0.2)):
        known = planted(kind, m, n, seed, density)
        result = gm.solve(known.problem, backend=backend)
        assert_solves(known, result)
        assert result.nit <= 20
        assert all(
            record.bound <= known.fun + 1e-7 * max(1, abs(known.fun)) for record in result.history
        )


@pytest.mark.parametrize("maximize", [False, True])
def test_multipliers_meet_the_optimality_conditions(backend, maximize):
    stated, sign = planted("quadratic", 12, 30).problem, -1 if maximize else 1
    P, c, A = sign * stated.objective.P, sign * stated.objective.c, stated.A
    problem = gm.Problem(
        gm.Quadratic(P, c), A, row_bounds=stated.row_bounds, bounds=stated.bounds, maximize=maximize
    )
    result = gm.solve(problem, backend=backend)
    np.testing.assert_allclose(P @ result.x + c, A.T @ result.y + result.z, atol=1e-10)
    for values, prices, (low, high) in (
        (result.x, sign * result.z, problem.bounds),
        (A @ result.x, sign * result.y, problem.row_bounds),
    ):
        np.testing.assert_allclose(values[prices > 1e-4], low[prices > 1e-4], atol=1e-5)
        np.testing.assert_allclose(values[prices < -1e-4], high[prices < -1e-4], atol=1e-5)


@pytest.mark.slow
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    kind=st.sampled_from(KINDS[:3]),
    m=st.integers(0, 25),
    n=st.integers(1, 25),
    seed=st.integers(0, 10**6),
    density=st.sampled_from([0.15, 0.5, 1]),
)
def test_random_problems_around_a_known_optimum(kind, m, n, seed, density):
    known = planted(kind, m, n, seed, density)
    assert_solves(known, gm.solve(known.problem))


@pytest.mark.parametrize("seed", range(10))
def test_the_units_of_rows_columns_and_cost_do_not_matter(seed):
    known, rng = planted("linear", 15, 30, seed), np.random.default_rng(seed)
    stated, cost = known.problem, 10 ** rng.uniform(0, 6)
    rows, columns = 10 ** rng.uniform(-4, 4, 15), 10 ** rng.uniform(-4, 4, 30)
    problem = gm.Problem(
        gm.Linear(cost * columns * stated.objective.c, cost * stated.objective.offset),
        rows[:, None] * stated.A * columns,
        row_bounds=tuple(rows * side for side in stated.row_bounds),
        bounds=tuple(side / columns for side in stated.bounds),
    )
    assert_solves(Known(problem, cost * known.fun), gm.solve(problem))


def test_centrality_correctors_save_iterations():
    problem = gm.Problem(*fang_tsao(100, 400))
    plain, corrected = gm.solve(problem, options={"correctors": 0}), gm.solve(problem)
    assert plain.success
    assert corrected.fun == pytest.approx(plain.fun, rel=1e-7)
    assert corrected.nit < plain.nit


@pytest.mark.slow("smooth")
@pytest.mark.parametrize("kind", KINDS)
def test_an_earlier_result_shortens_the_solve_of_a_nearby_problem(kind):
    cold = warm = 0
    for seed in range(3):
        stated = planted(kind, 20, 50, seed).problem
        earlier = gm.solve(stated)
        wider = (stated.bounds[0] - 0.01, stated.bounds[1] + 0.01)
        problem = gm.Problem(stated.objective, stated.A, row_bounds=stated.row_bounds, bounds=wider)
        fresh, resumed = gm.solve(problem), gm.solve(problem, start=earlier)
        assert_solves(Known(problem, fresh.fun), resumed)
        cold, warm = cold + fresh.nit, warm + resumed.nit
    assert warm < cold


def test_a_nearly_flat_function_of_free_variables_far_from_the_origin():
    """Its short steps are no stall. An LP's start and recentring lose this problem."""
    rng = np.random.default_rng(45)
    rows = planted("linear", int(rng.integers(0, 20)), int(rng.integers(1, 25)), 45).problem
    c, size = rows.objective.c * rng.choice([0, 0.01]), 10 ** rng.uniform(-3, 3)
    objective = gm.Separable(
        lambda x: np.sqrt(1 + x * x) + c * x,
        lambda x: x / np.sqrt(1 + x * x) + c,
        lambda x: (1 + x * x) ** -1.5,
    )
    sides = tuple(size * side for side in rows.row_bounds)
    result = gm.solve(gm.Problem(objective, rows.A, row_bounds=sides, bounds=None))
    assert result.success
    np.testing.assert_allclose(objective.grad(result.x), rows.A.T @ result.y, atol=1e-6)
