"""A backend object with only the members of release 0.1.0 solves every kind of problem."""

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
from jax.nn import softplus
from jax.scipy.special import logsumexp

import gramian as gm
from gramian_backend import Backend, get_backend
from tests.release import models
from tests.release.released_backend import ReleasedBackend

PROBLEMS = models.problems()
NUMPY = ReleasedBackend(get_backend("numpy"))
M, N = 6, 30
RNG = np.random.default_rng(0)
A, B, TARGET = RNG.random((M, N)), RNG.normal(size=(4, N)), RNG.normal(size=N)
DIFFERENCE = np.diff(np.eye(N), axis=0)


def softmax(u):
    return np.exp(u) / np.exp(u).sum(axis=-1, keepdims=True)


# Each with its gradient.
FUNCTIONS = {
    "separable sum": (lambda x: x @ jnp.log(x), lambda x: np.log(x) + 1),
    "entropy and least squares": (
        lambda x: x @ jnp.log(x) + jnp.sum((B @ x) ** 2),
        lambda x: np.log(x) + 1 + 2 * (B @ x) @ B,
    ),
    "softplus": (
        lambda x: jnp.sum(softplus(B @ x)) + x @ x,
        lambda x: 1 / (1 + np.exp(-B @ x)) @ B + 2 * x,
    ),
    "log-sum-exp": (lambda x: logsumexp(B @ x) + x @ x, lambda x: softmax(B @ x) @ B + 2 * x),
    "log-sum-exp in groups": (
        lambda x: jnp.sum(logsumexp((B @ x).reshape(2, 2), axis=1)) + x @ x,
        lambda x: softmax((B @ x).reshape(2, 2)).ravel() @ B + 2 * x,
    ),
    "squared differences": (
        lambda x: jnp.sum(jnp.diff(x) ** 2) + jnp.sum((x - TARGET) ** 2),
        lambda x: 2 * np.diff(x) @ DIFFERENCE + 2 * (x - TARGET),
    ),
}


def assert_solves(problem, optimum, backend, method="auto"):
    result = gm.solve(problem, method, backend=backend)
    assert (result.status, result.backend) == ("optimal", "released"), result.message
    assert result.fun == pytest.approx(optimum, rel=1e-7, abs=1e-7)


def assert_optimality_conditions(name, matrix, backend):
    function, gradient = FUNCTIONS[name]
    b = A.sum(axis=1)
    result = gm.solve(gm.Problem(function, matrix, b), backend=backend)
    assert result.status == "optimal", result.message
    x, z = result.x, gradient(result.x) - result.y @ A
    assert A @ x == pytest.approx(b, rel=1e-7)
    assert x.min() >= 0
    assert z.min() >= -1e-4
    assert abs(x @ z) <= 1e-4


def test_it_is_still_a_backend():
    assert isinstance(NUMPY, Backend)


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_kind_of_objective(name):
    assert_solves(*PROBLEMS[name], NUMPY)


@pytest.mark.parametrize("name", ["linear", "quadratic", "entropy", "norm"])
def test_named_objectives_in_each_library(name, backend):
    assert_solves(*PROBLEMS[name], ReleasedBackend(backend))


@pytest.mark.first_tier("least squares")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_plain_functions_in_each_library(name, backend):
    assert_optimality_conditions(name, A, ReleasedBackend(backend))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_plain_functions_under_sparse_rows(name):
    assert_optimality_conditions(name, scipy.sparse.csr_array(A), NUMPY)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("karmarkar", "linear"),
        ("affine", "linear"),
        ("cs-lpe", "entropy"),
        ("mesa", "separable"),
        ("spla", "separable"),
        ("feijoo-meyer", "function"),
        ("dantzig", "gibbs"),
    ],
)
def test_the_papers_methods(method, name):
    assert_solves(*PROBLEMS[name], NUMPY, method)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_certificates(status):
    problem, _ = models.endings()[status]
    assert gm.solve(problem, backend=NUMPY).status == status


def test_a_problem_that_is_large_enough_for_mixed_precision():
    rng = np.random.default_rng(1)
    rows, x = rng.normal(size=(500, 1500)), rng.random(1500) + 0.1
    # These costs make x optimal.
    entropy = gm.Entropy(rng.normal(size=500) @ rows / 20 - np.log(x) - 1)
    assert_solves(gm.Problem(entropy, rows, rows @ x), entropy.c @ x + x @ np.log(x), NUMPY)
