"""A time limit reaches into set-up and long kernels. The clock here moves only when told to."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import gramian as gm
from gramian.ipm import work
from gramian.ipm.primal_dual import PrimalDual
from gramian_backend import clock, get_backend, numpy_backend, panel_cholesky, sparse_ldl
from gramian_backend.fill import Fill

RANDOM = np.random.default_rng(0)


@pytest.fixture
def now(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(time, "perf_counter", lambda: now.seconds)
    return now


@pytest.fixture
def taking_a_second(monkeypatch, now):
    def slow_down(owner, name):
        function = getattr(owner, name)

        def slowly(*arguments, **keywords):
            now.seconds += 1
            return function(*arguments, **keywords)

        monkeypatch.setattr(owner, name, slowly)

    return slow_down


@pytest.fixture
def narrow_panels(monkeypatch):
    monkeypatch.setattr(numpy_backend, "STEPWISE_FROM", 20)
    monkeypatch.setattr(numpy_backend, "SLOWEST_RATE", 1e-9)
    for module in (numpy_backend, panel_cholesky):
        monkeypatch.setattr(module, "WIDTH", 8)


def lp(m, n):
    random = np.random.default_rng(1)
    A = random.normal(size=(m, n))
    return gm.Problem(random.random(n), A, A @ random.random(n), bounds=(0, 2))


def assert_is_judged(problem, result):
    x, (b, _) = np.asarray(result.x), problem.row_bounds
    assert result.status == "time_limit" and "raise time_limit" in result.message
    assert (x >= 0).all() and (x <= 2).all() and result.y.shape == b.shape
    assert result.fun == pytest.approx(problem.objective.c @ x)
    misses = abs(problem.A @ x - b) / (1 + abs(problem.A) @ x)
    assert result.residual == pytest.approx(misses.max(), abs=1e-12)


@pytest.mark.parametrize("method", ["primal-dual", "affine"])
@pytest.mark.parametrize("start", [None, np.linspace(-1, 3, 9)], ids=["cold", "warm"])
def test_no_start_is_sought_after_a_long_set_up(backend, taking_a_second, method, start):
    taking_a_second(work, "analyse")
    taking_a_second(PrimalDual, "init")
    result = gm.solve(problem := lp(4, 9), method, backend=backend, time_limit=0.5, start=start)
    assert_is_judged(problem, result)
    assert (result.nit, result.seconds) == (0, 1)
    if start is not None:
        assert_allclose(result.x, start.clip(0, 2))


@pytest.mark.usefixtures("narrow_panels")
@pytest.mark.parametrize(("limit", "begun"), [(2.5, False), (25.5, True)])
def test_a_factor_is_broken_off(taking_a_second, limit, begun):
    taking_a_second(panel_cholesky.np, "fill_diagonal")  # Once for each of ten panels.
    result = gm.solve(problem := lp(80, 950), time_limit=limit)
    assert_is_judged(problem, result)
    assert (result.nit > 0, result.seconds) == (begun, limit + 0.5)


@pytest.mark.usefixtures("narrow_panels", "now")
@pytest.mark.parametrize(("single", "error"), [(False, 1e-12), (True, 1e-4)])
def test_a_factor_in_panels_is_choleskys(single, error):
    backend, shift = get_backend("numpy"), RANDOM.random(37)
    A = scipy.sparse.random_array((37, 90), density=0.2, rng=1, format="csr")
    expected = (A @ A.T).toarray()
    with clock.until(1):
        gram = backend.matrix(A).gram(np.ones(90), backend.buffer(37))
        assert_allclose(gram, expected)
        factor = backend.cholesky(np.tril(gram), shift, single=single)
        assert factor.ok
        assert_allclose(
            np.tril(factor.lower), np.linalg.cholesky(expected + np.diag(shift)), atol=error
        )
        for fault in (-1e3, np.nan):
            shift[30] = fault
            assert not backend.cholesky(gram, shift, single=single).ok


def test_a_sparse_factor_that_would_end_too_late_is_not_begun(taking_a_second, now):
    upper = scipy.sparse.eye_array(3, format="csc")
    with clock.until(2.5):
        with pytest.raises(clock.OutOfTime):
            sparse_ldl.SparseLDL(upper, Fill(entries=1e8, operations=1e11))
        ldl = sparse_ldl.SparseLDL(upper, Fill(entries=0, operations=0))
        ldl._solver = SimpleNamespace(update=ldl._solver.update, factors=ldl._solver.factors)
        taking_a_second(ldl._solver, "update")
        with pytest.raises(clock.OutOfTime):
            for _ in range(3):
                ldl.factor(upper.data)
    assert now.seconds == 2


def test_the_deadline_ends_with_the_solve():
    assert gm.solve(lp(4, 9), time_limit=0).status == "time_limit"
    assert clock.allows(1e9)
