"""What cannot fit is refused before it is allocated, with its size and a remedy."""

import tracemalloc

import numpy as np
import pytest
import qdldl
import scipy.sparse

import gramian as gm
from gramian import kkt, loading, memory
from gramian.kkt.dense import RowGram
from gramian.kkt.sparse import QuasiDefinite
from gramian_backend import fill, get_backend
from gramian_backend import memory as rooms

MIB = 2**20
counts_fill = pytest.mark.skipif(fill._library() is None, reason="qdldl hides its C routines")


@pytest.fixture
def free(monkeypatch):
    return lambda mebibytes: monkeypatch.setenv(memory.OVERRIDE, str(mebibytes / 1024))


def scattered(m, n, each=4):
    """Entries in random rows, so that no order avoids fill."""
    rows = np.random.default_rng(0).integers(m, size=n * each)
    return scipy.sparse.csr_array((np.ones(n * each), (rows, np.arange(n).repeat(each))), (m, n))


def lp(A):
    return gm.Problem(np.ones(A.shape[1]), A, A @ np.ones(A.shape[1]))


def system_for(problem):
    backend = get_backend("numpy")
    with backend.active():
        form = loading.load(problem, backend)
        return kkt.analyse(backend, form.A, form.f.structure)


@counts_fill
@pytest.mark.parametrize("long_rows", [0, 20])
def test_the_count_of_fill_is_that_of_the_factor(long_rows):
    long = scipy.sparse.random_array((long_rows, 3000), density=0.3, rng=0)
    A = scipy.sparse.vstack([scattered(200, 3000, each=2), long])
    blocks = [[-scipy.sparse.eye_array(3000), A.T], [None, scipy.sparse.eye_array(A.shape[0])]]
    upper = scipy.sparse.csc_matrix(scipy.sparse.block_array(blocks))
    lengths = np.diff(qdldl.Solver(upper, upper=True).factors()[0].tocsc().indptr).astype(float)
    assert fill.count_fill(upper) == pytest.approx((lengths.sum(), (lengths**2).sum()), rel=0.01)


def test_without_the_count_a_trial_factor_decides(monkeypatch):
    monkeypatch.setattr(fill, "_library", lambda: None)
    assert type(system_for(lp(scipy.sparse.eye_array(2000)))) is QuasiDefinite


@counts_fill
def test_too_much_fill_is_found_without_a_factor(free, monkeypatch):
    monkeypatch.delattr(qdldl, "Solver")
    problem = lp(scattered(4000, 8000))
    assert type(system_for(problem)) is RowGram
    free(100)
    with pytest.raises(gm.InputError, match=r"sparse factor, which fills in to 3\.\de\+06 entries"):
        system_for(problem)


@counts_fill
def test_the_slower_system_is_taken_if_it_alone_fits(free):
    free(200)
    assert type(system_for(lp(scattered(4000, 8000)))) is QuasiDefinite


@counts_fill
def test_the_convexity_test_of_a_sparse_p(free):
    B = scattered(4000, 8000)
    free(50)
    with pytest.raises(gm.InputError, match="tests P's convexity, which fills in"):
        gm.Problem(gm.Quadratic(B @ B.T))


def test_a_dense_p(free):
    P = np.ones((2000, 2000))
    free(50)
    with pytest.raises(gm.InputError, match=r"61 MiB of memory, for the factor that tests P's"):
        gm.Quadratic(P)


def test_a_dense_p_that_passed_its_test_needs_more_to_be_solved(free):
    problem = gm.Problem(gm.Quadratic(np.eye(2100) + 1))
    free(80)
    with pytest.raises(gm.InputError, match=r"dense copies of P \(2,100×2,100\)"):
        gm.solve(problem, backend="numpy")


def test_a_hessian_too_large_points_to_the_ways_without_one(backend):
    def f(x):
        return (x * x).sum()

    problem = gm.Problem(gm.Smooth(f, grad=lambda x: 2 * x), n=10**6)
    words = r"TiB .*the Hessian \(1,000,000×1,000,000\).*gm\.Separable.*feijoo-meyer"
    with pytest.raises(gm.InputError, match=words):
        gm.solve(problem, backend=backend)
    with backend.active():
        loading.load(problem, backend, order=1)


def test_sparse_data_that_would_be_made_dense(free):
    free(100)
    with pytest.raises(gm.InputError, match=r"copies of A .*numpy backend, which keeps it sparse"):
        gm.solve(lp(scattered(500, 10_000)), backend="jax")
    smooth = gm.Smooth(lambda x: x @ x, grad=lambda x: 2 * x)
    with pytest.raises(gm.InputError, match=r"the Hessian \(2,000×2,000\)"):
        gm.solve(gm.Problem(smooth, scattered(50, 2000), 1), backend="numpy")


@pytest.mark.parametrize("shape", [(200, 8000), (900, 1000), (8000, 200)])
def test_the_estimate_is_above_the_peak_but_not_by_far(free, shape):
    problem = lp(np.random.default_rng(0).random(shape))
    tracemalloc.start()
    try:
        gm.solve(problem, backend="numpy", max_iter=2)
        peak = tracemalloc.get_traced_memory()[1] / MIB
    finally:
        tracemalloc.stop()
    free(2 * peak)
    gm.solve(problem, backend="numpy", max_iter=0)
    free(peak)
    with pytest.raises(memory.TooLarge):
        gm.solve(problem, backend="numpy", max_iter=0)


def test_a_small_model_asks_the_system_nothing(monkeypatch):
    monkeypatch.delattr(memory, "host_room")
    monkeypatch.delattr(memory, "count_fill")
    assert gm.solve(lp(scattered(100, 300)), backend="numpy").success


@pytest.mark.parametrize("value", ["8G", "0", "nan"])
def test_a_bad_override(monkeypatch, value):
    monkeypatch.setenv(memory.OVERRIDE, value)
    with pytest.raises(gm.InputError, match="Set it to a number such as 8"):
        memory.require(None, memory.gram(10_000))


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/jobs/mine",
            {
                "jobs/memory.max": 90 * MIB,
                "jobs/memory.current": 70 * MIB,
                "jobs/memory.stat": f"anon 5\ninactive_file {8 * MIB}\nactive_file {2 * MIB}",
                "jobs/mine/memory.max": "max",
            },
        ),
        (
            "5:cpu:/\n4:memory:/docker/unseen\n0::/",
            {
                "memory/memory.limit_in_bytes": 90 * MIB,
                "memory/memory.usage_in_bytes": 70 * MIB,
                "memory/memory.stat": f"total_inactive_file {10 * MIB}",
            },
        ),
    ],
    ids=["version 2, on a parent", "version 1, in a container"],
)
def test_the_limit_of_a_control_group(tmp_path, monkeypatch, membership, files):
    for name, content in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(rooms, "GROUPS", tmp_path)
    monkeypatch.setattr(rooms, "OWN_GROUPS", tmp_path / "own")
    with pytest.raises(gm.InputError, match=r"only 30 MiB is free .*cgroup"):
        memory.require(None, memory.gram(2000))


def test_too_many_segments():
    problem = gm.Problem(gm.Entropy(), np.ones((1, 10_000)), 1)
    with pytest.raises(gm.InputError, match="1,000,000 segments for each of 10,000 variables"):
        gm.solve(problem, "mesa", backend="numpy", options={"segments": 10**6})


@pytest.mark.parametrize(
    "error", [MemoryError("no room"), RuntimeError("RESOURCE_EXHAUSTED: no room\nof 5 bytes")]
)
def test_an_allocation_that_fails_all_the_same(monkeypatch, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(type(get_backend("numpy")), "cholesky", fail)
    with pytest.raises(gm.InputError, match=r"Out of memory \(.*no room\)\. Free some"):
        gm.solve(lp(np.random.default_rng(0).random((3, 6))), backend="numpy")
