"""Sums and multiples of objectives, against CVXPY."""

import pickle

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from tests.known import Known, assert_solves

rng = np.random.default_rng(0)
N = 30
A, B, c = rng.uniform(size=(4, N)), rng.normal(size=(3, N)), rng.uniform(size=N)
b, G = A @ rng.uniform(size=N), rng.normal(size=(N, N))
P, BAND = G.T @ G / N, scipy.sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(N, N))
PHASES = np.arange(N) % 2


def squares(x):
    return jnp.sum((B @ x - 1) ** 2)


def free_energy(x):
    phases = (x[k == PHASES] for k in (0, 1))
    return c @ x + sum(cp.sum(cp.rel_entr(each, cp.sum(each))) for each in phases)


PARTS = {
    "function": (squares, lambda x: cp.sum_squares(B @ x - 1)),
    "costs": (c, lambda x: c @ x),
    "linear": (gm.Linear(c, 1), lambda x: c @ x + 1),
    "entropy": (gm.Entropy(c), lambda x: c @ x - cp.sum(cp.entr(x))),
    "dense": (gm.Quadratic(P, c), lambda x: cp.quad_form(x, P) / 2 + c @ x),
    "sparse": (gm.Quadratic(BAND), lambda x: cp.quad_form(x, BAND.toarray()) / 2),
    "norm": (gm.Norm(c, range(9)), lambda x: c @ x + cp.norm(x[:9])),
    "other norm": (gm.Norm(0 * c, range(5, 20)), lambda x: cp.norm(x[5:20])),
    "gibbs": (gm.Gibbs(c, PHASES), free_energy),
    "separable": (gm.Separable(lambda x: x**4), lambda x: cp.sum(x**4)),
    "given": (gm.Smooth(lambda x: x @ x, lambda x: 2 * x), cp.sum_squares),
}
NAMED = [name for name in PARTS if name not in ("function", "costs")]


def assert_sum_is_solved(first, second, **settings):
    (one, its_peer), (two, other_peer), x = PARTS[first], PARTS[second], cp.Variable(N, nonneg=True)
    peer = cp.Problem(cp.Minimize(2.5 * its_peer(x) + other_peer(x) + 3), [A @ x == b])
    problem = gm.Problem(two + np.float64(2.5) * one + 3, A, b)
    assert_solves(
        Known(problem, peer.solve(solver="CLARABEL")), gm.solve(problem, **settings), 1e-6
    )


@pytest.mark.slow("function", "separable")
@pytest.mark.first_tier("sparse-function", "gibbs-function")
@pytest.mark.parametrize("second", ["function", "costs", "entropy", "norm", "sparse"])
@pytest.mark.parametrize("first", NAMED)
def test_two_objectives(first, second):
    assert_sum_is_solved(first, second)


def test_a_cone_beside_a_lifted_function_on_every_backend(backend):
    assert_sum_is_solved("norm", "function", backend=backend)


@pytest.mark.parametrize(
    ("method", "first", "second"),
    [
        ("affine", "linear", "costs"),
        pytest.param("feijoo-meyer", "entropy", "function", marks=pytest.mark.slow),
        ("mesa", "separable", "costs"),
    ],
)
def test_the_papers_methods_take_sums(method, first, second):
    assert_sum_is_solved(first, second, method=method)


def test_polynomials_add_up_to_one():
    whole = gm.Problem((gm.Quadratic(2 * P, c) - gm.Quadratic(P) + gm.Linear(c, 4)) / 2 - 1, A, b)
    assert isinstance(whole.objective, gm.Quadratic)
    np.testing.assert_allclose(whole.objective.P, P / 2)
    np.testing.assert_allclose(whole.objective.c, c)
    assert whole.objective.offset == 1


def test_a_negative_weight_makes_a_concave_objective():
    least = gm.solve(gm.Problem(gm.Entropy() + gm.Norm(c, range(9)) + squares, A, b))
    most = gm.solve(gm.Problem(-gm.Entropy() - gm.Norm(c, range(9)) - squares, A, b, maximize=True))
    assert most.success and most.fun == pytest.approx(-least.fun, rel=1e-7)
    np.testing.assert_allclose(most.y, -least.y, atol=1e-4)


def test_a_sum_is_unbounded_along_a_ray():
    objective = gm.Norm([0, -2, 0], [0, 1]) + gm.Quadratic(np.diag([0, 0, 1.0]))
    result = gm.solve(gm.Problem(objective, bounds=None))
    d = result.certificate
    assert result.status == "unbounded" and d[2] == 0 and np.hypot(d[0], d[1]) < 2 * d[1]


def test_a_steep_variable_does_not_hide_a_concave_one_in_a_sum():
    objective = gm.Quadratic(np.diag([1e6, -1])) + gm.Norm([0, 0], [0])
    assert gm.solve(gm.Problem(objective, bounds=(-1000, 1000))).status == "not_convex"


def test_a_sum_is_pickled_and_its_summands_are_left_as_they_were():
    entropy = gm.Entropy(c)
    problem = pickle.loads(pickle.dumps(gm.Problem(2 * entropy + squares + c, A, b)))
    assert entropy.weight == 1 and gm.solve(problem).success


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gm.Linear([1, 2]) + gm.Linear([1, 2, 3]), "2 variables, and another has 3"),
        (lambda: gm.Linear(c) - gm.Entropy(), r"-1 \* Entropy is not convex"),
        (lambda: gm.Entropy() - gm.Quadratic(P), "negative eigenvalue"),
        (lambda: gm.Entropy() * gm.Entropy(), "not by a function"),
        (lambda: np.nan * gm.Entropy(), "weight"),
        (lambda: c * gm.Entropy(), "weight"),
        (lambda: gm.Entropy() + "cost", "constant: expected"),
    ],
)
def test_a_sum_that_cannot_be_solved_says_why(make, words):
    with pytest.raises(gm.InputError, match=words):
        gm.Problem(make(), n=N)
