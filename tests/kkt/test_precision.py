"""Cheap factors: that they are used, that they are given up in time, and that nothing is lost."""

import jax
import numpy as np
import pytest

import gramian as gm
from bench import generators
from gramian.kkt import Precision, settings
from gramian.kkt.dense import RowGram
from gramian.model.hessians import Diagonal, Structure
from gramian_backend import get_backend
from gramian_backend.blas_matrix import BlasMatrix
from gramian_backend.numpy_backend import NumpyBackend
from tests.known import Known, assert_solves, planted


@pytest.fixture(autouse=True)
def _at_any_size(monkeypatch):
    monkeypatch.setattr(settings, "WORTH_SAVING", 0)


@pytest.fixture
def factored(monkeypatch):
    """The type of each factor that NumPy makes."""
    types, cholesky = [], NumpyBackend.cholesky

    def noted(self, *arguments, **options):
        factor = cholesky(self, *arguments, **options)
        types.append(factor.lower.dtype.name)
        return factor

    monkeypatch.setattr(NumpyBackend, "cholesky", noted)
    return types


def error_and_level(backend, A, weights, level=Precision.SINGLE):
    shift, x = np.full(len(A), 1e-30), np.cos(np.arange(len(A)))
    with backend.active():
        system, put = RowGram.analyse(backend, backend.matrix(A), Structure()), backend.asarray
        factor = system.factor(Diagonal(put(0 * weights)), put(1 / weights), put(shift), level)
        found = backend.to_host(factor.schur.solve(put(A @ (weights * (x @ A)))))
    assert found.dtype == np.float64
    return abs(found - x).max(), float(factor.level)


def with_thin_columns(order="C"):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(12, 60))
    for j in range(0, 60, 2):
        A[rng.permutation(12)[j % 5 :], j] = 0
    return np.asarray(A, order=order)


@pytest.mark.parametrize("order", "CF")
def test_each_level_has_its_own_accuracy(backend, order):
    A, weights = with_thin_columns(order), np.linspace(1, 2, 60)
    error, level = error_and_level(backend, A, weights)
    assert level == Precision.SINGLE
    assert 1e-10 < error < 1e-5
    error, level = error_and_level(backend, A, weights, Precision.SCREENED)
    assert level > Precision.SINGLE
    assert error < 1e-13


def test_float32_is_given_up_on_rows_that_are_nearly_dependent(backend):
    A = np.random.default_rng(0).normal(size=(12, 60))
    A[0] = A[1] + 1e-5 * A[0]
    error, level = error_and_level(backend, A, np.ones(60))
    assert level > Precision.SINGLE
    assert error < 1e-4


def test_light_columns_come_back_where_a_row_has_no_others():
    A, weights = np.random.default_rng(0).normal(size=(12, 60)), np.repeat([1, 1e-9], 30)
    A[0, :30] = 0
    error, level = error_and_level(get_backend("numpy"), A, weights)
    assert level == Precision.EXACT
    assert error < 1e-5


def test_slacks_and_negligible_columns_are_not_multiplied(monkeypatch):
    widths, product = [], BlasMatrix.gram

    def noted(self, weights, out, among, **options):
        widths.append(weights.size if among is None else among.size)
        return product(self, weights, out, among, **options)

    monkeypatch.setattr(BlasMatrix, "gram", noted)
    assert gm.solve(gm.Problem(*generators.fang_tsao(100, 400))).success
    assert max(widths) == 300
    assert min(widths) < 240


@pytest.mark.parametrize(
    ("kind", "m", "n"), [("linear", 21, 50), ("linear", 71, 15), ("quadratic", 21, 50)]
)
def test_answers_are_as_exact_on_every_backend(backend, kind, m, n):
    known = planted(kind, m, n)
    assert_solves(known, gm.solve(known.problem, backend=backend))


@pytest.mark.parametrize("method", ["auto", "cs-lpe", "karmarkar", "affine", "mesa"])
def test_every_method_begins_in_float32_unless_told_not_to(factored, method):
    problem = gm.Problem(*generators.fully_dense(20, 60), bounds=(0, 9))
    plain = gm.solve(problem, method, options={"precision": "float64"})
    assert set(factored) == {"float64"}
    factored.clear()
    assert_solves(Known(problem, plain.fun), gm.solve(problem, method))
    assert factored[:4] == ["float32"] * 4


def test_an_unknown_precision_is_refused():
    with pytest.raises(gm.InputError, match='precision is "mixed" or "float64", not \'half\''):
        gm.solve(gm.Problem([1]), options={"precision": "half"})


def test_tf32_is_forbidden_in_the_product_that_is_lowered_for_cuda():
    backend = get_backend("jax")
    with backend.active():
        product = jax.jit(lambda A, weights: backend.matrix(A).gram(weights, single=True))
        lowered = jax.export.export(product, platforms=["cuda"])(np.ones((600, 9)), np.ones(9))
    products = [line for line in lowered.mlir_module().splitlines() if "dot_general" in line]
    products = [line for line in products if "stablehlo.dot_general" in line]
    assert products
    assert all("[HIGHEST, HIGHEST]" in line and "f32" in line for line in products)


@pytest.mark.parametrize("kind", ["linear", "quadratic"])
def test_dependent_rows_do_not_turn_rounding_into_multipliers(kind):
    P, c, A, b = generators.dense_qp(20, 60)
    objective = gm.Quadratic(P, c) if kind == "quadratic" else abs(c)
    problem = gm.Problem(objective, np.vstack([A, A[0] + A[1]]), np.append(b, b[0] + b[1]))
    result, plain = gm.solve(problem), gm.solve(problem, options={"precision": "float64"})
    assert result.success
    np.testing.assert_allclose(result.y, plain.y, atol=1e-3)


def test_a_hessian_without_rows_is_factored_in_float32(factored):
    P, c, _, _ = generators.dense_qp(1, 60)
    problem = gm.Problem(gm.Quadratic(P, c))
    factored.clear()
    assert gm.solve(problem).success
    assert set(factored[:8]) == {"float32"}
