"""The method of Feijoo and Meyer against their paper, and on nonseparable objectives."""

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

import gramian as gm
from bench.piecewise import nonseparable
from gramian_backend import autodiff
from tests.known import assert_solves
from tests.piecewise import assert_bounds_hold, by_cvxpy, written_out

M, N = 4, 9
rng = np.random.default_rng(1)
A, B, c = rng.normal(size=(M, N)), rng.normal(size=(6, N)) / 2, rng.normal(size=N)
START = rng.uniform(0.5, 3.5, N)
b = A @ START


def f(x):
    return jax.nn.logsumexp(B @ x) + x @ x / 2 + c @ x


def value(x):
    return np.log(np.exp(B @ x).sum()) + x @ x / 2 + c @ x


def gradient(x):
    return B.T @ np.exp(B @ x) / np.exp(B @ x).sum() + x + c


PROBLEM = gm.Problem(f, A, b, bounds=(0, 4))


def known():
    x = cp.Variable(N)
    return by_cvxpy(PROBLEM, x, cp.log_sum_exp(B @ x) + cp.sum_squares(x) / 2 + c @ x)


def papers_direction(x, spacing):
    """To the solution of AP(x, Λ), with every segment up to the bounds."""
    count = round(4 / spacing)
    knots = np.clip(x + spacing * np.arange(-count, count + 1)[:, None], 0, 4)

    def along_axes(row):
        return [value(np.where(np.arange(N) == j, row, x)) for j in range(N)]

    return written_out(along_axes, knots, A, b)[0] - x


def longest_step(x, d):
    moving = abs(d) > 1e-9
    return (np.where(d > 0, 4 - x, -x)[moving] / d[moving]).min()


def literal(count, backend=None, start=START, **options):
    seen, options = [], {"literal": True, **options}
    gm.solve(
        PROBLEM,
        "feijoo-meyer",
        backend=backend,
        start=start,
        options=options,
        max_iter=count,
        callback=seen.append,
    )
    assert len(seen) == count
    return seen


@pytest.mark.first_tier
def test_two_literal_iterations(backend):
    x = START
    for record, spacing in zip(literal(2, backend, shrink=0.25), (1, 0.25), strict=True):
        d = papers_direction(x, spacing)

        def slope(step, x=x, d=d):
            return gradient(x + step * d) @ d

        longest = longest_step(x, d)
        step = longest if slope(longest) < 0 else brentq(slope, 0, longest)
        np.testing.assert_allclose(record.x, x + step * d, atol=1e-5)
        x = record.x


def test_goldstein_steps_pass_the_test_of_the_appendix():
    x, passed = START, 0
    for record in literal(6, line_search="goldstein"):
        move = record.x - x
        # Where the LP's solution is x itself, the paper only shrinks the grid.
        if abs(papers_direction(x, 2 * record.extra["grid"])).max() > 1e-9:
            ratio = (value(record.x) - value(x)) / (gradient(x) @ move)
            passed += ratio <= 0.75
            assert 0.25 <= ratio <= 0.75 or (ratio > 0.75 and longest_step(x, move) < 1.001)
        x = record.x
    assert passed


def test_segments_are_added_only_as_needed():
    counts = [record.extra["segments"] for record in literal(3, shrink=0.05)]
    assert counts[0] == 8 < max(counts)


def test_the_starting_lp_comes_first_without_a_start():
    problem, seen = gm.Problem(f, bounds=(0, 4), n=N), []
    gm.solve(problem, "feijoo-meyer", max_iter=1, options={"shrink": 1e-9}, callback=seen.append)
    knots = np.clip(1 + np.arange(-4, 5), 0, 4)
    best = [
        min(knots, key=lambda u, j=j: value(np.where(np.arange(N) == j, u, 1))) for j in range(N)
    ]
    np.testing.assert_allclose(seen[0].x, best, atol=1e-3)


@pytest.mark.slow("strict")
@pytest.mark.parametrize("line_search", ["exact", "goldstein"])
def test_it_matches_cvxpy(backend, line_search):
    result = gm.solve(
        PROBLEM, "feijoo-meyer", backend=backend, options={"line_search": line_search}
    )
    assert_solves(known(), result)
    assert_bounds_hold(known(), result)
    assert np.isfinite([record.bound for record in result.history]).all()


@pytest.mark.slow
def test_the_literal_form_converges():
    assert_solves(known(), gm.solve(PROBLEM, "feijoo-meyer", options={"literal": True}))


@pytest.mark.slow("100-300", "log-sum-exp")
@pytest.mark.parametrize("kind", ["log-sum-exp", "quadratic"])
@pytest.mark.parametrize(("m", "n"), [(10, 30), (100, 300)])
def test_the_iterations_to_six_digits(kind, m, n):
    problem = nonseparable(kind, m, n)
    result = gm.solve(problem, "feijoo-meyer", tol=1e-6, max_iter=200)
    assert result.success
    assert result.fun == pytest.approx(gm.solve(problem).fun, rel=1e-6)


@pytest.mark.slow("strict")
def test_a_given_gradient(backend):
    def on_host(function):
        return lambda x: function(np.asarray(x) if backend.compiles else backend.to_host(x))

    problem = gm.Problem(gm.Smooth(on_host(value), on_host(gradient)), A, b, bounds=(0, 4))
    result = gm.solve(problem, "feijoo-meyer", backend=backend, tol=1e-3)
    assert result.success
    assert result.fun == pytest.approx(known().fun, rel=1e-3)


def test_python_runs_f_only_to_trace_it_and_no_hessian_is_taken():
    calls = []

    @jax.custom_vjp  # Such a function has no forward derivative.
    def once(x):
        calls.append(x)
        return jnp.sum((x - 1) ** 4 + x**2)

    once.defvjp(
        lambda x: (once(x), x),
        lambda x, t: (t * jax.pure_callback(lambda v: 4 * (v - 1) ** 3 + 2 * v, x, x),),
    )
    assert gm.solve(gm.Problem(once, n=50), "feijoo-meyer", tol=1e-4).success
    assert len(calls) < 10


def test_a_batch_is_evaluated_in_chunks():
    n = 4000
    traced = autodiff.along_axes(lambda x: jnp.sum(jnp.exp(x)) ** 2, n)
    with jax.enable_x64(True):
        program = traced.program.compiled.lower(traced.constants, np.zeros(2 * n)).compile()
        np.testing.assert_allclose(traced(np.r_[np.zeros(n), np.ones(n)]), (n - 1 + np.e) ** 2)
    assert program.memory_analysis().temp_size_in_bytes < 8 * n * n / 2


@pytest.mark.parametrize("big", [1e7, 1e8])
def test_a_point_that_has_drifted_off_the_rows_is_brought_back(big):
    plain = gm.Problem(
        lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [[1, 1]], [1], bounds=(-big, big)
    )
    result = gm.solve(plain, "feijoo-meyer")
    assert result.success
    np.testing.assert_allclose(result.x, [0, 1], atol=1e-9)
