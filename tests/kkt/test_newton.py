"""Each Newton system against a dense solve, and the choice between them."""

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import gramian as gm
from bench.generators import fully_dense
from gramian import kkt, loading
from gramian.ipm.work import Work
from gramian.kkt.dense import ColumnGram, RowGram
from gramian.kkt.empty_rows import WithoutEmptyRows
from gramian.kkt.refinement import THOROUGH
from gramian.kkt.schur import HessianSchur
from gramian.kkt.sparse import QuasiDefinite
from gramian.model.hessians import Diagonal, LowRank, Structure
from gramian.model.term import Term
from gramian.objectives.base import Objective
from gramian_backend import GenericBackend, get_backend, static, tree
from gramian_backend.numpy_backend import NumpyBackend, SparseMatrix
from tests.known import Known, assert_solves, planted

M, N = 6, 9


def draw(structure):
    rng = np.random.default_rng(0)
    A, U = rng.normal(size=(M, N)) * (rng.uniform(size=(M, N)) < 0.5), rng.normal(size=(2, N)) / 4
    entries, weights = rng.uniform(1, 2, N), np.array([1.5, -0.5])
    whole = np.diag(entries) + (0 if structure == "diagonal" else U.T * weights @ U)
    diagonal, rhs = 10 ** rng.uniform(-3, 3, N + M), rng.normal(size=N + M)
    K = np.block([[whole, -A.T], [A, np.zeros((M, M))]]) + np.diag(diagonal)
    return A, (entries, U, weights), whole, diagonal, rhs, np.linalg.solve(K, rhs)


@pytest.mark.parametrize(
    ("kind", "structure"),
    [
        (RowGram, "diagonal"),
        (RowGram, "low rank"),
        (ColumnGram, "diagonal"),
        (ColumnGram, "low rank"),
        (ColumnGram, "dense"),
        (HessianSchur, "dense"),
    ],
)
def test_dense_systems(backend, kind, structure):
    A, (entries, U, weights), whole, diagonal, rhs, expected = draw(structure)
    with backend.active():
        system, put = kind.analyse(backend, backend.matrix(A), Structure()), backend.asarray
        H = Diagonal(put(entries)) if structure == "diagonal" else backend.matrix(whole)
        if structure == "low rank":
            H = LowRank(Diagonal(put(entries)), backend.matrix(U), put(np.diag(weights)))
        factor = system.factor(H, put(diagonal[:N]), put(diagonal[N:]))
        found = backend.to_host(backend.xp.concat(factor.solve(put(rhs[:N]), put(rhs[N:]))))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("structure", ["diagonal", "sparse"])
def test_sparse_system(structure):
    A, (entries, _, _), whole, diagonal, rhs, expected = draw(structure)
    P = None if structure == "diagonal" else scipy.sparse.csr_array(whole)
    H = Diagonal(entries) if P is None else get_backend("numpy").matrix(P)
    factor = QuasiDefinite(SparseMatrix(scipy.sparse.csr_array(A)), P).factor(
        H, diagonal[:N], diagonal[N:]
    )
    np.testing.assert_allclose(np.concat(factor.solve(rhs[:N], rhs[N:])), expected, rtol=1e-8)


def test_refinement_recovers_from_a_factor_of_the_wrong_system(backend):
    A, (entries, _, _), _, diagonal, rhs, expected = draw("diagonal")
    with backend.active():
        matrix, put = backend.matrix(A), backend.asarray
        H, too_large = Diagonal(put(entries)), diagonal + 100 * (np.arange(N + M) == N)
        factor = kkt.analyse(backend, matrix, Structure()).factor(
            H, put(too_large[:N]), put(too_large[N:])
        )
        system = kkt.Refined(backend, matrix, H, put(diagonal), factor)
        rough = system.rough(put(rhs))
        refined = system.refine(put(rhs), rough, put(np.full(N + M, 1e-12))).solution
        assert not np.allclose(backend.to_host(rough), expected, rtol=1e-2)
        np.testing.assert_allclose(backend.to_host(refined), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("kind", "m", "n", "density", "expected"),
    [
        ("linear", 10, 30, 1, RowGram),
        ("diagonal", 10, 30, 1, RowGram),
        ("separable", 10, 30, 1, RowGram),
        ("linear", 60, 10, 1, ColumnGram),
        ("quadratic", 60, 10, 1, ColumnGram),
        ("quadratic", 10, 30, 1, HessianSchur),
        ("smooth", 30, 90, 0.05, RowGram),
        ("linear", 600, 1200, 0.002, QuasiDefinite),
        ("quadratic", 300, 600, 0.003, QuasiDefinite),
        ("linear", 200, 800, 0.05, RowGram),
        ("linear", 800, 100, 0.1, ColumnGram),
        ("quadratic", 100, 300, 0.03, HessianSchur),
    ],
)
def test_the_system_follows_the_structure(kind, m, n, density, expected):
    known, backend = planted(kind, m, n, density=density), get_backend("numpy")
    with backend.active():
        system = Work.of(loading.load(known.problem, backend), None).system
    assert type(system.system if isinstance(system, WithoutEmptyRows) else system) is expected
    assert_solves(known, gm.solve(known.problem))


def test_rows_that_presolve_empties_are_left_out_of_the_factor(monkeypatch):
    orders, cholesky = set(), NumpyBackend.cholesky

    def noted(self, matrix, *rest, **options):
        orders.add(len(matrix))
        return cholesky(self, matrix, *rest, **options)

    monkeypatch.setattr(NumpyBackend, "cholesky", noted)
    c, A, b = fully_dense(20, 90)
    rows = scipy.sparse.vstack([A, scipy.sparse.eye_array(90)])
    sides = np.append(b, np.zeros(90)), np.append(b, np.full(90, np.inf))
    problem = gm.Problem(c, rows, row_bounds=sides, bounds=None)
    assert_solves(Known(problem, scipy.optimize.linprog(c, A_eq=A, b_eq=b).fun), gm.solve(problem))
    assert orders == {20}


@tree
class _SoftMaximum(Term):
    """log Σ exp x + ½‖x‖², whose Hessian is diag(1 + p) − p pᵀ."""

    backend: object = static()
    structure = Structure(rank=1)

    def evaluate(self, x):
        xp = self.backend.xp
        total = xp.sum(xp.exp(x))
        return xp.log(total) + xp.sum(x**2) / 2, xp.exp(x) / total + x

    def hessian(self, x):
        p = self.evaluate(x)[1] - x
        return LowRank(
            Diagonal(1 + p), self.backend.matrix(p[None, :]), self.backend.asarray([[-1.0]])
        )


class SoftMaximum(Objective):
    def load(self, box, order):
        return _SoftMaximum(box.backend)


def test_a_solve_with_a_hessian_that_is_diagonal_plus_low_rank(backend):
    x, y = np.array([1.0, -2, 0.5]), np.array([1.0])
    gradient = np.exp(x) / np.exp(x).sum() + x
    problem = gm.Problem(SoftMaximum(), [gradient], [gradient @ x], bounds=(-3, None))
    known = Known(problem, np.log(np.exp(x).sum()) + x @ x / 2, x, y)
    assert_solves(known, gm.solve(problem, backend=backend))


@pytest.mark.slow
def test_refinement_needs_no_array_that_can_be_written():
    backend = GenericBackend(jnp)
    A, (entries, _, _), _, diagonal, rhs, expected = draw("diagonal")
    with backend.active():
        put, matrix = backend.asarray, backend.matrix(A)
        H, off = Diagonal(put(entries)), put(1.5 * diagonal)
        factor = kkt.analyse(backend, matrix, Structure()).factor(H, off[:N], off[N:])
        system = kkt.Refined(backend, matrix, H, put(diagonal), factor)
        found = system.refine(put(rhs), put(0 * rhs), put(np.full(N + M, 1e-10)), THOROUGH)
    assert found.count > 1
    np.testing.assert_allclose(found.solution, expected, rtol=1e-6)
