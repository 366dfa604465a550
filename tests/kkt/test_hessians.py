"""Each kind of Hessian, each sum of kinds, and the system for it, against dense algebra."""

import jax
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from gramian.kkt import Precision, analyse, settings
from gramian.model import hessians
from gramian.model.hessians import Structure
from gramian_backend import get_backend
from tests.kkt.hessians import KINDS, N, draw, error, from_blocks, matrix

NUMPY = get_backend("numpy")
SUMS = [
    *KINDS,
    "blocks other_blocks diagonal",
    "blocks blocks",
    "blocks sparse",
    "blocks low_rank",
    "low_rank sparse low_rank",
    "diagonal grouped",
    "grouped low_rank",
    "grouped grouped",
    "blocks grouped",
    "dense low_rank blocks sparse",
    "low_rank gram dense gram",
]


@pytest.fixture
def eager(backend):
    if backend.compiles:
        pytest.skip("one operation at a time is slow; see the traced test")
    with backend.active():
        yield backend


@pytest.mark.parametrize("names", SUMS)
def test_a_scaled_sum_acts_as_if_written_out(eager, names):
    (H, _, whole), x = draw(eager, names), np.cos(np.arange(N))
    assert_allclose(eager.to_host(H.matvec(eager.asarray(x))), whole @ x, atol=1e-11)
    assert_allclose(eager.to_host(hessians.as_dense(eager, H)), whole, atol=1e-11)


@pytest.mark.parametrize("shape", ["wide", "lifted", "tall", "no rows", "sparse"])
@pytest.mark.parametrize("names", SUMS)
def test_one_analysis_serves_new_values_at_every_level(eager, monkeypatch, names, shape):
    monkeypatch.setattr(settings, "WORTH_SAVING", 1)
    A, drawn = matrix(shape), draw(eager, names)
    system = analyse(eager, eager.matrix(A), drawn.structure)
    assert error(eager, system, A, drawn, Precision.SINGLE)[0] < 1e-2
    A, drawn = matrix(shape, seed=1), draw(eager, names, seed=1)
    assert error(eager, system.update(eager.matrix(A)), A, drawn)[0] < 1e-10


@pytest.mark.parametrize("advantage", [1e-3, 1e9], ids=["sparse factor", "dense factor"])
@pytest.mark.parametrize("names", ["diagonal", "blocks low_rank", "sparse low_rank", "grouped"])
def test_sparse_data_is_solved_by_either_factor(monkeypatch, names, advantage):
    monkeypatch.setattr(settings, "DENSE_ADVANTAGE", advantage)
    monkeypatch.setattr(settings, "PRODUCT_ADVANTAGE", 0)
    first, second = (
        scipy.sparse.vstack([matrix("sparse", seed), scipy.sparse.csr_array((9, N))], "csr")
        for seed in (0, 1)
    )
    system = analyse(NUMPY, NUMPY.matrix(first), draw(NUMPY, names).structure)
    is_dense = type(system.system).__name__ in ("RowGram", "HessianSchur")
    assert is_dense == (advantage > 1)
    for seed, A in enumerate([first, second]):
        system = system.update(NUMPY.matrix(A))
        assert error(NUMPY, system, A, draw(NUMPY, names, seed))[0] < 1e-10


def test_an_entry_outside_the_analysed_pattern_is_refused(monkeypatch):
    monkeypatch.setattr(settings, "DENSE_ADVANTAGE", 1e-3)
    A = matrix("sparse")
    system = analyse(NUMPY, NUMPY.matrix(A), Structure())
    with pytest.raises(ValueError, match="outside the pattern"):
        system.update(NUMPY.matrix(A[::-1]))


@pytest.mark.parametrize(
    ("names", "m", "expected"),
    [
        ("blocks low_rank", 40, "RowGram"),
        ("sparse", 40, "SparseSchur"),
        ("sparse low_rank", 40, "SparseSchur"),
        ("sparse", 2, "QuasiDefinite"),
        ("gram", 0, "ColumnGram"),
        ("gram", 40, "HessianSchur"),
    ],
)
def test_the_cheapest_system_begins_in_float32(monkeypatch, names, m, expected):
    monkeypatch.setattr(settings, "WORTH_SAVING", 1)
    A, drawn = matrix("wide", n=400)[:m], draw(NUMPY, names, n=400)
    system = analyse(NUMPY, NUMPY.matrix(A), drawn.structure)
    assert type(system).__name__ == expected
    miss, level = error(NUMPY, system, A, drawn, Precision.SINGLE)
    assert level is (Precision.EXACT if expected == "QuasiDefinite" else Precision.SINGLE)
    assert miss < 1e-3
    assert error(NUMPY, system, A, drawn)[0] < 1e-10


@pytest.mark.parametrize("shape", ["wide", "lifted", "tall", "sparse"])
def test_an_indefinite_block_is_factored_by_its_absolute_value(eager, monkeypatch, shape):
    monkeypatch.setattr(settings, "DENSE_ADVANTAGE", 1e-3)
    rng, signed, absolute = np.random.default_rng(0), [], []
    for indices in np.arange(6).reshape(2, 3), np.arange(N - 33, N)[None, :]:
        turn = np.linalg.qr(rng.normal(size=(*indices.shape, indices.shape[1])))[0]
        values = np.linspace(-9, 20, indices.shape[1])
        signed.append((indices, turn * values @ turn.mT))
        absolute.append((indices, turn * abs(values) @ turn.mT))
    drawn, A = from_blocks(eager, np.zeros(N), signed), matrix(shape)
    drawn = drawn._replace(whole=from_blocks(eager, np.zeros(N), absolute).whole)
    assert error(eager, analyse(eager, eager.matrix(A), drawn.structure), A, drawn)[0] < 1e-9


@pytest.mark.slow("lifted")
@pytest.mark.parametrize("closed_over", [False, True])
@pytest.mark.parametrize(("names", "shape"), [("blocks low_rank", "lifted"), ("gram", "no rows")])
def test_a_factor_can_be_traced(monkeypatch, names, shape, closed_over):
    """With its analysis, as in `gramian.jax`, or after it, as in a compiled step."""
    monkeypatch.setattr(settings, "WORTH_SAVING", 1)
    backend, A = get_backend("jax"), matrix(shape)
    ones, zeros = np.ones(N), np.zeros(len(A))

    def solve(system, data, H, level):
        system = system or analyse(backend, backend.matrix(data), drawn.structure)
        factor = system.factor(H, ones + 0 * level, 1 + zeros + 0 * level, level)
        return factor.solve(ones, zeros)[0], factor.level

    with backend.active():
        drawn = draw(backend, names)
        system = analyse(backend, backend.matrix(A), drawn.structure) if closed_over else None
        expected = np.linalg.solve(drawn.whole + np.eye(N) + A.T @ A, ones)
        for level, tolerance in (Precision.SINGLE, 1e-2), (Precision.EXACT, 1e-10):
            dx, reached = backend.compile(solve)(system, A, drawn.H, jax.numpy.float64(level.value))
            assert reached == level.value
            assert_allclose(dx, expected, atol=tolerance)
