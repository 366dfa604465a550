"""In a trace too, a conflict is weighed against tol, and noticed as the method runs."""

import numpy as np
import pytest

import gramian as gm
import gramian.jax
from bench.collection import meets_rows
from gramian.jax import Status
from tests.diagnose.models import INFEASIBLE, UNBOUNDED, UNIX_TIME, regulator, schedule, transport
from tests.jax.programs import hasty_jit
from tests.known import INF, dense

M, N = 50, 75
SHARES = transport([1, 4, 3, 2], np.float32([0.2, 0.8]), [0.5, 0.5])
TIMES = np.c_[UNIX_TIME + np.linspace(0, 3600, 61), np.ones(61)]


@hasty_jit
def solve(P, c, A, rows, bounds):
    return gramian.jax.solve(gm.Quadratic(P, c), A, row_bounds=rows, bounds=bounds)


def arrays(problem):
    """Padded with free rows and fixed columns, so that one program serves every model."""
    f, (m, n) = problem.objective, problem.A.shape
    P = dense(f.P) if isinstance(f, gm.Quadratic) else np.zeros((n, n))
    c, A = -f.c if problem.maximize else f.c, np.pad(dense(problem.A), ((0, M - m), (0, N - n)))
    sides = zip(problem.row_bounds, (-INF, INF), strict=True)
    rows = tuple(np.pad(side, (0, M - m), constant_values=end) for side, end in sides)
    bounds = tuple(np.pad(side, (0, N - n)) for side in problem.bounds)
    return np.pad(P, (0, N - n)), np.pad(c, (0, N - n)), A, rows, bounds


pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", INFEASIBLE | UNBOUNDED)
def test_the_verdict_comes_without_a_stall(name):
    found = solve(*arrays((INFEASIBLE | UNBOUNDED)[name](np.random.default_rng(0))))
    assert found.status == (Status.INFEASIBLE if name in INFEASIBLE else Status.UNBOUNDED)
    assert found.nit <= 15


@pytest.mark.parametrize("window_as_rows", [False, True])
def test_a_schedule_in_unix_times(window_as_rows):
    short, long = (
        schedule([10, 10], slack, UNIX_TIME, window_as_rows=window_as_rows) for slack in (-0.1, 0.1)
    )
    assert solve(*arrays(short)).status == Status.INFEASIBLE
    found = solve(*arrays(long))
    assert found.success
    assert meets_rows(long, np.asarray(found.x[:3]))


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize(("share", "status"), [(0.9, Status.OPTIMAL), (1.1, Status.INFEASIBLE)])
def test_the_verdict_turns_where_no_point_is_within_tol(share, status, equal):
    problem = transport([1, 4, 3, 2], [0.2, 0.8], [0.5, 0.5 + share * 6e-8], equal=equal)
    assert solve(*arrays(problem)).status == status


def test_shares_in_float32_are_solved():
    found = solve(*arrays(SHARES))
    assert found.success
    assert found.fun == pytest.approx(2.1, rel=1e-6)
    assert meets_rows(SHARES, np.asarray(found.x[:4]))
    np.testing.assert_allclose(found.x[:4], [0.2, 0, 0.3, 0.5], atol=1e-6)


def test_the_run_goes_on_after_a_false_alarm():
    problem = regulator(25, 1.5)
    found = solve(*arrays(problem))
    assert found.success
    assert found.fun == pytest.approx(gm.solve(problem).fun, rel=1e-7)


def test_a_definite_matrix_has_no_ray():
    y = np.linspace(20, 25, 61)
    problem = gm.Problem(gm.Quadratic(2 * TIMES.T @ TIMES, -2 * TIMES.T @ y), bounds=None)
    assert solve(*arrays(problem)).status != Status.UNBOUNDED
