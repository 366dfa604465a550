"""MESA against Hochbaum and Seshadri's sections 3 to 6, and on terms with kinks."""

import subprocess
import sys

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm
from bench.generators import hochbaum_seshadri
from bench.piecewise import quartic
from gramian import loading
from gramian.papers import mesa
from gramian.papers.piecewise.subproblem import Solution
from tests.known import Known, assert_solves
from tests.piecewise import assert_bounds_hold, by_cvxpy, written_out

M, N = 4, 9
rng = np.random.default_rng(0)
A = rng.uniform(-0.5, 0.5, (M, N))
b = A @ rng.uniform(0, 5, N)
p, q, KINKS = rng.uniform(-9, 3, N), rng.uniform(1, 3, N), rng.uniform(0, 4, N)


def parabolas(x):
    return p * x + q * x**2


PARABOLAS = gm.Problem(gm.Separable(parabolas), A, b, bounds=(0, 16))


def papers_stage(low, high, segments=8):
    """Steps 1 and 3, and the next box by the rule of the introduction."""
    x, w = written_out(parabolas, np.linspace(low, high, segments + 1), A, b)
    best = np.clip((A.T @ w - p) / (2 * q), 0, 16)
    bound = parabolas(best).sum() - w @ (A @ best - b)
    step = (high - low) / segments
    box = np.clip([np.minimum(x - step, best), np.maximum(x + step, best)], 0, 16)
    return x, bound, box


@pytest.mark.first_tier
def test_two_literal_stages(backend):
    seen, options = [], {"literal": True}
    gm.solve(PARABOLAS, "mesa", backend=backend, options=options, max_iter=2, callback=seen.append)
    box = np.zeros(N), np.full(N, 16.0)
    for record in seen:
        x, bound, box = papers_stage(*box)
        np.testing.assert_allclose(record.x, x, atol=1e-3)
        assert record.bound == pytest.approx(bound, rel=1e-4)
        assert record.extra["avac"] == 0
    assert len(seen) == 2


def test_one_stage_of_eighty_segments():
    result = gm.solve(PARABOLAS, "mesa", max_iter=1, options={"segments": 80})
    x, bound, _ = papers_stage(np.zeros(N), np.full(N, 16.0), 80)
    assert (result.status, result.nit) == ("iteration_limit", 1)
    np.testing.assert_allclose(result.x, x, atol=1e-4)
    assert result.bound == pytest.approx(bound, rel=1e-5)


def test_a_box_grows_until_it_no_longer_binds():
    far = gm.Problem(gm.Separable(lambda x: (x - 5e4) ** 2), n=1)
    result = gm.solve(far, "mesa")
    assert result.history[0].extra["avac"] == 1
    assert_solves(Known(far, 0), result)


@pytest.mark.parametrize(("pressing", "expected"), [(1, [1, 2]), (0, [3, 6])])
def test_the_line_search_runs_when_the_box_binds(backend, pressing, expected):
    problem = gm.Problem(gm.Separable(lambda x: (x - np.array([3, 1])) ** 2), n=2)
    with backend.active():
        last, x = backend.asarray([0, 0]), backend.asarray([3, 6])
        found = Solution(x, last[:0], backend.asarray(pressing))
        point = mesa._next_point(loading.load(problem, backend, order=0), last, found, 1e8)
    np.testing.assert_allclose(backend.to_host(point), expected, atol=1e-5)


@pytest.mark.slow
def test_the_papers_counts():
    results = [gm.solve(quartic(99, 198, seed), "mesa", tol=1e-3) for seed in range(5)]
    assert all(result.success and result.nit <= 8 for result in results)
    assert np.mean([result.inner_nit for result in results]) <= 171
    for result in results:
        assert sum(record.extra["inner_nit"] for record in result.history) == result.inner_nit


@pytest.mark.slow
def test_the_papers_problem_matches_cvxpy():
    drawn, x = hochbaum_seshadri(99, 198), cp.Variable(198)
    p, q, r, s = drawn.coefficients
    # A shift of x removes the cubic term, and leaves a sum of even powers with positive weights.
    u, shift = x + r / (4 * s), r / (4 * s)
    square = q - 6 * s * shift**2
    # Clarabel needs the cones' entries near one.
    fourth_power = 4**4 * cp.square(cp.square(u / 4))
    cost = s @ fourth_power + square @ x**2 + (p - 4 * s * shift**3) @ x - s @ shift**4
    known = by_cvxpy(quartic(99, 198), x, cost, 1e-7)
    for literal in (False, True):
        result = gm.solve(known.problem, "mesa", tol=1e-6, options={"literal": literal})
        assert result.success
        assert result.fun == pytest.approx(known.fun, rel=2e-6)


@pytest.mark.slow("strict")
@pytest.mark.parametrize("bounds", [None, (0, None), (0, 5), (-1e9, 1e9)], ids=str)
def test_kinks(backend, bounds):
    x = cp.Variable(N)
    objective = gm.Separable(lambda v: q * jnp.abs(v - KINKS) + jnp.maximum(v - 2, 0))
    cost = q @ cp.abs(x - KINKS) + cp.sum(cp.pos(x - 2))
    known = by_cvxpy(gm.Problem(objective, A, b, bounds=bounds), x, cost)
    result = gm.solve(known.problem, "mesa", backend=backend)
    assert_solves(known, result)
    assert_bounds_hold(known, result)


@pytest.mark.parametrize("seed", range(3))
def test_many_kinks_do_not_jam_the_box(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(50)
    A, a = rng.normal(size=(20, 50)), rng.uniform(-1, 3, 50)
    objective = gm.Separable(lambda v: np.maximum(v - a, 0) + 3 * np.maximum(a - 1 - v, 0) + 100)
    problem = gm.Problem(objective, A, A @ rng.uniform(0, 3, 50))
    known = by_cvxpy(problem, x, cp.sum(cp.pos(x - a) + 3 * cp.pos(a - 1 - x) + 100))
    assert_solves(known, gm.solve(problem, "mesa", max_iter=15))


def test_at_a_kink_the_multipliers_are_those_of_a_subgradient():
    objective = gm.Separable(lambda x: np.array([3, 1]) * abs(x - 1) + x**2 / 4)
    result = gm.solve(gm.Problem(objective, [[1, 1]], [3]), "mesa")
    np.testing.assert_allclose([*result.x, *result.y, *result.z], [1, 2, 2, 0, 0], atol=1e-3)


@pytest.mark.slow("jax")
@pytest.mark.parametrize("engine", ["numpy", "jax"])
def test_no_derivative_is_taken(engine):
    for f in (lambda x: jax.lax.stop_gradient(parabolas(x)), lambda x: parabolas(np.asarray(x))):
        problem = gm.Problem(gm.Separable(f), A, b, bounds=(0, 16))
        result = gm.solve(problem, "mesa", backend=engine)
        assert_solves(Known(problem, gm.solve(PARABOLAS).fun), result)


def test_a_numpy_function_needs_no_jax():
    program = """
import sys, numpy as np, gramian as gm
problem = gm.Problem(gm.Separable(lambda x: np.abs(x - 1)), [[1, 1]], [5])
print(round(gm.solve(problem, "mesa").fun, 6), "jax" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "3.0 False\n"


@pytest.mark.parametrize("other", [1, 2, 7])
def test_terms_that_are_coupled_are_refused(other):
    objective = gm.Separable(lambda x: x**2 + (np.arange(8) == 3) * x[other])
    with pytest.raises(gm.InputError, match=r"Term 3 .* other than x\[3\]. Use gm.Smooth"):
        gm.solve(gm.Problem(objective, n=8), "mesa")


def test_a_quadratic_must_be_diagonal():
    with pytest.raises(gm.InputError, match=r"not diagonal. Choose from auto, primal-dual, feijoo"):
        gm.solve(gm.Problem(gm.Quadratic([[2, 1], [1, 2]])), "mesa")


@pytest.mark.slow("dantzig")
@pytest.mark.parametrize(
    ("objective", "method"),
    [
        (gm.Separable(lambda x: jnp.abs(x - 0.3)), "mesa"),
        (gm.Homogeneous(jnp.linalg.norm), "dantzig"),
    ],
)
def test_the_default_method_points_away_from_a_kink(objective, method):
    problem = gm.Problem(objective, n=2, bounds=(-1, 2))
    assert f'use method="{method}"' in gm.solve(problem).message
    assert_solves(Known(problem, 0), gm.solve(problem, method))
