"""No factor on the objective moves x."""

import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm

FACTORS = [1e-12, 1e-5, 1e12]
TARGET, WEIGHTS = np.array([0.7, 0.5, -0.2]), np.array([1.0, 2, 4])
SIMPLEX = [[1, 1, 1]], [1]

# For each, the objective times a factor, and its minimiser on the simplex.
OBJECTIVES = {
    "costs": (lambda k: k * np.array([1.0, 2, 3]), [1, 0, 0]),
    "costs whose optimum is zero": (lambda k: k * np.array([0.0, 2, 3]), [1, 0, 0]),
    "costs beside a penalty": (lambda k: k * np.array([1.0, 2, 1e9]), [1, 0, 0]),
    "quadratic": (lambda k: gm.Quadratic(k * np.diag(WEIGHTS)), np.array([4, 2, 1]) / 7),
    "beside a constant": (
        lambda k: gm.Quadratic(k * np.diag(WEIGHTS), None, 1),
        np.array([4, 2, 1]) / 7,
    ),
    "entropy": (lambda k: k * gm.Entropy(np.log(WEIGHTS)), np.array([4, 2, 1]) / 7),
    "norm": (lambda k: k * gm.Norm(np.zeros(3), range(3)), np.full(3, 1 / 3)),
    "function": (lambda k: lambda x: k * jnp.sum((x - TARGET) ** 2), [0.6, 0.4, 0]),
    "logarithms": (lambda k: lambda x: -k * WEIGHTS @ jnp.log(x), WEIGHTS / 7),
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_minimiser_stays(backend, name):
    objective, x = OBJECTIVES[name]
    for factor in FACTORS:
        result = gm.solve(gm.Problem(objective(factor), *SIMPLEX), backend=backend)
        assert result.success, (factor, result.message)
        np.testing.assert_allclose(backend.to_host(backend.asarray(result.x)), x, atol=1e-6)


@pytest.mark.parametrize(
    "method", ["affine", "karmarkar", "cs-lpe", "mesa", "spla", "feijoo-meyer"]
)
def test_no_method_calls_another_point_optimal(method):
    result = gm.solve(gm.Problem([1e-9, 2e-9, 3e-9], *SIMPLEX, bounds=(0, 1)), method, tol=1e-6)
    assert result.success
    np.testing.assert_allclose(result.x, [1, 0, 0], atol=1e-5)


def test_data_in_small_units_makes_a_small_objective_too():
    nearest = gm.Quadratic(np.eye(3), -1e-9 * TARGET, 1e-18 * TARGET @ TARGET / 2)
    result = gm.solve(gm.Problem(nearest))
    assert result.success
    np.testing.assert_allclose(1e9 * result.x, [0.7, 0.5, 0], atol=1e-6)


def test_the_gap_keeps_its_definition():
    result = gm.solve(
        gm.Problem([1e-9, 2e-9, 3e-9], *SIMPLEX), max_iter=1, options={"presolve": False}
    )
    assert result.status == "iteration_limit"
    assert result.gap == pytest.approx(result.fun - result.bound)
    assert result.gap < 1e-8
    assert "own units" in result.message
