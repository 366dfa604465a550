"""Karmarkar's method against the dense formulas of Lisser, Maculan and Minoux, and their claims."""

import numpy as np
import pytest
import scipy.linalg

import gramian as gm
from bench import papers
from bench.generators import fang_tsao
from gramian_backend.numpy_backend import NumpyBackend

M, N = 4, 9
c, A, b = fang_tsao(M, N)


def combined_system():
    """K·(x, z, τ, λ) = 0 for the whole system with y eliminated. All ones meets it."""
    block = np.block(
        [
            [A, np.zeros((M, N)), -b[:, None]],
            [np.zeros((N, N)), np.eye(N), -c[:, None]],
            [c, np.zeros(N + 1)],
        ]
    )
    y_columns = np.vstack([np.zeros((M, M)), A.T, -b])
    return scipy.linalg.null_space(y_columns.T).T @ np.c_[block, -block.sum(axis=1)]


def potential(point):
    return np.log(point[-1] / point).sum()


def papers_step(point, alpha):
    n = point.size
    basis = scipy.linalg.null_space(np.vstack([combined_system() * point, np.ones(n)]))
    h = -basis @ basis[-1]
    rh = h / np.linalg.norm(h) / np.sqrt(n * (n - 1))
    longest = np.min(-1 / n / rh[rh < 0])
    if alpha is None:
        alpha = 0.25
        for _ in range(11):
            further = alpha + (longest - alpha) / 2
            if potential(1 / n + further * rh) > potential(1 / n + alpha * rh):
                break
            alpha = further
    moved = point * (1 / n + alpha * rh)
    return moved / moved[-2], alpha, longest


@pytest.mark.first_tier("None")
@pytest.mark.parametrize("step", [None, 0.25])
def test_literal_steps_are_the_projection_on_the_whole_system(backend, step):
    seen, point = [], np.ones(2 * N + 2)
    options = {"literal": True, "step": step}
    gm.solve(
        gm.Problem(c, A, b),
        "karmarkar",
        backend=backend,
        options=options,
        max_iter=3,
        callback=seen.append,
    )
    assert len(seen) == 3
    for record in seen:
        point, alpha, longest = papers_step(point, step)
        np.testing.assert_allclose(record.x, point[:N], rtol=1e-4)
        expected = {"step": alpha, "longest_step": longest, "potential": potential(point)}
        assert record.extra == pytest.approx(expected | {"artificial": point[-1]}, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("size", papers.LISSER, ids=str)
def test_the_search_saves_most_iterations_on_flow_problems(size):
    for seed in range(2):
        problem = papers.flow_problem(*size, seed)
        searched = gm.solve(problem, "karmarkar", tol=1e-6)
        fixed = gm.solve(problem, "karmarkar", tol=1e-6, options={"step": 0.95})
        assert searched.success
        assert fixed.success
        assert searched.nit <= min(20, fixed.nit / 5)
        assert {record.extra["step"] for record in fixed.history} == {0.95}
        assert min(record.extra["step"] for record in searched.history) > 1
        # Karmarkar's guarantee, which the search must keep.
        assert np.diff([record.extra["potential"] for record in searched.history]).max() < -1 / 8


def test_an_iteration_costs_two_gram_factors():
    orders = []

    class Counting(NumpyBackend):
        def cholesky(self, matrix, shift, out=None):
            orders.append(shift.size)
            return super().cholesky(matrix, shift, out)

    result = gm.solve(gm.Problem(*fang_tsao(20, 60)), "karmarkar", backend=Counting())
    assert result.success
    assert orders == [20] * (2 * result.nit + 1)


@pytest.mark.parametrize("step", [0, 1, "long"])
def test_a_fixed_step_must_stay_inside_the_sphere(step):
    with pytest.raises(gm.InputError, match="step: expected a number above 0 and below 1"):
        gm.solve(gm.Problem(c, A, b), "karmarkar", options={"step": step})
