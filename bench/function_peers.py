"""The problems of `plain_functions`, for CVXOPT's `cp`, for CVXPY and for L-BFGS-B."""

import warnings
from collections.abc import Callable
from typing import Any

import cvxpy
import numpy as np
import scipy.optimize
import scipy.special
from scipy.linalg import blas

from bench.cvxopt_separable import Coupling, SeparableProblem, entropy
from bench.generators import StandardLP
from bench.peers import Answer, Solve
from bench.plain_functions import GROUP, RIDGE, Composite, Doses


def cp_separable_sum(data: Composite) -> SeparableProblem:
    return entropy(StandardLP(np.zeros(data.A.shape[1]), data.A, data.b))


def cp_entropy_and_squares(data: Composite) -> SeparableProblem:
    squares = Coupling(data.B, lambda u: (np.sum(u**2), 2 * u), lambda u: np.sqrt(2) * data.B)
    return cp_separable_sum(data)._replace(coupling=squares)


def cp_softplus(data: Composite) -> SeparableProblem:
    def derivatives(u: Any) -> tuple[float, Any]:
        return np.logaddexp(0, u + data.d).sum(), scipy.special.expit(u + data.d)

    def root(u: Any) -> Any:
        slopes = derivatives(u)[1]
        return np.sqrt(slopes * (1 - slopes))[:, None] * data.B

    return _with_ridge(data, Coupling(data.B, derivatives, root))


def cp_log_sum_exp(data: Composite, group: int | None = None) -> SeparableProblem:
    shape = -1, group or len(data.B)

    def derivatives(u: Any) -> tuple[float, Any]:
        scores = (u + data.d).reshape(shape)
        value = scipy.special.logsumexp(scores, axis=1).sum()
        return value, scipy.special.softmax(scores, axis=1).ravel()

    def root(u: Any) -> Any:
        """Bᵀ(diag(p) − p pᵀ)B is the covariance of a group's rows under the weights p."""
        p = derivatives(u)[1].reshape(*shape, 1)
        rows = data.B.reshape(*p.shape[:2], -1)
        centred = rows - np.sum(p * rows, axis=1, keepdims=True)
        return (np.sqrt(p) * centred).reshape(data.B.shape)

    return _with_ridge(data, Coupling(data.B, derivatives, root))


def cp_grouped_log_sum_exp(data: Composite) -> SeparableProblem:
    return cp_log_sum_exp(data, GROUP)


def _with_ridge(data: Composite, coupling: Coupling) -> SeparableProblem:
    def ridge(x: Any) -> tuple[Any, Any, Any]:
        return RIDGE * x**2, 2 * RIDGE * x, np.full_like(x, 2 * RIDGE)

    return SeparableProblem(ridge, data.A, data.b, None, coupling)


def cvxpy_separable_sum(data: Composite, x: Any) -> Any:
    return -cvxpy.sum(cvxpy.entr(x))


def cvxpy_entropy_and_squares(data: Composite, x: Any) -> Any:
    return cvxpy_separable_sum(data, x) + cvxpy.sum_squares(data.B @ x)


def cvxpy_softplus(data: Composite, x: Any) -> Any:
    return cvxpy.sum(cvxpy.logistic(data.B @ x + data.d)) + RIDGE * cvxpy.sum_squares(x)


def cvxpy_log_sum_exp(data: Composite, x: Any) -> Any:
    return cvxpy.log_sum_exp(data.B @ x + data.d) + RIDGE * cvxpy.sum_squares(x)


def cvxpy_grouped_log_sum_exp(data: Composite, x: Any) -> Any:
    scores = cvxpy.reshape(data.B @ x + data.d, (-1, GROUP), order="C")
    return cvxpy.sum(cvxpy.log_sum_exp(scores, axis=1)) + RIDGE * cvxpy.sum_squares(x)


def cvxpy_default(
    objective: Callable[[Composite, Any], Any], data: Composite, time_limit: float
) -> Solve:
    """CVXPY picks the solver, which is Clarabel. The time includes its reduction to cones."""

    def solve() -> Answer:
        x = cvxpy.Variable(data.A.shape[1], nonneg=True)
        problem = cvxpy.Problem(cvxpy.Minimize(objective(data, x)), [data.A @ x == data.b])
        try:
            with warnings.catch_warnings(action="ignore"):  # The status says as much.
                fun = problem.solve(time_limit=time_limit)
        except cvxpy.SolverError:
            return Answer(False, np.nan, 0)
        return Answer(problem.status == cvxpy.OPTIMAL, fun, problem.solver_stats.num_iters)

    return solve


def penalty_and_gradient(x: Any, data: Doses) -> tuple[float, Any]:
    transpose = data.D.T  # In Fortran's order, so BLAS takes it uncopied.
    excess = np.maximum(data.side * (blas.dgemv(1.0, transpose, x, trans=True) - data.goal), 0)
    return float(np.sum(excess**2)), blas.dgemv(2.0, transpose, data.side * excess)


def lbfgsb_on_penalties(data: Doses) -> Solve:
    """With SciPy's default settings, and the gradient written by hand."""
    start, bounds = np.ones(data.D.shape[1]), scipy.optimize.Bounds(0, np.inf)

    def solve() -> Answer:
        found = scipy.optimize.minimize(
            penalty_and_gradient, start, (data,), "L-BFGS-B", jac=True, bounds=bounds
        )
        return Answer(bool(found.success), found.fun, found.nit)

    return solve
