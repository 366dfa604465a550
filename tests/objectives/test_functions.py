"""Objectives that are the user's own functions: derivatives, domains and mistakes."""

import math
import re

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import pytest
from jax.nn import logsumexp

import gramian as gm
from gramian_backend import autodiff, get_backend
from gramian_backend.generic import to_numpy
from tests.known import INF, Known, assert_solves

WEIGHTS = np.array([1.0, 3.0])


def log_sum_exp(rng):
    B, d, A = rng.normal(size=(60, 25)), rng.normal(size=60), rng.normal(size=(8, 25))
    b, x = A @ rng.uniform(size=25), cp.Variable(25)
    peer = cp.Problem(cp.Minimize(cp.log_sum_exp(B @ x + d)), [A @ x == b, x >= 0])
    return gm.Problem(lambda x: logsumexp(B @ x + d), A, b), peer


def log_optimal_portfolio(rng):
    returns, x = np.exp(rng.normal(0.02, 0.3, (200, 15))), cp.Variable(15)
    peer = cp.Problem(cp.Maximize(cp.sum(cp.log(returns @ x)) / 200), [cp.sum(x) == 1, x >= 0])
    problem = gm.Problem(
        lambda x: jnp.log(returns @ x).mean(), np.ones((1, 15)), [1], maximize=True
    )
    return problem, peer


def d_optimal_design(rng):
    V, x = rng.normal(size=(5, 30)), cp.Variable(30)
    peer = cp.Problem(cp.Minimize(-cp.log_det(V @ cp.diag(x) @ V.T)), [cp.sum(x) == 1, x >= 0])
    return gm.Problem(lambda x: -jnp.linalg.slogdet(V * x @ V.T)[1], np.ones((1, 30)), [1]), peer


def nearly_a_maximum(rng):
    B, A = 30 * rng.normal(size=(90, 60)), rng.normal(size=(20, 60))
    b, x = A @ rng.uniform(size=60), cp.Variable(60)
    peer = cp.Problem(cp.Minimize(cp.log_sum_exp(B @ x)), [A @ x == b, x >= 0])
    return gm.Problem(lambda x: logsumexp(B @ x), A, b), peer


def flat_far_from_its_targets(rng):
    targets, A, x = 100 * rng.normal(size=30), rng.normal(size=(10, 30)), cp.Variable(30)
    lengths = cp.norm(cp.vstack([np.ones(30), x - targets]), axis=0)
    peer = cp.Problem(cp.Minimize(cp.sum(lengths)), [A @ x == 1])
    objective = gm.Separable(lambda x: jnp.sqrt(1 + (x - targets) ** 2))
    return gm.Problem(objective, A, np.ones(10), bounds=None), peer


@pytest.mark.slow("nearly_a_maximum", "strict-flat")
@pytest.mark.parametrize(
    "make",
    [
        log_sum_exp,
        log_optimal_portfolio,
        d_optimal_design,
        nearly_a_maximum,
        flat_far_from_its_targets,
    ],
)
def test_matches_cvxpy(backend, make):
    problem, peer = make(np.random.default_rng(0))
    optimum = peer.solve(solver="SCS", eps=1e-9, canon_backend="SCIPY")
    assert_solves(Known(problem, optimum), gm.solve(problem, backend=backend), tol=1e-6)


@pytest.mark.parametrize("with_hess", [False, True])
@pytest.mark.parametrize("kind", [gm.Separable, gm.Smooth])
def test_given_derivatives_get_the_backends_arrays(backend, kind, with_hess):
    xp, w = backend.xp, backend.asarray(WEIGHTS)

    def f(x):
        terms = -w * xp.log(x)  # With the arrays of any other library, this raises.
        return terms if kind is gm.Separable else xp.sum(terms)

    def hess(x):
        return w / x**2 * (1.0 if kind is gm.Separable else backend.asarray(np.eye(2)))

    problem = gm.Problem(kind(f, lambda x: -w / x, hess if with_hess else None), [[1, 1]], [4])
    result = gm.solve(problem, backend=backend)
    assert_solves(Known(problem, -3 * np.log(3), x=[1, 3], y=[-1]), result)
    assert result.nit <= 12


def test_plain_python_is_evaluated_strictly_inside_the_bounds_and_in_float64(backend):
    seen = []

    def f(x):
        seen.append(to_numpy(x).copy())
        return -math.log(seen[-1][0]) - 3 * math.log(seen[-1][1])

    def grad(x):
        seen.append(to_numpy(x).copy())
        return list(-WEIGHTS / seen[-1])

    problem = gm.Problem(gm.Smooth(f, grad), [[1, 1]], [4], bounds=(0, [INF, 4]))
    result = gm.solve(problem, backend=backend, start=[0, 4])
    assert_solves(Known(problem, -3 * np.log(3), x=[1, 3]), result)
    assert np.array(seen).dtype == np.float64
    assert (np.array(seen) > 0).all()
    assert (np.array(seen) < [INF, 4]).all()


def test_a_given_hessian_is_used_beside_a_gradient_from_jax():
    calls = []
    objective = gm.Separable(
        lambda x: -WEIGHTS * jnp.log(x), hess=lambda x: calls.append(x) or WEIGHTS / x**2
    )
    result = gm.solve(gm.Problem(objective, [[1, 1]], [4]))
    assert result.fun == pytest.approx(-3 * np.log(3))
    assert len(calls) >= result.nit


def test_a_function_may_write_to_its_argument():
    def grad(x):
        x *= 2
        return x

    problem = gm.Problem(gm.Smooth(lambda x: x @ x, grad), [[1, 1]], [2])
    assert_solves(Known(problem, 2, x=[1, 1]), gm.solve(problem))


def test_a_separable_never_forms_a_hessian():
    n = 300_000  # Its Hessian would take 720 GB.
    problem = gm.Problem(gm.Separable(lambda x: x * jnp.log(x)), np.ones((1, n)), [1])
    assert_solves(Known(problem, -np.log(n), x=np.full(n, 1 / n)), gm.solve(problem))


def test_a_hessian_built_in_batches_is_whole():
    n = autodiff.HESSIAN_BATCH + 7
    B, x = np.random.default_rng(0).normal(size=(3, n)), np.full(n, 0.01)
    backend = get_backend("numpy")
    found = backend.wrap_traced(autodiff.hessian(lambda x: jnp.exp(B @ x).sum(), n))(x)
    np.testing.assert_allclose(found, B.T * np.exp(B @ x) @ B, rtol=1e-10, atol=1e-12)


def test_least_squares_whose_gradient_is_all_rounding():
    rng = np.random.default_rng(0)
    B, x = 1e3 * rng.normal(size=(40, 20)), 1e3 * rng.uniform(size=20)
    problem = gm.Problem(lambda v: jnp.sum((B @ v - B @ x) ** 2), n=20, bounds=None)
    assert_solves(Known(problem, 0, x=x), gm.solve(problem))


def test_a_function_defined_only_near_its_start():
    objective = gm.Smooth(
        lambda x: np.sum(x - np.log(x - 5) + 0 * np.log(60 - x * [1, 9])), lambda x: 1 - 1 / (x - 5)
    )
    problem = gm.Problem(objective, n=2, bounds=None)
    with pytest.raises(gm.InputError, match=r"not finite.*at x = \[0\., 0\.\].*start"):
        gm.solve(problem)
    assert_solves(Known(problem, 12, x=[6, 6]), gm.solve(problem, start=[50, 5.5]))


def test_the_errors_of_differencing_are_not_taken_for_concavity():
    objective = gm.Smooth(
        lambda x: 1000 * (x.sum() - 1) ** 2 + x[1],
        lambda x: 2000 * (x.sum() - 1) + np.array([0, 1]),
    )
    problem = gm.Problem(objective, n=2)
    assert_solves(Known(problem, 0, x=[1, 0]), gm.solve(problem))


def test_concavity_is_seen_without_a_hessian():
    objective = gm.Smooth(lambda x: x[0] ** 2 - x[1] ** 2, lambda x: 2 * x * [1, -1])
    assert gm.solve(gm.Problem(objective, n=2, bounds=(0, 1))).status == "not_convex"


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_gradient_of_another_function_is_not_called_optimal(offset):
    objective = gm.Smooth(lambda x: offset + np.sum((x - 1) ** 2), lambda x: 2 * (x - 2))
    assert not gm.solve(gm.Problem(objective, n=3, bounds=None)).success


@pytest.mark.parametrize(
    "f",
    [lambda x: np.exp(x).sum(), lambda x: math.exp(x[0]), lambda x: x[0] if x[0] > 0 else -x[0]],
    ids=["numpy", "math", "branch"],
)
def test_a_function_that_jax_cannot_trace(backend, f):
    problem = gm.Problem(f, [[1, 1]], [1])
    with pytest.raises(gm.InputError, match=r"cannot trace.*jax\.numpy.*pass grad"):
        gm.solve(problem, backend=backend)


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        (lambda x: x**2, "f returned shape (2,), not one number. To add up one term"),
        (gm.Separable(lambda x: jnp.sum(x**2)), "f returned shape (), not shape (2,)"),
        (lambda x: x[1] ** 2 + x[2] ** 2, "f raised IndexError: index 2 is out of bounds"),
        (gm.Smooth(lambda x: "1", lambda x: x), "f returned '1', which is not numbers"),
        (gm.Smooth(lambda x: x @ x, lambda x: [1, [2]]), "grad returned [1, [2]], which is not"),
        (lambda x: None, "returned None"),
        (lambda x: {}["steel"], "f raised KeyError: 'steel' at x = ["),
        (gm.Smooth(lambda x: x @ x, lambda x: x[:1]), "grad returned shape (1,), not shape (2,)"),
        (gm.Smooth(lambda x: x @ x, lambda x: 1 / 0), "grad raised ZeroDivisionError"),
        (gm.Smooth(lambda x: x @ x, lambda x: 2 * x, lambda x: x), "hess returned shape (2,)"),
        (lambda x: jnp.log(-x).sum(), "not finite (NaN or infinite) at x = ["),
    ],
)
def test_a_faulty_function_gets_an_error_that_says_how(backend, objective, expected):
    with pytest.raises(gm.InputError, match=re.escape(expected)):
        gm.solve(gm.Problem(objective, [[1, 1]], [1]), backend=backend)
