"""Solutions that are far larger than the start, and costs that are far larger than the solution."""

import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from tests.ipm.hard_scales import assignment, assignment_rows, dynamics, regulator
from tests.jax.programs import hasty_jit
from tests.known import INF, Known, assert_solves, planted

ALONE = {"presolve": False}
UNSTABLE = np.array([[1.2, 0.2], [-0.1, 1.2]]), np.array([[1.1], [-0.2]]), np.array([6, 10])


def assert_value(result, value):
    assert result.success, result.message
    assert result.fun == pytest.approx(value, rel=1e-7)


def test_an_unstable_plant_with_weak_inputs(backend):
    known = regulator(*UNSTABLE, 45, most_input=1)
    assert_value(gm.solve(known.problem, backend=backend, options=ALONE, max_iter=30), known.fun)


@pytest.mark.slow
def test_an_unstable_plant_through_cvxpy():
    cp = pytest.importorskip("cvxpy")
    from gramian.cvxpy import Gramian

    (plant, drive, start), x, u = UNSTABLE, cp.Variable((2, 31)), cp.Variable((1, 30))
    rules = [x[:, 0] == start, x[:, 1:] == plant @ x[:, :-1] + drive @ u, cp.abs(u) <= 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x[:, 1:]) + cp.sum_squares(u)), rules)
    assert problem.solve(solver=Gramian()) == pytest.approx(24480293.523897, rel=1e-7)


@pytest.mark.parametrize("steps", [60, 110])
def test_a_debt_that_outgrows_its_payments(steps):
    """Only the slacks outgrow the start. It is best to pay the most that is allowed."""
    A, b = dynamics(np.array([[1.2]]), np.array([[-1.0]]), np.array([100.0]), steps)
    costs, most = np.eye(2 * steps)[steps - 1], np.repeat([INF, 5], steps)
    problem = gm.Problem(costs, scipy.sparse.csr_array(A), b, bounds=(0, most))
    assert_value(gm.solve(problem, options=ALONE), 25 + 75 * 1.2**steps)


@pytest.mark.parametrize("steps", [60, 110])
def test_savings_that_compound(steps):
    """Here the multipliers do. It is best to spend nothing until the end."""
    A, b = dynamics(np.array([[1.2]]), np.array([[-1.0]]), np.array([100.0]), steps)
    problem = gm.Problem(np.repeat([0, 1], steps), scipy.sparse.csr_array(A), b, maximize=True)
    assert_value(gm.solve(problem, options=ALONE), 100 * 1.2**steps)


def test_forbidden_pairs_in_linprog():
    costs = [4, 9, 1, 7, 3, 1e20, 1e20, 8, 6]
    assert_value(gm.linprog(costs, A_eq=assignment_rows(3), b_eq=np.ones(6)), 13)


@pytest.mark.parametrize("crowded", [False, True])
@pytest.mark.parametrize(("share", "penalty"), [(0.1, 1e10), (0.8, 1e20), (0.5, 1e90)])
def test_forbidden_pairs_are_used_only_if_they_must_be(backend, share, penalty, crowded):
    known = assignment(8, share, penalty, crowded=crowded)
    assert (known.fun >= penalty) == crowded
    assert_value(gm.solve(known.problem, backend=backend, max_iter=15), known.fun)


def test_a_cost_near_overflow_is_avoided():
    known = assignment(8, 0.5, 1e300)
    assert_value(gm.solve(known.problem, max_iter=15), known.fun)


def test_a_steep_curve_is_no_penalty():
    """Its slope is 1e14 at x = 1, and modest at the optimum."""
    k, c = np.array([30.0, 1, 1]), np.array([30 * np.exp(3), np.e, np.e])
    f = gm.Separable(
        lambda x: np.exp(k * x) - (c + 1) * x,
        grad=lambda x: k * np.exp(k * x) - c - 1,
        hess=lambda x: k**2 * np.exp(k * x),
    )
    result = gm.solve(gm.Problem(f, n=3))
    assert result.success
    np.testing.assert_allclose(result.x, np.log((c + 1) / k) / k, atol=1e-6)


def test_a_lesser_penalty_is_paid_while_a_greater_is_not():
    known = assignment(8, 0.3, 1e9, crowded=True)
    costs = known.problem.objective.c.copy()
    costs[(costs == 1e9) & (np.arange(64) >= 16)] = 1e22
    result = gm.solve(gm.Problem(costs, assignment_rows(8), np.ones(16)), max_iter=20)
    assert_value(result, known.fun)


@pytest.mark.parametrize("kind", [gm.Entropy, lambda c: gm.Quadratic(np.eye(c.size), c)])
def test_forbidden_pairs_beside_a_curved_term(kind):
    """The answer is that of the model without their columns."""
    costs, A = assignment(8, 0.4, 1e20).problem.objective.c, assignment_rows(8)
    allowed = costs < 1e20
    without = gm.solve(gm.Problem(kind(costs[allowed]), A[:, allowed], np.ones(16)))
    assert_value(gm.solve(gm.Problem(kind(costs), A, np.ones(16)), max_iter=30), without.fun)


def test_a_penalty_that_must_be_paid_beside_an_entropy():
    costs = assignment(8, 0.4, 1e15, crowded=True).problem.objective.c
    problem = gm.Problem(gm.Entropy(costs), assignment_rows(8), np.ones(16))
    assert_value(gm.solve(problem, max_iter=30), 1e15)


def test_big_m_slacks_that_are_not_needed_change_nothing():
    known, elastic = planted("linear", 10, 25), np.c_[np.eye(10), -np.eye(10)]
    lp = known.problem
    problem = gm.Problem(
        gm.Linear(np.r_[lp.objective.c, np.full(20, 1e18)], lp.objective.offset),
        np.c_[lp.A, elastic],
        row_bounds=lp.row_bounds,
        bounds=(np.r_[lp.bounds[0], np.zeros(20)], np.r_[lp.bounds[1], np.full(20, INF)]),
    )
    assert_solves(Known(problem, known.fun), gm.solve(problem, max_iter=15))


def test_a_warm_start_among_forbidden_pairs_saves_iterations():
    problem = assignment(8, 0.5, 1e20).problem
    cold = gm.solve(problem)
    warm = gm.solve(problem, start=cold)
    assert_value(warm, cold.fun)
    assert warm.nit < cold.nit


def test_a_huge_optimum_from_a_start_at_zero_is_no_divergence():
    result = gm.solve(gm.Problem(gm.Quadratic(1e12 * np.eye(2), [-1e16, 1e16])))
    assert_value(result, -5e19)


def test_a_function_of_unix_times():
    """Three landings that are due at once must be 90 s apart."""
    due = 1.8e9 + np.array([0.1, 0.2, 0.3])
    f = gm.Separable(
        lambda t: (t - due) ** 2, grad=lambda t: 2 * (t - due), hess=lambda t: 2 + 0 * t
    )
    apart = np.diff(np.eye(3), axis=0)
    result = gm.solve(gm.Problem(f, apart, row_bounds=(90, INF), bounds=None), max_iter=20)
    assert_value(result, 2 * 89.9**2)


def test_rows_in_unix_times_are_met_to_their_last_digits():
    """The same, with a variable for each delay."""
    due, apart, eye = 1.8e9 + np.array([0.1, 0.2, 0.3]), np.diff(np.eye(3), axis=0), np.eye(3)
    problem = gm.Problem(
        gm.Quadratic(np.diag(np.repeat([0, 2, 2], 3))),
        np.block([[apart, np.zeros((2, 6))], [eye, eye, -eye]]),
        row_bounds=(np.r_[90, 90, due], np.r_[INF, INF, due]),
    )
    assert_value(gm.solve(problem, max_iter=28), 2 * 89.9**2)


@pytest.mark.slow
def test_inside_a_trace_with_no_presolve_and_no_second_run():
    """One program serves all: an assignment of 8 has the shape of 16 steps of a plant."""
    jax = pytest.importorskip("jax")

    def solve(c, A, b, most):
        return gm.jax.solve(c, A, b, bounds=(0, most))

    cases = [
        (known.problem.objective.c, assignment_rows(8), np.ones(16), np.full(64, INF), known.fun)
        for known in (assignment(8, 0.8, 1e20), assignment(8, 0.3, 1e15, crowded=True))
    ]
    A, b = dynamics(np.array([[4.0]]), np.array([[-1.0, 1e-16, 1e-30]]), np.array([100.0]), 16)
    costs, most = np.eye(64)[15], np.repeat([INF, 3], [16, 48])
    cases.append((costs, A, b, most, 1 + 99 * 4.0**16))
    with jax.enable_x64(True):
        compiled = hasty_jit(solve)
        for *data, value in cases:
            found = compiled(*data)
            assert (found.status, found.fun) == (0, pytest.approx(value, rel=1e-7))
