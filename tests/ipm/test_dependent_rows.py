"""Rows that depend on each other only numerically, as those of a blur do."""

import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from gramian import kkt
from gramian.model.hessians import Diagonal, Structure

KERNELS = {
    "gaussian": lambda s, t: np.exp(-((s - t) ** 2) / 0.02),
    "lorentzian": lambda s, t: 1 / (1 + (s - t) ** 2 / 0.2),
    "laplace": lambda s, t: np.exp(-10 * s * t),
}


def sampled(kernel, m, n):
    return KERNELS[kernel](np.linspace(0, 1, m)[:, None], np.linspace(0, 1, n))


def planted(A, seed):
    """Costs for which a sparse x is optimal, and that x."""
    rng, (m, n) = np.random.default_rng(seed), A.shape
    x = rng.random(n) * (rng.random(n) < 0.2)
    return A.T @ rng.normal(size=m) + (x == 0), x


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_blur_is_solved_as_fast_as_any_lp(backend, kernel):
    A = sampled(kernel, 40, 120)
    for seed in range(3):
        c, x = planted(A, seed)
        result = gm.solve(gm.Problem(c, A, A @ x), backend=backend)
        assert result.success
        assert result.fun == pytest.approx(c @ x, rel=1e-7)
        assert result.nit <= 20


@pytest.mark.slow
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_so_is_one_whose_first_factors_are_cheap(store):
    A = sampled("gaussian", 400, 1250)
    c, x = planted(A, 0)
    result = gm.solve(gm.Problem(c, store(A), A @ x))
    assert result.success
    assert result.fun == pytest.approx(c @ x, rel=1e-7)


def test_an_orthogonal_factor_sees_what_a_gram_matrix_loses(backend):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(k, 6)))[0] for k in (6, 20))
    A = left * np.logspace(0, -11, 6) @ right.T
    with backend.active():
        system = kkt.analyse(backend, backend.matrix(A), Structure.DIAGONAL)
        zero, weakest = backend.asarray(np.zeros(20)), backend.asarray(left[:, -1])

        def gain(level):
            factor = system.factor(Diagonal(zero), zero + 1, 0 * weakest + 1e-30, level)
            return backend.to_host(factor.solve(zero, weakest)[1]) @ left[:, -1]

        assert gain(kkt.Precision.EXACT) < 1e17
        assert gain(kkt.Precision.ORTHOGONAL) == pytest.approx(1e22, rel=1e-2)
