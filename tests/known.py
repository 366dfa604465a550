"""Problems with answers known in closed form, and optimality conditions worked out apart."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import scipy.sparse

import gramian as gm
from bench.collection import violation
from gramian.methods import METHODS, choose_method
from gramian_backend.generic import to_numpy

INF = np.inf


@dataclass(frozen=True)
class Known:
    problem: gm.Problem
    fun: float
    x: object = None
    y: object = None


def planted(kind, m, n, seed=0, density=1.0):
    """A problem built around a chosen x, y and z, with every kind of row and bound in it.

    `kind` is "linear", "diagonal", "quadratic", "separable" or "smooth". A density below one gives
    sparse matrices.
    """
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n)) * (rng.uniform(size=(m, n)) < density)
    x = rng.normal(size=n)
    *bounds, z = _intervals_around(x, rng, active=0.6 if m < n else 0.1)
    *row_bounds, y = _intervals_around(A @ x, rng, active=min(0.7, 0.7 * n / max(m, 1)))
    gradient = A.T @ y + z
    B = rng.normal(size=(n // 2 + 1, n)) * (rng.uniform(size=(n // 2 + 1, n)) < density)
    store = np.asarray if density == 1 else scipy.sparse.csc_array
    if kind == "linear":
        objective, fun = gm.Linear(gradient, offset=2), gradient @ x + 2
    elif kind in ("diagonal", "quadratic"):
        P = np.diag(rng.integers(0, 3, n).astype(float)) if kind == "diagonal" else B.T @ B
        objective, fun = gm.Quadratic(store(P), gradient - P @ x), gradient @ x - x @ P @ x / 2
    elif kind == "separable":
        c = gradient - np.sinh(x)
        objective, fun = gm.Separable(lambda v: jnp.cosh(v) + c * v), np.cosh(x).sum() + c @ x
    else:
        B /= np.sqrt(n)
        c = gradient - B.T @ np.exp(B @ x)
        objective = gm.Smooth(lambda v: jnp.exp(B @ v).sum() + c @ v)
        fun = np.exp(B @ x).sum() + c @ x
    problem = gm.Problem(objective, store(A), row_bounds=tuple(row_bounds), bounds=tuple(bounds))
    return Known(problem, float(fun))


def _intervals_around(values, rng, active):
    """Fixed, one-sided, two-sided and free intervals, with multipliers that suit them."""
    size = values.size
    low = np.where(rng.uniform(size=size) < 0.6, values - rng.uniform(0.5, 2, size), -INF)
    high = np.where(rng.uniform(size=size) < 0.6, values + rng.uniform(0.5, 2, size), INF)
    role = np.where(rng.uniform(size=size) < active, rng.integers(1, 4, size), 0)
    at_low, at_high, fixed = (role == each for each in (1, 2, 3))
    sign = 1.0 * at_low - at_high + fixed * rng.choice([-1, 1], size)
    low, high = np.where(at_low | fixed, values, low), np.where(at_high | fixed, values, high)
    return low, high, sign * rng.uniform(0.5, 2, size)


def with_rows(problem, rows, low, high):
    """The problem with more rows."""
    if scipy.sparse.issparse(problem.A):
        A = scipy.sparse.vstack([problem.A, scipy.sparse.csr_array(np.array(rows))])
    else:
        A = np.vstack([problem.A, rows])
    row_bounds = tuple(map(np.append, problem.row_bounds, (low, high)))
    return gm.Problem(problem.objective, A, row_bounds=row_bounds, bounds=problem.bounds)


def in_other_units(problem, rows, columns, row_order=slice(None), column_order=slice(None)):
    """An LP or QP with its rows multiplied and its variables divided, and then put in order."""
    R = scipy.sparse.diags_array(rows, format="csr")[row_order]
    C = scipy.sparse.diags_array(columns, format="csr")[:, column_order]
    stated = problem.objective
    if isinstance(stated, gm.Quadratic):
        objective = gm.Quadratic(C.T @ stated.P @ C, stated.c @ C, stated.offset)
    else:
        objective = gm.Linear(stated.c @ C, stated.offset)
    return gm.Problem(
        objective,
        R @ problem.A @ C,
        row_bounds=tuple((rows * end)[row_order] for end in problem.row_bounds),
        bounds=tuple((end / columns)[column_order] for end in problem.bounds),
    )


def methods_for(objective):
    """The names of the methods that accept an objective."""

    def accepts(name):
        try:
            return bool(choose_method(name, None, objective))
        except gm.InputError:
            return False

    return [name for name in METHODS if name != "auto" and accepts(name)]


def solve_by(method, problem, **others):
    """Solve a small problem by any method. SPLA needs a bound on A's determinants."""
    options = {"subdeterminant": 6} if method == "spla" else {}
    return gm.solve(problem, method, options=options, **others)


def textbook():
    A, high = [[1, 0], [0, 2], [3, 2]], [4, 12, 18]
    problem = gm.Problem([3, 5], A, row_bounds=(None, high), maximize=True)
    return Known(problem, 36, x=[2, 6], y=[0, 1.5, 1])


def projection():
    objective = gm.Quadratic(np.eye(3), [-1, -2, 3], offset=7)
    return Known(gm.Problem(objective, [[1, 1, 1]], [2]), 4.75, x=[0.5, 1.5, 0], y=[-0.5])


def concave_quadratic():
    objective = gm.Quadratic([[-2, -1], [-1, -2]], [3, 3])
    problem = gm.Problem(objective, [[1, 1]], row_bounds=(None, 1), maximize=True)
    return Known(problem, 2.25, x=[0.5, 0.5], y=[1.5])


def softmax():
    c, prior, weight = np.array([1.0, -2.0, 0.5]), np.array([0.2, 0.3, 4.0]), 0.7
    terms = prior * np.exp(-c / weight)
    fun = -weight * np.log(terms.sum())
    problem = gm.Problem(gm.Entropy(c, weight, prior), [[1, 1, 1]], [1])
    return Known(problem, fun, x=terms / terms.sum(), y=[fun + weight])


def proportional_fairness():
    weights = np.array([1.0, 2.0, 5.0])
    objective = gm.Separable(lambda x: weights * jnp.log(x))
    problem = gm.Problem(objective, [[1, 1, 1]], row_bounds=(None, 4), maximize=True)
    return Known(problem, weights @ np.log(weights / 2), x=weights / 2, y=[2])


def log_sum_exp():
    problem = gm.Problem(lambda x: jnp.log(jnp.exp(x).sum()), [[1, 1, 1]], [6], bounds=None)
    return Known(problem, 2 + np.log(3), x=[2, 2, 2], y=[1 / 3])


CLOSED_FORMS = (
    textbook,
    projection,
    concave_quadratic,
    softmax,
    proportional_fairness,
    log_sum_exp,
)


def assert_solves(known, result, tol=1e-7):
    """The result is optimal, right and feasible, and its own metrics are true."""
    problem, x, scale = known.problem, to_numpy(result.x), max(1, abs(known.fun))
    assert result.status == "optimal", result.message
    assert abs(result.fun - known.fun) <= tol * scale
    assert abs(result.bound - known.fun) <= tol * scale
    assert result.gap <= 1e-8
    assert x.dtype == np.float64
    assert violation(problem, x) <= 1e-8
    assert abs(violation(problem, x) - result.residual) <= 1e-12
    for found, expected in ((x, known.x), (result.y, known.y)):
        if expected is not None:
            np.testing.assert_allclose(to_numpy(found), expected, rtol=1e-6, atol=1e-6)


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else to_numpy(matrix)


def assert_proves_infeasible(problem, result):
    assert result.status == "infeasible", result.message
    y = to_numpy(result.certificate)
    assert abs(y).max() == 1
    slope = problem.A.T @ y
    slope[abs(slope) <= 1e-8 * (abs(problem.A.T) @ abs(y))] = 0
    assert _least(y, problem.row_bounds) > -_least(-slope, problem.bounds)


def _least(slope, bounds):
    low, high = bounds
    return slope[slope > 0] @ low[slope > 0] + slope[slope < 0] @ high[slope < 0]


def assert_proves_unbounded(problem, result):
    assert result.status == "unbounded", result.message
    d = to_numpy(result.certificate)
    assert abs(d).max() == 1
    for change, (low, high) in ((d, problem.bounds), (problem.A @ d, problem.row_bounds)):
        assert (change[np.isfinite(low)] >= -1e-8).all()
        assert (change[np.isfinite(high)] <= 1e-8).all()
    assert (problem.objective.c @ d) * (-1 if problem.maximize else 1) < 0
    if isinstance(problem.objective, gm.Quadratic):
        np.testing.assert_allclose(problem.objective.P @ d, 0, atol=1e-8)
