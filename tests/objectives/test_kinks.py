"""Convex functions whose derivatives mislead, at a kink or through noise; and some that are not."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import gramian as gm

RNG = np.random.default_rng(0)
X, TARGET, SIGNS = RNG.normal(size=(12, 3)), RNG.normal(size=12), np.array([1.0, 1, -1])
UNITS = [1e-12, 1.0, 1e12]


def softplus(z):
    return jnp.maximum(z, 0) + jnp.log1p(jnp.exp(-abs(z)))


def test_a_softplus_written_out(backend):
    problem = gm.Problem(lambda w: softplus(SIGNS * w).sum(), n=1, bounds=None)
    result = gm.solve(problem, backend=backend)
    assert result.success and result.fun == pytest.approx(np.log(6.75))


def test_a_squared_norm_at_the_origin(backend):
    problem = gm.Problem(lambda x: jnp.linalg.norm(x) ** 2 + (x - 2) @ (x - 2), n=3, bounds=None)
    result = gm.solve(problem, backend=backend)
    assert result.success and result.fun == pytest.approx(6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "x"),
    [
        (lambda x: jnp.sum(softplus(x) + softplus(-x)), 0),
        (lambda x: jnp.sum(jnp.where(x > 0, x, 0) - jnp.where(x < 0, -x, 0) + x**2), -0.5),
        (lambda x: jnp.linalg.norm(x - 2) ** 2, 2),
        (lambda x: jnp.linalg.norm(x) + (x - 2) @ (x - 2), 1.75),
        (lambda x: (x @ x) ** 0.75 - 0.75 * x.sum(), 0.5),
        (lambda x: x @ jnp.log(x), 1 / np.e),
    ],
    ids=["optimum on it", "where", "exact fit", "distance", "power of a norm", "entropy"],
)
def test_a_start_on_a_kink(f, x):
    result = gm.solve(gm.Problem(f, n=4, bounds=None))
    assert result.success
    assert_allclose(result.x, x, atol=1e-6)


def test_a_given_gradient_that_is_nan_at_the_given_start():
    corners = np.array([[0, 0], [2, 0], [1, 3**0.5]])

    def distances(x):
        return np.linalg.norm(x - corners, axis=1)

    result = gm.minimize(
        lambda x: distances(x).sum(), corners[1], jac=lambda x: 1 / distances(x) @ (x - corners)
    )
    assert result.success
    assert_allclose(result.x, corners.mean(axis=0), atol=1e-6)


def test_a_given_start_with_an_infinite_slope():
    result = gm.minimize(lambda x: np.sum(x - np.sqrt(x)), [0, 0], jac=lambda x: 1 - x**-0.5 / 2)
    assert result.success
    assert_allclose(result.x, 0.25, atol=1e-6)


def test_a_return_just_out_of_reach_is_infeasible_whatever_differences_say():
    spreads = np.array([0.05, 0.1, 0.25])
    covariance = np.outer(spreads, spreads) * (0.9 + 0.1 * np.eye(3))
    rows = LinearConstraint([np.ones(3), [0.03, 0.06, 0.11]], [1, 0.111], [1, 0.111])
    result = gm.minimize(
        lambda w: np.sqrt(w @ covariance @ w),
        np.full(3, 1 / 3),
        jac="3-point",
        bounds=[(0, 1)] * 3,
        constraints=rows,
    )
    assert result.status == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "f",
    [
        lambda x: float(np.float32(1000 + np.sum((X @ x - TARGET) ** 2))),
        lambda x: 1e-9 * float(np.sum(np.float32(X @ x - TARGET) ** 2)),
        lambda x: (1e10 + np.sum((x - 1) ** 2)) - 1e10,
        lambda x: np.sum((X @ x - TARGET) ** 2) + 5 * abs(x).sum(),
        lambda x: np.maximum(1 - np.sign(TARGET) * (X @ x), 0).sum(),
        lambda x: np.linalg.norm(x) - 2 * x[0],
    ],
    ids=["float32", "small float32", "offset", "lasso", "hinge", "runaway norm"],
)
def test_noise_and_kinks_are_not_taken_for_concavity(f):
    assert gm.minimize(f, np.zeros(3), jac="3-point").status != 5


@pytest.mark.parametrize("unit", UNITS)
def test_a_second_well_is_found_in_any_units(unit):
    objective = gm.Smooth(
        lambda x: unit * np.sum((x**2 - 1) ** 2 + 0.3 * x),
        lambda x: unit * (4 * x * (x**2 - 1) + 0.3),
    )
    result = gm.solve(gm.Problem(objective, n=2, bounds=(-3, 9)), start=[0.9, 0.9])
    assert result.status == "not_convex"


@pytest.mark.parametrize("unit", UNITS)
def test_a_wrong_gradient_is_blamed_in_any_units(unit):
    objective = gm.Smooth(lambda x: unit * np.sum((x - 1) ** 2), lambda x: unit * 2 * (x - 2))
    result = gm.solve(gm.Problem(objective, n=3, bounds=None))
    assert (result.status, result.bound) == ("inaccurate", -np.inf)
    assert "gradient is not its own" in result.message


@pytest.mark.slow
def test_a_steep_summand_of_low_rank_does_not_hide_a_saddle():
    B = np.random.default_rng(1).normal(size=(5, 60))
    problem = gm.Problem(lambda x: 1e4 * jnp.sum((B @ x) ** 2) - 1e-2 * x @ x, n=60, bounds=(-1, 1))
    assert gm.solve(problem).status == "not_convex"


def test_a_wrong_hessian_is_no_proof_of_concavity():
    objective = gm.Smooth(lambda x: x @ x, lambda x: 2 * x, lambda x: -2 * np.eye(2))
    assert gm.solve(gm.Problem(objective, [[1, 2]], [5]), max_iter=3).status != "not_convex"
