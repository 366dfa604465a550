"""An earlier factor as a preconditioner, and products that a step shares with its verification."""

import numpy as np
import pytest

import gramian as gm
from bench import generators
from gramian.kkt import Precision, Refined, analyse, reuse, settings
from gramian.kkt.dense import RowGram
from gramian.model.hessians import Diagonal, Structure
from gramian.verify import Products
from gramian_backend import blas_matrix, get_backend
from gramian_backend.blas_matrix import BlasMatrix
from gramian_backend.generic import GenericBackend
from tests.known import Known, assert_solves, planted

M, N = 40, 160


@pytest.fixture(autouse=True)
def _as_if_large(monkeypatch):
    """With this balance, a factor of M rows is worth as many steps as one of a thousand."""
    monkeypatch.setattr(GenericBackend, "balance", GenericBackend.balance * M / 1000)
    monkeypatch.setattr(settings, "WORTH_SAVING", 0)


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)

    def noted(*arguments, **options):
        calls.append(arguments)
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, noted)
    return calls


class Drifting:
    """The Gram matrix of rows that lean on each other, after a factor with weights of one."""

    def __init__(self, backend):
        self.backend, self.rng = backend, np.random.default_rng(0)
        self.A = np.cumsum(self.rng.normal(size=(M, N)), axis=0)
        self.system = RowGram.analyse(backend, backend.matrix(self.A), Structure())
        self.factor(Precision.SINGLE, np.ones(N))

    def factor(self, level, weights):
        self.whole, put = self.A * weights @ self.A.T, self.backend.asarray
        H, q = Diagonal(put(0 * weights)), put(np.full(M, 1e-30))
        factor = self.system.factor(H, put(1 / weights), q, level)
        self.inverse = factor.schur
        return float(factor.level)

    def error(self):
        """That of a solve, in the matrix's own norm."""
        rhs = self.A @ self.rng.normal(size=N)
        exact = np.linalg.solve(self.whole, rhs)
        miss = self.backend.to_host(self.inverse.solve(self.backend.asarray(rhs))) - exact
        return np.sqrt(miss @ self.whole @ miss / (exact @ rhs))


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_weights_that_drift_need_no_new_factor(backend, scale):
    with backend.active():
        case = Drifting(backend)
        level, error = case.factor(Precision.KEPT, scale * np.geomspace(1, 10, N)), case.error()
    assert level == (Precision.SINGLE if backend.compiles else Precision.KEPT)
    assert error < settings.CG_ACCURACY


@pytest.mark.parametrize(
    ("asked", "weights"),
    [
        (Precision.KEPT, np.geomspace(1, 1e8, N)),
        (Precision.SINGLE, np.ones(N)),
        (Precision.SCREENED, np.ones(N)),
    ],
    ids=["they have jumped", "a new one is asked for", "float64 is asked for"],
)
def test_a_new_factor_is_made_when(asked, weights):
    case = Drifting(get_backend("numpy"))
    assert case.factor(asked, weights) >= max(asked, Precision.SINGLE)
    assert case.error() < 1e-2


def test_a_factor_that_needed_float64_is_not_kept():
    case = Drifting(get_backend("numpy"))
    case.factor(Precision.SCREENED, np.ones(N))
    assert case.factor(Precision.KEPT, np.ones(N)) == Precision.SINGLE


def test_solves_that_outspend_a_factor_get_one(monkeypatch):
    monkeypatch.setattr(GenericBackend, "balance", 1.0)
    case, weights = Drifting(get_backend("numpy")), np.geomspace(1, 8, N)
    products = counted(monkeypatch, BlasMatrix, "gram")
    assert case.factor(Precision.KEPT, weights) == Precision.KEPT
    errors = [case.error() for _ in range(30)]
    assert len(products) == 1
    assert 1e-4 < errors[0] < settings.CG_ACCURACY
    assert errors[-1] < 1e-4
    # The same drift again is now too wide.
    assert case.factor(Precision.KEPT, np.ones(N)) == Precision.SINGLE


def curved(kind):
    lp, quartic = generators.fully_dense(M, N), generators.hochbaum_seshadri(M, N)
    qp = generators.dense_qp(2 * M, N)
    return {
        "entropy": gm.Problem(gm.Entropy(lp.c), lp.A, lp.b),
        "quartic": gm.Problem(gm.Separable(quartic.terms), quartic.A, quartic.b, bounds=(0, 1e3)),
        "quadratic": gm.Problem(gm.Quadratic(qp.P, qp.c), qp.A, qp.b),
        "projection": gm.Problem(gm.Quadratic(np.eye(N), -lp.c), lp.A, lp.b),
    }[kind]


@pytest.mark.parametrize("kind", ["entropy", "quartic", "quadratic", "projection"])
def test_a_curved_objective_saves_most_gram_products(monkeypatch, kind):
    problem, products = curved(kind), counted(monkeypatch, BlasMatrix, "gram")
    plain = gm.solve(problem, options={"precision": "float64"})
    assert len(products) > plain.nit
    products.clear()
    result = gm.solve(problem)
    assert_solves(Known(problem, plain.fun), result)
    assert result.nit <= plain.nit + 2
    assert len(products) <= result.nit / 2


@pytest.mark.parametrize(("m", "n"), [(M, N), (N, M)])
@pytest.mark.parametrize("kind", ["linear", "diagonal", "quadratic", "separable", "smooth"])
def test_every_kind_of_row_and_bound_is_solved_to_twelve_digits(kind, m, n):
    known = planted(kind, m, n)
    result = gm.solve(known.problem, tol=1e-12)
    assert_solves(known, result)
    assert result.fun == pytest.approx(known.fun, rel=1e-11)


@pytest.mark.parametrize("method", ["cs-lpe", "karmarkar", "affine"])
def test_the_papers_methods_get_a_new_factor_each_time(monkeypatch, method):
    probes = counted(monkeypatch, reuse.Preconditioner, "cluster")
    problem = gm.Problem(*generators.fully_dense(M, N))
    assert gm.solve(problem, method, tol=1e-4).success
    assert not probes
    assert gm.solve(problem).success
    assert 1 <= len(probes) <= 4


def test_a_product_is_shared_only_for_the_same_vector(monkeypatch):
    A, x, y = np.arange(9.0).reshape(3, 3) - 4, np.ones(3), np.array([1.0, -1, 2])
    matrix, passes = get_backend("numpy").matrix(A), counted(monkeypatch, blas_matrix, "_gemv")
    known = Products.of(matrix, x, y)
    for u, v, more in ((x.copy(), y.copy(), 0), (2 * x, y, 2), (x, -y, 2), (y, x, 4)):
        passes.clear()
        found = Products.of(matrix, u, v, known)
        assert len(passes) == more
        np.testing.assert_array_equal(found, [u, A @ u, abs(A) @ abs(u), v, v @ A, abs(v) @ abs(A)])


def test_a_refinement_takes_three_passes_over_the_data(monkeypatch):
    backend, rng = get_backend("numpy"), np.random.default_rng(0)
    A, H = backend.matrix(rng.normal(size=(M, N))), Diagonal(np.ones(N))
    factor = analyse(backend, A, Structure.DIAGONAL).factor(H, np.ones(N), np.ones(M))
    system, rhs = Refined(backend, A, H, np.ones(N + M), factor), rng.normal(size=N + M)
    passes = counted(monkeypatch, blas_matrix, "_gemv")
    solution, image = system.rough_with_image(rhs)
    assert len(passes) == 3
    np.testing.assert_array_equal(image, system.apply(solution))


def test_a_step_and_its_verification_share_four_passes_over_the_data(monkeypatch):
    problem, passes, marks = curved("entropy"), counted(monkeypatch, blas_matrix, "_gemv"), []

    def mark(record):
        marks.append(sum(np.array_equal(abs(A), abs(problem.A)) for A, _ in passes))

    assert gm.solve(problem, callback=mark).success
    assert set(np.diff(marks)) == {2}  # A x and |A||x|. Their transposes make the four.
