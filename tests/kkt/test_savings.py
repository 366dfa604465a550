"""What the structured Hessians are for: cheap factors that refinement can still make exact."""

import numpy as np
import pytest

from gramian.kkt import Precision, Refined, analyse, settings
from gramian.kkt.refinement import THOROUGH
from gramian.model.hessians import Diagonal, LowRank, Structure, WeightedGram
from gramian_backend import get_backend
from gramian_backend.blas_matrix import BlasMatrix
from gramian_backend.generic import GenericBackend
from tests.kkt.hessians import Drawn, draw, from_blocks, matrix

NUMPY = get_backend("numpy")


@pytest.fixture(autouse=True)
def _as_if_large(monkeypatch):
    monkeypatch.setattr(GenericBackend, "balance", 0.1)
    monkeypatch.setattr(settings, "WORTH_SAVING", 1)


@pytest.fixture
def products(monkeypatch):
    """For each Gram product that has columns: how many, and whether it is in float32."""
    seen, gram = [], BlasMatrix.gram

    def noted(self, weights, out=None, among=None, *, single=False):
        if width := (weights if among is None else among).size:
            seen.append((width, single))
        return gram(self, weights, out, among, single=single)

    monkeypatch.setattr(BlasMatrix, "gram", noted)
    return seen


def level_of_an_exact_solve(system, A, drawn, p, level):
    """Factor for equality rows, and refine until the written-out equations are met."""
    m, n = A.shape
    q, rhs = np.full(m, 1e-10), np.random.default_rng(1).normal(size=m + n)
    factor = system.factor(drawn.H, p, q, level)
    refined = Refined(NUMPY, NUMPY.matrix(A), drawn.H, np.append(p, q), factor)
    found = refined.refine(rhs, refined.rough(rhs), np.full(m + n, 1e-9), THOROUGH)
    K = np.block([[drawn.whole, -A.T], [A, np.zeros((m, m))]]) + np.diag(np.append(p, q))
    np.testing.assert_allclose(K @ found.solution, rhs, atol=1e-8)
    return factor.level


@pytest.mark.parametrize("order", [5, 30])
def test_log_sum_exp_of_lifted_rows_keeps_one_float32_factor(products, order):
    rng = np.random.default_rng(0)
    A = np.hstack([rng.normal(size=(50, 200)) / 14, -np.eye(50, 30, k=-20)])
    indices, start = 200 + np.arange(30).reshape(-1, order), rng.uniform(1, 2, (30 // order, order))
    system = analyse(NUMPY, NUMPY.matrix(A), Structure(blocks=(indices,)))
    for level, power in (Precision.SINGLE, 1), (Precision.KEPT, 1.5):
        shares = start**power / np.sum(start**power, axis=1, keepdims=True)
        blocks = shares[:, :, None] * (np.eye(order) - shares[:, None, :])
        drawn = from_blocks(NUMPY, np.repeat([1.0, 0], [200, 30]), [(indices, blocks)])
        assert level_of_an_exact_solve(system, A, drawn, np.full(230, 1e-10), level) is level
    assert products == [(200, True)]


@pytest.mark.parametrize("names", ["blocks", "sparse diagonal", "low_rank"])
def test_a_hessian_that_drifts_needs_no_new_product(products, names):
    A, drawn = matrix("wide", n=400), draw(NUMPY, names, n=400)
    system = analyse(NUMPY, NUMPY.matrix(A), drawn.structure)
    for level in Precision.SINGLE, Precision.KEPT:
        products.clear()
        p = np.full(400, 2.0 + level)
        assert level_of_an_exact_solve(system, A, drawn, p, level) is level
    assert not products


def test_a_weighted_gram_hessian_is_formed_once_from_the_rows_with_weight(products):
    rng, A = np.random.default_rng(0), np.zeros((0, 60))
    B, weights = NUMPY.matrix(rng.normal(size=(400, 60))), np.tile([1.0, 0], 200)
    system = analyse(NUMPY, NUMPY.matrix(A), Structure(gram_rows=400))
    for level in Precision.SINGLE, Precision.KEPT:
        weights, scale = weights * rng.uniform(1, 2, 400), np.linspace(1, 9, 60)
        H = WeightedGram(B, weights, Diagonal(np.zeros(60))).scaled(scale, scale)
        drawn = Drawn(H, None, (scale * B.data).T * weights @ (scale * B.data))
        assert H.B is B
        assert level_of_an_exact_solve(system, A, drawn, np.ones(60), level) is level
    assert products == [(200, True)]


def test_a_correction_may_hold_all_the_curvature():
    rng = np.random.default_rng(0)
    A, U = rng.normal(size=(5, 20)), rng.normal(size=(18, 20))
    H = LowRank(Diagonal(np.zeros(20)), NUMPY.matrix(U), np.eye(18))
    drawn = Drawn(H, Structure(rank=18), U.T @ U)
    system = analyse(NUMPY, NUMPY.matrix(A), drawn.structure)
    level_of_an_exact_solve(system, A, drawn, np.full(20, 1e-20), Precision.EXACT)
