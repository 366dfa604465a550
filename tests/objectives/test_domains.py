"""Functions that are defined on only a part of their bounds."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
from jax.scipy.special import entr, xlogy
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import gramian as gm
import gramian.jax
from tests.jax.programs import hasty_jit
from tests.known import assert_proves_infeasible

RNG = np.random.default_rng(0)
G, CENTRE = RNG.normal(size=(24, 6)), 5 * RNG.normal(size=6)
SLACKS = RNG.uniform(0.01, 1, 24)
H = G @ CENTRE + SLACKS
CAPACITY = np.array([1.0, 4, 9])

# Each with its slope. A cost then makes CENTRE, far from the default start, the optimum.
TERMS = {
    "logarithm": (lambda u, xp=jnp: -xp.log(u), lambda u: -1 / u),
    "root": (lambda u, xp=jnp: -xp.sqrt(u), lambda u: -0.5 / np.sqrt(u)),
    "reciprocal": (lambda u, xp=jnp: 1 / u, lambda u: -(u**-2.0)),
    "entropy": (lambda u, xp=jnp: u * xp.log(u), lambda u: 1 + np.log(u)),
    "power": (lambda u, xp=jnp: u**1.5, lambda u: 1.5 * np.sqrt(u)),
    "odd power": (lambda u: u**-3, lambda u: -3 * u**-4.0),
    "log1p": (lambda u: -jnp.log1p(u - 1), lambda u: -1 / u),
    "entr": (lambda u: -entr(u), lambda u: 1 + np.log(u)),
    "xlogy": (lambda u: -xlogy(2.0, u), lambda u: -2 / u),
    "infinite outside": (lambda u: jnp.where(u > 0, -jnp.log(u), jnp.inf), lambda u: -1 / u),
    "load over room": (lambda u: (2 - u) * (1 / u), lambda u: -2 * u**-2.0),
}


def wedge(x, tilt=1.0):
    return x[0] - jnp.log(1 + x[0] + tilt * x[1]) - jnp.log(1 + x[0] - tilt * x[1])


def least_in_the_wedge(b):
    root = np.sqrt(1 + b**2)
    return root - np.log(2 + 2 * root)


def test_a_row_that_pulls_the_iterate_across_an_edge(backend):
    result = gm.solve(gm.Problem(wedge, [[0, 1]], [50], bounds=None), backend=backend)
    assert result.success and result.nit <= 12
    assert result.fun == pytest.approx(least_in_the_wedge(50), rel=1e-8)
    assert result.y.shape == (1,)


@pytest.mark.parametrize("b", [50, 5e4])
def test_the_same_for_a_function_that_cannot_be_read(b):
    def sides(x):
        return 1 + x[0] + np.array([x[1], -x[1]])

    result = gm.minimize(
        lambda x: x[0] - np.log(sides(x)).sum(),
        [0, 0],
        jac=lambda x: [1, 0] - np.array([[1, 1], [1, -1]]) @ (1 / sides(x)),
        constraints=LinearConstraint([0, 1], b, b),
    )
    assert result.success and result.nit <= 25
    assert result.fun == pytest.approx(least_in_the_wedge(b), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", TERMS)
def test_a_default_start_outside_the_domain(name):
    term, slope = TERMS[name]
    cost = G.T @ slope(SLACKS)
    result = gm.solve(gm.Problem(lambda x: term(H - G @ x).sum() + cost @ x, n=6, bounds=None))
    assert result.success
    assert_allclose(result.x, CENTRE, atol=1e-3)


@pytest.mark.parametrize("name", list(TERMS)[:5])
def test_rows_that_state_the_domain_of_a_numpy_function(name):
    term, slope = TERMS[name]
    cost = G.T @ slope(SLACKS)
    result = gm.minimize(
        lambda x: term(H - G @ x, np).sum() + cost @ x,
        np.zeros(6),
        jac=lambda x: cost - G.T @ slope(H - G @ x),
        constraints=LinearConstraint(G, ub=H),
    )
    assert result.success
    assert_allclose(result.x, CENTRE, atol=1e-3)


@pytest.mark.slow
def test_an_optimum_on_an_edge_where_the_slope_turns_fast():
    slacks = np.where(np.arange(24) < 3, 0.0, SLACKS)
    cost, high = G.T @ (1.5 * np.sqrt(slacks) - (slacks == 0)), G @ CENTRE + slacks
    problem = gm.Problem(lambda x: jnp.sum((high - G @ x) ** 1.5) + cost @ x, n=6, bounds=None)
    result = gm.solve(problem)
    assert result.success
    assert_allclose(result.x, CENTRE, atol=1e-5)


def test_a_poisson_rate_that_a_count_of_zero_holds_at_zero():
    X, counts = np.c_[np.ones(3), np.arange(3.0)], np.array([0.0, 1, 5])
    problem = gm.Problem(lambda w: jnp.sum(X @ w - counts * jnp.log(X @ w)), n=2, bounds=None)
    result = gm.solve(problem)
    assert result.success
    assert_allclose(result.x, [0, 2], atol=1e-6)


@pytest.mark.slow
def test_kelly_betting_with_short_sales():
    chances, R = np.array([0.9, 0.1]), np.array([[0.0, -0.1], [0.0, 0.05]])
    problem = gm.Problem(
        lambda x: chances @ jnp.log(1 + R @ x), [[1, 1]], [1], bounds=None, maximize=True
    )
    assert_allclose(gm.solve(problem).x, [18, -17], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("start", [None, [9, 0, 4.9], [0, 3.999999, 8]])
def test_queues_near_their_capacity(start):
    problem = gm.Problem(lambda x: jnp.sum(x / (CAPACITY - x)), [[1, 1, 1]], [13.94])
    assert_allclose(gm.solve(problem, start=start).x, CAPACITY - 0.01 * CAPACITY**0.5, rtol=1e-7)


@pytest.mark.slow
def test_a_long_chain_of_gaps_stays_sparse():
    n = 5000
    ends = scipy.sparse.csr_array(([1.0, 1.0], ([0, 1], [0, n - 1])), (2, n))
    problem = gm.Problem(lambda x: -jnp.log(jnp.diff(x)).sum(), ends, [0, 1], bounds=None)
    assert "sparse matrix" in gm.explain(problem) and "4,999 rows" in gm.explain(problem)
    result = gm.solve(problem)
    assert result.success
    assert_allclose(result.x, np.linspace(0, 1, n), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "bounds", "x"),
    [
        (lambda x: jnp.where(x > 1, -jnp.log(x), 1 - x).sum() + (x + 3) @ (x + 3), None, -2.5),
        (lambda x: jnp.sum((x + 3) ** 2 - xlogy(0.0, x)), None, -3),
        (lambda x: jnp.sum((x + 3) ** 2.0), None, -3),
        (lambda x: jnp.sum(-1 / (x - 2) - x), None, 1),
        (lambda x: jnp.sum(x**2 + 2 / x), (-9, -2), -2),
    ],
    ids=["guarded", "no weight", "whole power", "negative side", "bounded to the other side"],
)
def test_no_edge_is_read_where_there_is_none(f, bounds, x):
    result = gm.solve(gm.Problem(f, n=2, bounds=bounds))
    assert result.success
    assert_allclose(result.x, x, atol=1e-6)


def test_a_domain_that_the_bounds_imply_adds_nothing():
    problem = gm.Problem(lambda x: -jnp.log(abs(G) @ x).sum(), np.ones((1, 6)), [1])
    assert "domain" not in gm.explain(problem)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "total"),
    [
        (lambda x: jnp.sum(1 / (CAPACITY - x)), 15),
        (lambda x: -jnp.log(1 - x[0] - x[1]) - jnp.log(1 - x[2]), 3),
        (lambda x: -jnp.log(x[0] - x[1] - 1) - jnp.log(x[1] - x[0]), 3),
    ],
    ids=["over capacity", "cut off by a row", "empty"],
)
def test_a_domain_with_no_feasible_point(f, total):
    with pytest.raises(gm.InputError, match=r"no point in common with .* domain"):
        gm.solve(gm.Problem(f, [[1, 1, 1]], [total]))


def test_a_conflict_among_the_rows_is_not_blamed_on_the_domain():
    problem = gm.Problem(wedge, [[0, 1], [0, 2]], [1, 3], bounds=None)
    assert_proves_infeasible(problem, gm.solve(problem))


@pytest.mark.slow
def test_a_domain_that_depends_on_a_tracer():
    @hasty_jit
    def solve(tilt, b):
        def walled(x):
            return wedge(x, tilt) + 0 * jnp.sqrt(100 - x[0] - x[1])

        return gramian.jax.solve(walled, jnp.array([[0.0, 1]]), b, bounds=None)

    with jax.enable_x64(True):
        found = solve(2.0, 10.0)
        assert found.success and found.fun == pytest.approx(least_in_the_wedge(20))
        assert solve(2.0, 500.0).status == gramian.jax.Status.INFEASIBLE
