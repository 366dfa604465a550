"""Primal affine scaling against section 2 of Hochbaum and Seshadri, with repeated columns too."""

from dataclasses import replace

import numpy as np
import pytest

import gramian as gm
from gramian import loading
from gramian.driver import Limits, drive
from gramian.kkt import analyse
from gramian.methods import Affine, PrimalDual
from gramian.model.box import Box
from gramian.papers.piecewise.repeated import Repeated

M, N, K = 4, 9, 3
rng = np.random.default_rng(0)
A = rng.uniform(-0.5, 0.5, (M, N))
b = A @ rng.uniform(0.5, 2.5, N)
COSTS, WIDTHS = np.sort(rng.normal(size=(K, N)), axis=0), rng.uniform(2.1, 4, (K, N))


def papers_iterates(c, A, u, count, alpha=0.97, artificial_cost=1e6):
    """Steps 0 to 5, on a matrix that is written out in full."""
    A, c, u = np.c_[A, b - A.sum(axis=1)], np.r_[c, artificial_cost], np.r_[u, np.inf]
    x = np.ones(c.size)
    for _ in range(count):
        D = np.minimum(x, u - x)
        w = np.linalg.solve(A * D**2 @ A.T, A * D**2 @ c)
        descent = D**2 * (c - A.T @ w)
        g = np.maximum(descent / x, -descent / (u - x)).max()
        x = x - alpha / g * descent
        yield x[:-1], w


@pytest.mark.first_tier("{}")
@pytest.mark.parametrize("options", [{}, {"alpha": 0.5, "artificial_cost": 10}], ids=str)
def test_literal_steps(backend, options):
    seen, problem = [], gm.Problem(COSTS[0], A, b, bounds=(0, WIDTHS[0]))
    given = options | {"literal": True}
    gm.solve(problem, "affine", backend=backend, options=given, max_iter=3, callback=seen.append)
    for record, (x, _) in zip(
        seen, papers_iterates(COSTS[0], A, WIDTHS[0], 3, **options), strict=True
    ):
        np.testing.assert_allclose(record.x, x, rtol=1e-4)


def test_the_literal_form_converges():
    problem = gm.Problem(COSTS[0], A, b, bounds=(0, WIDTHS[0]))
    result = gm.solve(problem, "affine", tol=1e-6, options={"literal": True})
    assert result.success
    assert result.fun == pytest.approx(gm.solve(problem).fun, rel=1e-6)


def repeated_iterates(backend, method, count):
    plain, seen = loading.load(gm.Problem(np.zeros(N), A, b), backend), []
    ones = backend.asarray(np.ones(M)), backend.asarray(np.ones((K, N)))
    lp = replace(
        plain,
        f=gm.Linear(COSTS.ravel()).load(plain.box, 2),
        A=Repeated(plain.A, analyse(backend, plain.A, plain.f.structure), *ones, backend),
        box=Box(backend, backend.asarray(np.zeros(K * N)), backend.asarray(WIDTHS.ravel())),
    )
    drive(method, lp, Limits(1e-9, count), None, lambda nit, now: seen.append(now.point))
    return [(backend.to_host(point.x), backend.to_host(point.y)) for point in seen]


def test_repeated_columns_step_as_if_they_were_written_out(backend):
    expected = papers_iterates(COSTS.ravel(), np.tile(A, K), WIDTHS.ravel(), 3, artificial_cost=100)
    with backend.active():
        found = repeated_iterates(backend, Affine(artificial_cost=100, literal=True), 3)
    for (x, y), (papers_x, papers_y) in zip(found, expected, strict=True):
        np.testing.assert_allclose(x, papers_x, rtol=1e-4)
        np.testing.assert_allclose(y, papers_y, rtol=1e-4)


@pytest.mark.parametrize("method", [Affine(), PrimalDual()], ids=["affine", "primal-dual"])
def test_repeated_columns_converge_to_the_optimum_of_the_written_out_lp(backend, method):
    whole = gm.solve(gm.Problem(COSTS.ravel(), np.tile(A, K), b, bounds=(0, WIDTHS.ravel())))
    with backend.active():
        *_, (x, y) = repeated_iterates(backend, method, None)
    np.testing.assert_allclose(x, whole.x, atol=1e-6)
    np.testing.assert_allclose(y, whole.y, atol=1e-6)
