"""Fits whose columns are nearly dependent are solved, or said to be beyond float64."""

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import gramian as gm
from gramian.cvxpy import Gramian

NOW, U, YEARS = 1.8e9, np.linspace(0, 1, 61), np.arange(1990.0, 2025)
READINGS = 20 + 5 * U + np.sin(5 * U) + 0.1 * np.random.default_rng(0).normal(size=U.size)
WINDOWS = {"year": 3e7, "day": 86400, "hour": 3600}


def as_function(V, y):
    return gm.Problem(lambda w: jnp.sum((V @ w - y) ** 2), bounds=None, n=V.shape[1])


def with_gradient(V, y):
    f = gm.Smooth(lambda w: np.sum((V @ w - y) ** 2), lambda w: 2 * V.T @ (V @ w - y))
    return gm.Problem(f, bounds=None, n=V.shape[1])


def as_gram_matrix(V, y):
    return gm.Problem(gm.Quadratic(2 * V.T @ V, -2 * V.T @ y, y @ y), bounds=None)


def with_residuals(V, y):
    P = scipy.sparse.diags_array(np.r_[np.zeros(V.shape[1]), np.full(y.size, 2.0)])
    return gm.Problem(gm.Quadratic(P), np.c_[V, -np.eye(y.size)], y, bounds=None)


def as_minimax(V, y):
    A = np.c_[np.r_[V, -V], -np.ones(2 * y.size)]
    return gm.Problem(np.eye(A.shape[1])[-1], A, row_bounds=(None, np.r_[y, -y]), bounds=None)


def optimum(form, centred, y):
    if form is not as_minimax:
        return np.sum((centred @ np.linalg.lstsq(centred, y)[0] - y) ** 2)
    lp = as_minimax(centred, y)
    return scipy.optimize.linprog(lp.objective.c, lp.A, lp.row_bounds[1], bounds=(None, None)).fun


def polynomial(times, degree):
    """Its design as written, and in a basis that float64 can hold."""
    return np.vander(times, degree + 1), np.vander(
        (times - times.mean()) / np.ptp(times), degree + 1
    )


@pytest.mark.parametrize("form", [as_function, with_residuals, as_minimax])
@pytest.mark.parametrize("window", WINDOWS)
def test_a_line_through_unix_times_is_solved(backend, form, window):
    V, centred = polynomial(NOW + WINDOWS[window] * U, 1)
    result = gm.solve(form(V, READINGS), backend=backend)
    assert result.success
    assert result.fun == pytest.approx(optimum(form, centred, READINGS), rel=1e-7)


@pytest.mark.parametrize("form", [with_residuals, as_minimax])
@pytest.mark.parametrize("window", WINDOWS)
def test_so_is_one_that_fits_exactly(form, window):
    result = gm.solve(form(polynomial(NOW + WINDOWS[window] * U, 1)[0], 20 + 5 * U))
    assert result.success
    assert result.x[0] == pytest.approx(5 / WINDOWS[window], rel=1e-6)


@pytest.mark.parametrize("bounds", [(0, None), (0, 1e8)])
def test_so_is_one_whose_bounds_do_not_bind(bounds):
    V, centred = polynomial(NOW + 3600 * U, 1)
    falling = gm.Problem(
        lambda w: jnp.sum((V @ (w * np.array([-1, 1])) - READINGS[::-1]) ** 2), n=2, bounds=bounds
    )
    result = gm.solve(falling)
    assert result.success
    assert result.fun == pytest.approx(optimum(as_function, centred, READINGS[::-1]), rel=1e-7)


def test_counts_over_a_year_of_unix_times_with_a_gradient_alone():
    counts = np.round(np.exp(1 + U) + np.sin(40 * U))

    def fitted(V):
        def loss(w):
            return np.sum(np.exp(V @ w) - counts * (V @ w)), V.T @ (np.exp(V @ w) - counts)

        return gm.minimize(loss, np.zeros(2), jac=True)

    written, centred = map(fitted, polynomial(NOW + 3e7 * U, 1))
    assert written.success
    assert written.fun == pytest.approx(centred.fun, rel=1e-8)


def test_a_robust_line_through_cvxpy():
    def fit(times):
        slope, level = cp.Variable(), cp.Variable()
        return cp.Problem(cp.Minimize(cp.sum(cp.huber(slope * times + level - READINGS, 0.1))))

    value = fit(NOW + 86400 * U).solve(solver=Gramian())
    assert value == pytest.approx(fit(U).solve(solver="CLARABEL"), rel=1e-6)


def test_a_short_makespan_in_unix_times_is_proved():
    order = np.eye(3, 4) - np.eye(3, 4, 1)
    result = gm.linprog([-1, 0, 0, 1], order, [-7, -6, -5], bounds=(NOW, NOW + 1e4))
    assert result.success
    assert result.fun == pytest.approx(18, abs=1e-6)


@pytest.mark.parametrize("factor", [1e-12, 1])
def test_an_exact_line_is_found_whatever_the_units(factor):
    t, y = NOW + 86400 * U, 20 + 5 * U
    problem = gm.Problem(lambda w: factor * jnp.sum((w[0] * t + w[1] - y) ** 2), bounds=None, n=2)
    result = gm.solve(problem)
    assert result.success
    assert result.x[0] == pytest.approx(5 / 86400, rel=1e-4)  # The root of tol.


@pytest.mark.parametrize("jac", [True, "3-point"])
def test_minimize_fits_that_line_with_numpy_alone(jac):
    V, centred = polynomial(NOW + 86400 * U, 1)

    def squares(w):
        misfit = V @ np.asarray(w) - READINGS
        return (misfit @ misfit, 2 * V.T @ misfit) if jac is True else misfit @ misfit

    result = gm.minimize(squares, np.zeros(2), jac=jac)
    assert result.success
    assert result.fun == pytest.approx(optimum(as_function, centred, READINGS), rel=1e-7)


BEYOND_FLOAT64 = {
    "a quintic in years": (*polynomial(YEARS, 5), np.sin(YEARS / 4)),
    "a parabola over an hour": (*polynomial(NOW + 3600 * U, 2), READINGS),
    "a cubic over a day": (*polynomial(NOW + 86400 * U, 3), READINGS),
    "a line over a second": (*polynomial(NOW + U, 1), READINGS),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "form", [as_function, with_gradient, as_gram_matrix, with_residuals, as_minimax]
)
@pytest.mark.parametrize("name", BEYOND_FLOAT64)
def test_what_float64_cannot_tell_is_not_called_optimal(form, name):
    V, centred, y = BEYOND_FLOAT64[name]
    result = gm.solve(form(V, y))
    if result.success:
        assert result.fun == pytest.approx(optimum(form, centred, y), rel=1e-4)
    else:
        assert result.status == "inaccurate"
        assert "Centre or rescale" in result.message


def test_the_message_names_the_dependent_columns_alone():
    other = np.random.default_rng(1).normal(size=U.size)
    squares = as_gram_matrix(np.c_[other, NOW + 3600 * U, np.ones_like(U)], READINGS).objective
    result = gm.solve(gm.Problem(squares, bounds=None, column_names=["rain", "time", "level"]))
    assert result.status == "inaccurate"
    assert [name in result.message for name in ("rain", "time", "level")] == [False, True, True]


@pytest.mark.parametrize(
    "form", [as_function, with_gradient, as_gram_matrix, with_residuals, as_minimax]
)
def test_columns_that_depend_on_each_other_exactly_are_no_obstacle(form):
    rng = np.random.default_rng(2)
    celsius, dummies = 20 + 5 * rng.normal(size=U.size), np.eye(4)[rng.integers(4, size=U.size)]
    independent = np.c_[dummies, celsius]
    result = gm.solve(form(np.c_[independent, np.ones_like(U), 1.8 * celsius + 32], READINGS))
    assert result.success
    assert result.fun == pytest.approx(optimum(form, independent, READINGS), rel=1e-7)


@pytest.mark.parametrize("method", ["affine", "karmarkar"])
def test_the_other_inner_methods_have_the_same_test(method):
    V, centred, y = BEYOND_FLOAT64["a parabola over an hour"]
    result = gm.solve(as_minimax(V, y), method, max_iter=80)
    assert not result.success or result.fun == pytest.approx(optimum(as_minimax, centred, y), 1e-4)


def test_a_trend_filter_is_proved_though_its_gradient_cancels():
    series = np.cumsum(np.random.default_rng(0).normal(size=500)) + 1e3
    D = np.diff(np.eye(series.size), 2, axis=0)

    def roughness(trend):
        return jnp.sum((series - trend) ** 2) + 1600 * jnp.sum(jnp.diff(trend, 2) ** 2)

    result = gm.solve(gm.Problem(roughness, bounds=None, n=series.size))
    assert result.success
    expected = np.linalg.solve(np.eye(series.size) + 1600 * D.T @ D, series)
    np.testing.assert_allclose(result.x, expected, rtol=1e-9)
