"""`infeasible` and `unbounded` come early, and owe nothing to how a model is written."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, lsq_linear

import gramian as gm
from tests.diagnose.models import INFEASIBLE, UNBOUNDED, permuted, regulator, restated
from tests.known import assert_proves_infeasible, assert_proves_unbounded

MODELS = INFEASIBLE | UNBOUNDED
SOON = 15


def assert_proved(name, problem, result):
    (assert_proves_infeasible if name in INFEASIBLE else assert_proves_unbounded)(problem, result)


@pytest.mark.parametrize("name", MODELS)
def test_the_verdict_comes_without_a_stall(name):
    problem = MODELS[name](np.random.default_rng(0))
    result = gm.solve(problem, options={"presolve": False})
    assert_proved(name, problem, result)
    assert result.nit <= SOON


def test_three_rows_on_every_backend(backend):
    A, rows = [[1, 1, 0], [0, 1, 1], [1, 2, 1]], ([2, 2, None], [None, None, 3])
    result = gm.solve(gm.Problem([1, 1, 1], A, row_bounds=rows), backend=backend)
    assert (result.status, result.nit <= SOON) == ("infeasible", True)
    assert "They conflict by 1 in the units of row " in result.message
    assert "missed by at least 0.333." in result.message


def test_a_ray_on_every_backend(backend):
    result = gm.solve(gm.Problem([-1, -2], [[1, -1]], [1]), backend=backend)
    assert (result.status, result.nit <= SOON) == ("unbounded", True)


def test_one_row_is_missed_by_so_many_of_its_own_units():
    result = gm.solve(gm.Problem([1, 1], [[1000, 2000]], [3250], bounds=(0, 1)))
    assert "It is missed by at least 250." in result.message


@pytest.mark.filterwarnings("ignore:fun has no jac")
def test_a_risk_known_only_by_its_values_and_a_return_out_of_reach():
    spread, means = np.array([0.05, 0.1, 0.25]), [0.03, 0.06, 0.11]
    cov = np.outer(spread, spread) * (0.9 + 0.1 * np.eye(3))
    result = gm.minimize(
        lambda w: np.sqrt(w @ cov @ w),
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints=LinearConstraint([np.ones(3), means], [1, 0.111], [1, 0.111]),
    )
    assert (result.status, result.nit <= SOON) == (2, True)


@pytest.mark.parametrize(("steps", "growth"), [(40, 1.25), (25, 1.5)])
def test_a_false_alarm_costs_one_short_search_and_the_run_goes_on(steps, growth):
    problem = regulator(steps, growth)
    states, inputs = problem.A[:, : 2 * steps], problem.A[:, 2 * steps :]
    response = np.linalg.solve(states, np.c_[-inputs, problem.row_bounds[0]])
    B, drift = np.r_[response[:, :-1], np.eye(steps)], np.r_[response[:, -1], np.zeros(steps)]
    result = gm.solve(problem)
    assert result.success
    assert result.fun == pytest.approx(2 * lsq_linear(B, -drift, (-1, 1), "bvls").cost, rel=1e-6)
    assert 0 < result.inner_nit < result.nit


RESTATEMENTS = {
    "rows": lambda p, rng: restated(p, rows=10 ** rng.uniform(-6, 6, p.m)),
    "columns": lambda p, rng: restated(p, columns=10 ** rng.uniform(-4, 4, p.n)),
    "small objective": lambda p, rng: restated(p, weight=1e-12),
    "large objective": lambda p, rng: restated(p, weight=1e12),
    "order": permuted,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_units_order_and_origin_change_no_verdict(name):
    rng = np.random.default_rng(1)
    stated = MODELS[name](rng)
    status = "infeasible" if name in INFEASIBLE else "unbounded"
    # Further out, a singular P's own rounding could put a floor under f.
    far = 1e4 if status == "unbounded" and isinstance(stated.objective, gm.Quadratic) else 1e9
    problems = {how: restate(stated, rng) for how, restate in RESTATEMENTS.items()}
    problems["origin"] = restated(stated, origin=far * rng.uniform(-1, 1, stated.n))
    found = {how: gm.solve(problem).status for how, problem in problems.items()}
    assert found == dict.fromkeys(problems, status)


def least_squares(V, y, *, constant):
    return gm.Problem(gm.Quadratic(2 * V.T @ V, -2 * V.T @ y, constant * y @ y), bounds=None)


@pytest.mark.slow
@pytest.mark.parametrize(("level", "constant"), [(20, True), (20, False), (-2.5, True)])
@pytest.mark.parametrize("seconds", [3600, 600, 60])
def test_a_line_through_unix_times_has_a_floor(seconds, level, constant):
    u = np.linspace(0, 1, 61)
    V = np.c_[1.8e9 + seconds * u, np.ones(61)]
    assert gm.solve(least_squares(V, level + 5 * u, constant=constant)).status != "unbounded"


@pytest.mark.parametrize("excess", [1e-13, 1e-14])
def test_curvature_just_above_rounding_stops_a_ray(excess):
    problem = gm.Problem(gm.Quadratic([[1, -1], [-1, 1 + excess]], [-1, 0]), bounds=None)
    assert gm.solve(problem).status != "unbounded"
