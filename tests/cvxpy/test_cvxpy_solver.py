"""The CVXPY plug-in, on CVXPY's own test problems and beside Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as cvxpys
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import gramian as gm
from gramian.cvxpy import Gramian

# test_lp_7 asks SDPA about its arithmetic before it solves anything, so it is run by hand below.
STANDARD = [
    getattr(group, name)
    for group in (
        cvxpys.StandardTestLPs,
        cvxpys.StandardTestQPs,
        cvxpys.StandardTestInfeasibleProblems,
    )
    for name in vars(group)
    if name.startswith(("test_lp", "test_qp")) and name != "test_lp_7"
]
RANDOM = np.random.default_rng(5)
B, D = RANDOM.normal(size=(12, 6)), RANDOM.normal(size=12)


@pytest.mark.parametrize("case", STANDARD, ids=lambda case: case.__name__)
def test_cvxpys_own_cases(case):
    case(solver=Gramian())


def test_cvxpys_ill_posed_lp():
    case = cvxpys.lp_7()
    case.solve(Gramian())
    case.verify_objective(places=4)


def fitting(objective=lambda x: cp.Minimize(cp.sum_squares(B @ x - D) + 3)):
    x = cp.Variable(6, bounds=[-1, None])
    square = cp.reshape(x, (2, 3), order="F")
    return cp.Problem(objective(x), [square <= 0.3, cp.sum(x) == 1, B[:2] @ x >= 0.2]), x


def assert_as_clarabel(problem, x, **settings):
    answers = []
    for keywords in ({"solver": cp.CLARABEL}, {"solver": Gramian(), **settings}):
        problem.solve(**keywords)
        assert problem.status == cp.OPTIMAL
        answers.append([problem.value, x.value, *(each.dual_value for each in problem.constraints)])
    for theirs, ours in zip(*answers, strict=True):
        assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: cp.Minimize(cp.sum_squares(B @ x - D) + cp.norm1(x)),
        lambda x: cp.Maximize(D[:6] @ x - cp.quad_form(x, B.T @ B) + 7),
        lambda x: cp.Minimize(cp.sum(cp.huber(B @ x - D))),
        lambda x: cp.Minimize(cp.norm_inf(B @ x - D)),
        lambda x: cp.Maximize(D[:6] @ x - 2),
    ],
)
def test_values_and_duals_are_clarabels(objective):
    assert_as_clarabel(*fitting(objective))


def pinball(misfit):
    return cp.sum(cp.maximum(0.9 * misfit, -0.1 * misfit))


@pytest.mark.parametrize(
    "loss",
    [
        lambda w: cp.sum(cp.pos(1 - cp.multiply(np.sign(B[:, 0]), B @ w))) + cp.sum_squares(w),
        lambda w: pinball(D - B @ w),
        lambda w: cp.norm1(2 * (B @ w) - D),
        lambda w: cp.max(cp.abs(cp.multiply(D, B @ w) - 1)),
    ],
    ids=["hinge", "quantile", "absolute", "worst"],
)
@pytest.mark.parametrize("attributes", [{}, {"nonneg": True}, {"bounds": [-0.2, None]}], ids=str)
def test_no_bound_that_cvxpy_infers_is_trusted(loss, attributes):
    problem = cp.Problem(cp.Minimize(loss(cp.Variable(6, **attributes))))
    expected = problem.solve(solver=cp.CLARABEL)
    assert problem.solve(solver=Gramian()) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "attributes",
    [
        {"nonneg": True},
        {"bounds": [0, 1e20]},
        {"bounds": [-abs(D[:6]), np.array([0.3, np.inf] * 3)]},
        {"bounds": [cp.Parameter(value=-0.1), cp.Parameter(6, value=np.full(6, 0.4))]},
    ],
    ids=["sign", "endless", "vectors", "parameters"],
)
def test_a_variables_own_bounds_add_no_rows(attributes):
    x = cp.Variable(6, **attributes)
    budget = cp.sum(x) == 1
    problem = cp.Problem(cp.Minimize(D[:6] @ x), [budget])
    problem.solve(solver=Gramian())
    assert problem.solver_stats.extra_stats.y.size == 1
    low, high = (getattr(side, "value", side) for side in attributes.get("bounds", (0, None)))
    sides = np.column_stack(np.broadcast_arrays(low, np.inf if high is None else high, D[:6])[:2])
    expected = linprog(D[:6], A_eq=np.ones((1, 6)), b_eq=[1], bounds=sides)
    assert_allclose(x.value, expected.x, atol=1e-6)
    assert budget.dual_value == pytest.approx(-expected.eqlin.marginals[0], abs=1e-6)


def test_a_variables_own_bounds_that_cross_are_infeasible():
    x = cp.Variable(2, bounds=[cp.Parameter(value=2), cp.Parameter(value=1)])
    assert cp.Problem(cp.Minimize(cp.sum(x))).solve(solver=Gramian()) == np.inf


def test_rows_that_became_bounds_get_their_duals():
    x = cp.Variable(4, bounds=[-9, 2])
    rows = [
        3 * x >= -3,
        -x <= 5,
        2 * x[1] <= 1,
        x[2] <= 7,
        x[3] <= 0.25,
        x[3] >= 0.25,
        cp.sum(x) <= 9,
    ]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([-4, 4, 4, 4]))), rows)
    problem.solve(solver=Gramian())
    assert problem.solver_stats.extra_stats.y.size == 5
    duals = np.hstack([row.dual_value for row in rows])
    assert_allclose(duals, [2, 0, 0, 0, 0, 0, 0, 0, 3.5, 0, 7.5, 0, 0], atol=1e-6)


def test_a_certificate_reaches_rows_that_became_bounds():
    x = cp.Variable(2)
    rows = [2 * x >= 2, cp.sum(x) <= 1]
    cp.Problem(cp.Minimize(x[0]), rows).solve(solver=Gramian())
    assert_allclose(np.hstack([row.dual_value for row in rows]), [0.5, 0.5, 1])


def test_a_large_dense_problem():
    random, x = np.random.default_rng(1), cp.Variable(300)
    A = random.normal(size=(80, 300))
    objective = cp.Minimize(cp.sum_squares(x) + random.normal(size=300) @ x)
    problem = cp.Problem(objective, [A @ x == A @ random.random(300), x >= 0])
    expected = problem.solve(solver=cp.CLARABEL)
    assert problem.solve(solver=Gramian()) == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
def test_the_backend_is_passed_on():
    problem, x = fitting()
    # One row is all but degenerate, so a gap of 1e-8 does not fix the duals to 1e-5.
    assert_as_clarabel(problem, x, backend="jax", tol=1e-10)
    stats = problem.solver_stats
    assert (stats.solver_name, stats.extra_stats.backend) == ("GRAMIAN", "jax")
    assert stats.num_iters == stats.extra_stats.nit > 0


def test_the_method_and_settings_come_from_the_solver_unless_overridden():
    problem, _ = fitting(lambda x: cp.Maximize(D[:6] @ x))
    expected = problem.solve(solver=cp.CLARABEL)
    problem.solve(solver=Gramian())
    assert problem.solve(solver=Gramian("affine", max_iter=1), max_iter=200) == pytest.approx(
        expected
    )
    assert problem.solver_stats.extra_stats.method == "affine"
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=Gramian(max_iter=1))
    assert problem.status == cp.USER_LIMIT


def test_a_constant_that_cancels_the_objective_costs_no_accuracy():
    x = cp.Variable(4)
    expanded = cp.sum_squares(x) - 2e3 * cp.sum(x) + 4e6
    problem = cp.Problem(cp.Minimize(expanded), [x >= 0, x[0] <= 999])
    assert problem.solve(solver=Gramian()) == pytest.approx(1, abs=1e-5)


def test_a_finite_limit_is_never_taken_for_a_proof():
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(x), [1e-10 * x <= 1e10])
    assert problem.solve(solver=Gramian()) == pytest.approx(1e20)
    with pytest.raises(gm.InputError, match="Rescale the model"):
        cp.Problem(cp.Minimize(x), [1e10 * x >= 1e20]).solve(solver=Gramian())


def test_a_problem_without_constraints():
    x = cp.Variable(6)
    cp.Problem(cp.Minimize(cp.quad_form(x, B.T @ B) - 2 * D @ B @ x)).solve(solver=Gramian())
    assert_allclose(x.value, np.linalg.lstsq(B, D)[0], atol=1e-7)


def test_a_new_solver_object_keeps_the_warm_start():
    problem, _ = fitting()
    counts = []
    for warm_start in (True, True, False):
        problem.solve(solver=Gramian(), warm_start=warm_start)
        counts.append(problem.solver_stats.num_iters)
    assert counts[1] < counts[0] == counts[2]


@pytest.mark.parametrize(
    ("rows", "status", "value"),
    [
        (lambda x: [x >= 1], cp.UNBOUNDED, np.inf),
        (lambda x: [x >= 1, x <= 0], cp.INFEASIBLE, -np.inf),
        (lambda x: [x <= -np.inf], cp.INFEASIBLE, -np.inf),
        (lambda x: [x <= np.inf, x <= 2], cp.OPTIMAL, 2),
    ],
)
def test_statuses_of_a_maximum(rows, status, value):
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(x), rows(x))
    assert problem.solve(solver=Gramian()) == pytest.approx(value)
    assert problem.status == status


def test_what_is_no_lp_or_qp_is_refused():
    x, whole = cp.Variable(2), cp.Variable(integer=True)
    for objective, rows in ((cp.sum(x), [cp.norm(x) <= 1]), (whole, [whole >= 0.5])):
        with pytest.raises(cp.SolverError):
            cp.Problem(cp.Minimize(objective), rows).solve(solver=Gramian())


def test_a_misspelt_setting_is_refused():
    with pytest.raises(gm.InputError, match="no setting 'max_iters'"):
        fitting()[0].solve(solver=Gramian(), max_iters=5)
