"""The Newton systems for a Hessian with groups, and for the split master, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import gramian as gm
from gramian.kkt import analyse
from gramian.loading import load
from gramian.model.hessians import Diagonal
from gramian.papers.dantzig.split_matrix import SplitMatrix
from gramian_backend import get_backend

BACKEND = get_backend("numpy")


def mixture(m, n, sparse):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(m, n))
    if sparse:
        A = scipy.sparse.csr_array(A * (abs(np.arange(n) - n / m * np.arange(m)[:, None]) < 2))
    phases = np.append(np.arange(n - 1) // 3, n)
    return load(gm.Problem(gm.Gibbs(np.zeros(n), phases), A, np.zeros(m)), BACKEND), phases


def assert_solves_the_system(factor, H, A, p, q):
    rhs = np.random.default_rng(1).normal(size=p.size + q.size)
    expected = np.linalg.solve(np.block([[H + np.diag(p), -A.T], [A, np.diag(q)]]), rhs)
    assert_allclose(np.concat(factor.solve(rhs[: p.size], rhs[p.size :])), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("m", "n", "sparse", "system"),
    [
        (4, 10, False, "RowGram"),
        (4, 4, False, "RowGram"),
        (8, 31, True, "RowGram"),
        (20, 10, False, "ColumnGram"),
        (200, 301, True, "SparseGrouped"),
    ],
)
def test_a_hessian_with_groups(m, n, sparse, system):
    (model, phases), rng = mixture(m, n, sparse), np.random.default_rng(2)
    chosen, same_phase = analyse(BACKEND, model.A, model.f.structure), phases[:, None] == phases
    assert type(chosen).__name__ == system
    for _ in range(2):  # The second factor must not see the entries of the first.
        x, p, q = (rng.uniform(0.1, 2, size) for size in (n, n, m))
        H = np.diag(1 / x) - same_phase / (same_phase @ x)
        factor = chosen.factor(model.f.hessian(x), p, q)
        assert_solves_the_system(factor, H, model.A.dense(), p, q)


def test_the_split_matrix_acts_as_if_written_out():
    (model, _), rng = mixture(3, 7, sparse=False), np.random.default_rng(3)
    members = model.f.groups.masked(np.ones(7))
    shares, ones = members * rng.normal(size=(4, 7)), members * np.ones((4, 7))
    unscaled = SplitMatrix(model, model.f.groups, -members, shares, -members, ones)
    q, rows = rng.uniform(0.1, 2, (2, unscaled.shape[0]))
    p, columns = rng.uniform(0.1, 2, (2, unscaled.shape[1]))
    M = unscaled.scaled(rows, columns)
    written = rows[:, None] * np.stack([*map(unscaled.matvec, np.diag(columns))], axis=1)

    assert_allclose(M.matvec(p), written @ p)
    assert_allclose(M.rmatvec(q), q @ written)
    assert_allclose(M.absolute().matvec(p), abs(written) @ p)
    for counts, axis in zip(M.counts(), (1, 0), strict=True):
        assert_allclose(counts, np.count_nonzero(written, axis=axis))
    factor = M.kkt_system().factor(Diagonal(0 * p), p, q)
    assert_solves_the_system(factor, 0, written, p, q)
