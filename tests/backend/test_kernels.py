"""Each backend's kernels against plain NumPy."""

import numpy as np
import pytest
import scipy.sparse

from gramian_backend import Backend, get_backend
from gramian_backend.sparse_ldl import SparseLDL

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "sparse": scipy.sparse.coo_array,
}


def close(backend, found, expected):
    assert found.dtype == backend.xp.float64
    assert type(found) is type(backend.asarray(expected))
    np.testing.assert_allclose(backend.to_host(found), expected, rtol=1e-10, atol=1e-10)


@pytest.mark.first_tier("(7, 12)-rows")
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(7, 12), (1, 3), (0, 4), (515, 1100)], ids=str)
def test_matrix_operations(backend, shape, layout):
    rng, (m, n), xp = np.random.default_rng(0), shape, backend.xp
    A = rng.normal(size=shape) * (rng.uniform(size=shape) < 0.2)
    x, y = rng.uniform(size=n), rng.uniform(size=m)
    with backend.active():
        matrix, u, v = backend.matrix(LAYOUTS[layout](A)), backend.asarray(x), backend.asarray(y)
        close(backend, matrix.matvec(u), A @ x)
        close(backend, matrix.rmatvec(v), y @ A)
        close(backend, matrix.absolute().scaled(v, u).dense(), y[:, None] * abs(A) * x)
        close(backend, xp.concat(matrix.counts()), np.r_[(A != 0).sum(1), (A != 0).sum(0)])
        close(backend, xp.tril(matrix.transposed().gram(v)), np.tril(A.T * y @ A))
        out = backend.buffer(m)
        matrix.gram(u + 1, out)
        close(backend, xp.tril(matrix.gram(u, out)), np.tril(A * x @ A.T))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_symmetric_matrix_and_what_is_made_from_it(backend, layout):
    rng = np.random.default_rng(0)
    B, x, y = rng.normal(size=(9, 9)), rng.uniform(size=9), rng.uniform(size=9)
    P = B + B.T
    with backend.active():
        matrix = backend.symmetric(backend.matrix(LAYOUTS[layout](P)))
        u, v = backend.asarray(x), backend.asarray(y)
        close(backend, matrix.matvec(u), P @ x)
        close(backend, matrix.scaled(v, u).matvec(u), y * (P @ x**2))
        close(backend, backend.xp.concat(matrix.counts()), np.full(18, 9.0))


@pytest.mark.first_tier
def test_cholesky_reads_one_triangle_and_leaves_the_matrix(backend):
    rng = np.random.default_rng(0)
    B, shift, rhs = rng.normal(size=(6, 4)), rng.uniform(size=6), rng.normal(size=(3, 6))
    stored, whole = np.tril(B @ B.T) + np.triu(np.full((6, 6), 9.0), 1), B @ B.T + np.diag(shift)
    with backend.active():
        matrix = backend.asarray(stored.copy())
        factor = backend.cholesky(matrix, backend.asarray(shift), backend.buffer(6))
        assert factor.ok
        close(backend, factor.solve(backend.asarray(rhs[0])), np.linalg.solve(whole, rhs[0]))
        white = factor.whiten(backend.asarray(rhs))
        close(backend, white @ white.T, rhs @ np.linalg.solve(whole, rhs.T))
        close(backend, matrix, stored)


@pytest.mark.parametrize("corner", [-1.0, 0.5, np.nan])
def test_cholesky_flags_a_matrix_that_is_not_positive_definite(backend, corner):
    with backend.active():
        matrix = backend.asarray([[1, 1], [1, corner]])
        assert not backend.cholesky(matrix, backend.asarray([0, 0])).ok


@pytest.mark.first_tier
def test_segment_sum_and_control_flow(backend):
    assert isinstance(backend, Backend)
    with backend.active():
        values = backend.asarray([1, 2, 4, 8])
        segments = backend.xp.asarray([2, 0, 2, 0], device=backend.device)
        close(backend, backend.segment_sum(values, segments, 4), [10, 0, 5, 0])
        close(
            backend,
            backend.while_loop(lambda v: v[0] < 5, lambda v: 2 * v, values),
            [8, 16, 32, 64],
        )
        close(
            backend, backend.cond(values[0] > 1, lambda: values, lambda: -values), [-1, -2, -4, -8]
        )
        close(backend, backend.map(lambda v: v * values, values[:2]), [[1, 2, 4, 8], [2, 4, 8, 16]])


def test_numpy_works_in_the_buffers_that_it_is_given():
    backend, A = get_backend("numpy"), np.random.default_rng(0).normal(size=(5, 700))
    product, lower = backend.buffer(5), backend.buffer(5)
    assert np.shares_memory(backend.matrix(A).gram(np.ones(700), product), product)
    assert np.shares_memory(backend.cholesky(product, np.zeros(5), lower).lower, lower)


def test_sparse_factor_gives_the_pivots_by_row():
    K = np.array([[-2.0, 1, 1], [1, 3, 0], [1, 0, 4]])
    upper = scipy.sparse.csc_array(np.triu(K))
    ldl = SparseLDL(upper)
    pivots = ldl.factor(upper.data)
    assert list(np.sign(pivots)) == [-1, 1, 1]
    assert pivots.prod() == pytest.approx(np.linalg.det(K))
    np.testing.assert_allclose(ldl.solve(np.ones(3)), np.linalg.solve(K, np.ones(3)))
