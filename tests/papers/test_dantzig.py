"""Generalized programming: against CVXPY, and against the paper's formulas."""

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import gramian as gm
from bench.homogeneous import norm_problem, three_norm_problem
from tests.known import Known, assert_proves_infeasible, assert_solves
from tests.objectives.homogeneous_models import (
    CLOSED_FORMS,
    chemical_equilibrium,
    drawn,
    small_function,
)

# The peers' optima are this accurate.
PEER_ERROR = 2e-8


def assert_brackets(known, result, tol):
    """It is optimal, and every bound on the way is on its own side of the optimum."""
    assert result.status == "optimal", result.message
    assert result.fun == pytest.approx(known.fun, rel=tol, abs=tol + PEER_ERROR)
    sign, slack = -1 if known.problem.maximize else 1, PEER_ERROR * max(1, abs(known.fun))
    for record in result.history:
        assert sign * record.bound <= sign * known.fun + slack
        assert record.extra["lower"] - slack <= known.fun <= record.extra["upper"] + slack


@pytest.mark.slow("strict-gibbs")
@pytest.mark.parametrize("kind", ["norm", "gibbs"])
def test_matches_cvxpy(backend, kind):
    known = drawn(kind, "general")
    assert_brackets(known, gm.solve(known.problem, "dantzig", backend=backend), 1e-8)


@pytest.mark.slow("strict")
def test_pricing_by_autodiff_matches_cvxpy(backend):
    # Each call of array-api-strict is slow, so it gets a problem of few cycles.
    known = drawn("3-norm") if backend.name in ("numpy", "jax") else small_function("3-norm")
    assert_brackets(known, gm.solve(known.problem, "dantzig", backend=backend, tol=1e-6), 1e-6)


@pytest.mark.slow("sparse")
@pytest.mark.parametrize("kind", ["norm", "gibbs"])
@pytest.mark.parametrize("constraints", ["general", "sparse"])
@pytest.mark.parametrize("options", [{}, {"split": False}, {"literal": True}], ids=str)
def test_every_form_takes_every_constraint(kind, constraints, options):
    known = drawn(kind, constraints, seed=1)
    assert_brackets(known, gm.solve(known.problem, "dantzig", tol=1e-6, options=options), 1e-6)


@pytest.mark.slow("polyhedral")
@pytest.mark.parametrize("kind", ["3-norm", "polyhedral"])
def test_a_function_with_free_variables_and_bounds(kind):
    known = drawn(kind, "general")
    assert_brackets(known, gm.solve(known.problem, "dantzig", tol=1e-6), 1e-6)


@pytest.mark.parametrize("closed_form", CLOSED_FORMS)
@pytest.mark.parametrize("literal", [False, True])
def test_closed_forms(closed_form, literal):
    known = closed_form()
    result = gm.solve(known.problem, "dantzig", options={"literal": literal})
    assert_solves(Known(known.problem, known.fun), result)
    assert_brackets(known, result, 1e-8)


def test_a_literal_cycle_follows_the_paper():
    rng, (m, n, k) = np.random.default_rng(0), (3, 8, 6)
    A, c = rng.uniform(0.1, 1, (m, n)), rng.uniform(0, 0.3, n) + 2 * (np.arange(n) >= k)
    b = A @ rng.uniform(0, 1, n)
    problem = gm.Problem(gm.Norm(c, range(k)), A, b)
    result = gm.solve(problem, "dantzig", max_iter=2, options={"literal": True})
    assert result.nit == 2

    def F(x):
        return c @ x + np.linalg.norm(x[:k])

    start = scipy.optimize.linprog(c, A_eq=A, b_eq=b)  # (8)
    points = list(np.eye(n)[(start.x > 0) | (np.arange(n) >= k)])
    for record in result.history:
        X = np.transpose(points)
        master = scipy.optimize.linprog([*map(F, points)], A_eq=A @ X, b_eq=b)  # (9), (10)
        pi = master.eqlin.marginals  # (12)
        negative = np.minimum(c - pi @ A, 0) * (np.arange(n) < k)  # (13)
        points.append(-negative / np.linalg.norm(negative))  # (14), (15)
        epsilon, beta = pi @ A @ points[-1] - F(points[-1]), master.fun - start.fun  # (17)
        expected = {"lower": pi @ b - beta * epsilon, "upper": pi @ b}  # (21)
        expected |= {"beta": beta, "epsilon": epsilon}
        assert {key: record.extra[key] for key in expected} == pytest.approx(expected, rel=1e-7)
        assert record.fun == pytest.approx(F(X @ master.x), rel=1e-7)  # (11)
        assert beta >= np.linalg.norm(gm.solve(problem).x[:k])


@pytest.mark.slow
@pytest.mark.parametrize(("m", "n"), [(10, 30), (50, 150), (100, 300)])
def test_a_norm_takes_at_most_40_cycles(m, n):
    problem = norm_problem(m, n)
    result = gm.solve(problem, "dantzig", tol=1e-6, max_iter=40)
    assert_brackets(Known(problem, gm.solve(problem, tol=1e-10).fun), result, 1e-6)
    assert all(record.extra["lower"] > -np.inf < record.bound for record in result.history)


def test_the_cycles_do_not_tail_off_where_the_optimum_is_near_zero():
    result = gm.solve(norm_problem(100, 300, seed=1), "dantzig", tol=1e-6, max_iter=15)
    assert result.success
    assert abs(result.fun) < 10


def test_a_gradient_that_cancels_to_zero_in_a_column_without_entries():
    shares = np.random.default_rng(2).dirichlet(np.ones(3))
    problem = gm.Problem(gm.Gibbs(-np.log(shares)), [[1e-4, 0, 0]], [1e-4])
    assert_brackets(Known(problem, 0), gm.solve(problem, "dantzig"), 1e-8)


@pytest.mark.slow
def test_a_three_norm_at_10_by_30():
    problem = three_norm_problem(10, 30)
    result = gm.solve(problem, "dantzig", tol=1e-6)
    assert_brackets(Known(problem, gm.solve(problem, tol=1e-10).fun), result, 1e-6)
    assert all(record.extra["lower"] > -np.inf < record.bound for record in result.history)


def test_without_a_beta_the_lower_bound_is_minus_infinity():
    problem = gm.Problem(gm.Norm([0.5, 0, 0], range(3)), [[1, 2, 3]], [1], bounds=None)
    result = gm.solve(problem, "dantzig")
    assert result.success
    assert (result.history[0].extra["beta"], result.history[0].extra["lower"]) == (np.inf, -np.inf)


def test_a_concave_function_is_maximised():
    objective = gm.Homogeneous(lambda x: jnp.sqrt(x[0] * x[1]))
    problem = gm.Problem(objective, [[1, 4]], row_bounds=(None, 8), maximize=True)
    result = gm.solve(problem, "dantzig")
    assert_brackets(Known(problem, 2), result, 1e-8)
    assert_allclose(result.y, [0.25], rtol=1e-6)
    assert result.history[-1].extra["upper"] == pytest.approx(2, rel=1e-5)


def test_a_kink_at_which_autodiff_gives_nan():
    objective = gm.Homogeneous(lambda x: 0.1 * x[2] + jnp.linalg.norm(x[:2]))
    problem = gm.Problem(objective, [[1, 1, 1]], [1], bounds=([None, None, 0], None))
    result = gm.solve(problem, "dantzig")
    assert_solves(Known(problem, 0.1, [0, 0, 1], [0.1]), result)
    assert_allclose(result.z, 0, atol=1e-7)


def test_a_function_that_is_not_convex():
    problem = gm.Problem(gm.Homogeneous(lambda x: -jnp.linalg.norm(x)), [[1, 1]], [1])
    assert gm.solve(problem, "dantzig").status == "not_convex"


def test_a_function_without_an_optimum():
    objective = gm.Homogeneous(lambda x: jnp.linalg.norm(x) - 2 * x[0])
    assert gm.solve(gm.Problem(objective, [[1, -1]], [1]), "dantzig").status == "inaccurate"
    problem = gm.Problem(objective, [[1, 1]], [-1])
    assert_proves_infeasible(problem, gm.solve(problem, "dantzig"))


def test_rows_that_leave_one_point_and_unbounded_multipliers():
    rng = np.random.default_rng(2)
    A, x = rng.normal(size=(30, 10)), np.exp(3 * rng.normal(size=10))
    x /= x.sum()
    high = np.where(np.arange(10) % 2, x, np.inf)
    problem = gm.Problem(gm.Gibbs(np.zeros(10)), A, A @ x, bounds=(0, high))
    result = gm.solve(problem, "dantzig")
    assert_brackets(Known(problem, x @ np.log(x)), result, 1e-8)
    assert abs(result.y).max() < 1e3


@pytest.mark.parametrize("split", [True, False])
def test_a_start_is_a_column_of_the_first_master(split):
    known = chemical_equilibrium()
    start = gm.solve(known.problem)
    cold, warm = (
        gm.solve(known.problem, "dantzig", max_iter=1, start=each, options={"split": split})
        for each in (None, start)
    )
    assert warm.fun == pytest.approx(known.fun, rel=1e-8)
    assert cold.fun > known.fun + 1e-3


@pytest.mark.slow
def test_a_long_pause_at_a_degenerate_vertex_is_not_a_stall():
    problem = norm_problem(25, 75, seed=3)
    result = gm.solve(problem, "dantzig", tol=1e-6, options={"split": False})
    assert result.success
    assert result.fun == pytest.approx(gm.solve(problem).fun, rel=1e-6)


def test_warm_masters_take_fewer_iterations():
    first, *later = gm.solve(norm_problem(10, 30), "dantzig", options={"split": False}).history
    assert np.mean([record.extra["inner_nit"] for record in later]) < 7 < first.extra["inner_nit"]


def test_limits_callbacks_and_ctrl_c():
    problem = drawn("norm").problem
    assert gm.solve(problem, "dantzig", time_limit=0).status == "time_limit"
    stopped = gm.solve(problem, "dantzig", callback=lambda record: record.iteration == 2)
    assert (stopped.status, stopped.nit) == ("interrupted", 2)
    assert stopped.residual < 1e-8 < stopped.gap < np.inf

    def press(record):
        raise KeyboardInterrupt

    with pytest.raises(gm.Interrupted) as caught:
        gm.solve(problem, "dantzig", callback=press)
    assert caught.value.result.fun == stopped.history[0].fun


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["gibbs", "norm"])
def test_a_tolerance_out_of_reach_ends_soon(kind):
    result = gm.solve(drawn(kind).problem, "dantzig", tol=1e-17)
    assert result.status == "inaccurate"
    assert result.nit < 60


def test_options_are_checked():
    with pytest.raises(gm.InputError, match="split: expected True or False"):
        gm.solve(drawn("norm").problem, "dantzig", options={"split": "no"})


@pytest.mark.slow("7-6")
@pytest.mark.parametrize(("seed", "n"), [(2, 3), (7, 6)])
def test_a_free_variable_whose_slope_vanishes(seed, n):
    B, a = np.random.default_rng(seed).normal(size=(n + 2, n)), 1.0 * (np.arange(n) < 2)
    problem = gm.Problem(gm.Homogeneous(lambda x: jnp.linalg.norm(B @ x)), [a], [1], bounds=None)
    known = Known(problem, 1 / np.sqrt(a @ np.linalg.solve(B.T @ B, a)))
    assert_brackets(known, gm.solve(problem, "dantzig"), 1e-8)


@pytest.mark.parametrize("order", [1, 2])
def test_an_optimum_at_zero_inside_a_box(order):
    problem = gm.Problem(gm.Homogeneous(lambda x: jnp.linalg.norm(x, order)), n=2, bounds=(-1, 2))
    assert_brackets(Known(problem, 0), gm.solve(problem, "dantzig"), 1e-8)


def test_rounding_in_the_hessian_near_zero_is_not_taken_for_concavity():
    problem = gm.Problem(gm.Homogeneous(lambda x: jnp.linalg.norm(0.3 * x)), n=1, bounds=None)
    result = gm.solve(problem)
    assert result.status != "not_convex"
    assert result.fun < 1e-8


@pytest.mark.parametrize(("seed", "method"), [(93, "auto"), (447, "auto"), (183, "dantzig")])
def test_a_loose_tol_leaves_the_bounds_true_on_a_nearly_flat_norm(seed, method):
    rng = np.random.default_rng(seed)
    c = rng.normal(size=int(rng.integers(2, 5)))
    c *= rng.choice([0.9, 0.99, 0.999, 0.9999]) / np.linalg.norm(c)
    a, b = rng.normal(size=c.size), 10.0 ** rng.integers(0, 5)
    optimum = b * max(np.roots([a @ a, -2 * a @ c, c @ c - 1]))  # b·y, where ‖a·y − c‖ = 1.
    result = gm.solve(gm.Problem(gm.Norm(c, slice(None)), [a], [b], bounds=None), method, tol=1e-2)
    assert result.success
    assert max(record.bound for record in result.history) <= optimum + 1e-9 * max(1, optimum)
