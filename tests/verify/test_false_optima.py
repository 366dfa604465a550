"""Models on which a point that is not optimal meets every condition but for a hair."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from tests.known import Known, assert_proves_unbounded, assert_solves, methods_for

SMALL = 1e-12


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("bounds", [(-1000, 1000), None])
@pytest.mark.parametrize("block", [[[-1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 2], [2, 1]]])
def test_a_steep_variable_does_not_hide_a_saddle(block, bounds, store):
    P = store(scipy.sparse.block_diag([[[1e6]], block, np.eye(3)]).toarray())
    for objective, maximize in ((gm.Quadratic(P), False), (gm.Quadratic(-P), True)):
        result = gm.solve(gm.Problem(objective, bounds=bounds, maximize=maximize))
        assert result.status == "not_convex"
        assert np.isinf(result.bound)


@pytest.mark.parametrize("method", methods_for(gm.Quadratic(np.eye(2))))
def test_no_method_calls_that_saddle_optimal(method):
    problem = gm.Problem(gm.Quadratic(np.diag([1e6, -1])), bounds=(-1000, 1000))
    assert gm.solve(problem, method).status == "not_convex"


def test_curvature_that_has_no_room_to_matter_is_solved():
    fixed = gm.Problem(gm.Quadratic(np.diag([1e6, -1])), bounds=([-9, 4], [9, 4]))
    assert_solves(Known(fixed, -8), gm.solve(fixed))
    nicked = gm.Problem(gm.Quadratic(np.diag([1, -1e-6]), [-1, 1]), bounds=(0, 1))
    assert_solves(Known(nicked, -0.5), gm.solve(nicked))


@pytest.mark.parametrize("digits", [".5e", ".6f"])
def test_a_rounded_covariance_of_unlike_assets_is_solved(digits):
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(40, 10)) * 10 ** rng.uniform(-2.5, 0, (40, 1))
    written = np.vectorize(lambda entry: float(format(entry, digits)))(factors @ factors.T)
    result = gm.solve(gm.Problem(gm.Quadratic(written), np.ones((1, 40)), [1]))
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-6)


IN_SMALL_UNITS = {
    "diagonal": Known(
        gm.Problem(gm.Quadratic(np.diag([1, SMALL**2]), [-1, -SMALL]), bounds=None), -1
    ),
    "passed on by a row": Known(
        gm.Problem(
            gm.Quadratic(np.diag([1, SMALL**2, 0]), [-1, -SMALL, 0]), [[0, 1, -1]], [0], bounds=None
        ),
        -1,
    ),
    "without a cost of its own": Known(
        gm.Problem(gm.Quadratic([[2, SMALL], [SMALL, 2 * SMALL**2]], [-3, 0]), bounds=None), -3
    ),
}


@pytest.mark.parametrize("name", IN_SMALL_UNITS)
def test_a_variable_in_small_units_goes_all_the_way(name):
    assert_solves(IN_SMALL_UNITS[name], gm.solve(IN_SMALL_UNITS[name].problem))


@pytest.mark.parametrize("row", [[0, 0, 1], [0, 1, -1], [1, 1, -1]])
def test_a_tiny_cost_on_an_endless_way(row):
    problem = gm.Problem([1, -SMALL, 0], [row], [0])
    assert_proves_unbounded(problem, gm.solve(problem))


NEARLY_FLAT = [
    Known(
        gm.Problem(
            lambda x: x.sum() + jnp.sqrt(1 + (x[1] / 1e3 - 5) ** 2), [[1, 1]], [1], bounds=None
        ),
        2,
    ),
    Known(gm.Problem([1, -1 - 1e-5], [[1, -1], [1, 0]], row_bounds=([1, None], [1, 1e6])), -9),
]


@pytest.mark.parametrize(("known", "tol"), list(itertools.product(NEARLY_FLAT, [1e-2, 1e-3])))
def test_a_loose_tol_leaves_the_bound_below_the_optimum(known, tol):
    result = gm.solve(known.problem, tol=tol)
    assert result.success
    assert result.bound <= known.fun + 1e-4
    assert result.fun == pytest.approx(known.fun, rel=2 * tol)
