"""A matrix on four devices does what NumPy does, wherever it came from."""

import re
from unittest import mock

import jax
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from gramian_backend import get_backend
from tests.devices.four_devices import compiled, largest_array, on_four_devices


def four():
    return get_backend("jax", tuple(jax.devices()))


def sample(m, n):
    rng = np.random.default_rng(0)
    return rng.normal(size=(m, n)) * (rng.uniform(size=(m, n)) < 0.7)


def entries(matrix):
    blocks, (_, n) = np.asarray(matrix.blocks), matrix.shape
    assert not blocks[:, n:].any()
    return blocks[:, :n]


def sharded(A, grid, *spec, order=1):
    mesh = jax.make_mesh(grid, ("i", "j")[: len(grid)], devices=jax.devices()[::order])
    with jax.enable_x64(True):
        return jax.device_put(A, jax.NamedSharding(mesh, jax.P(*spec)))


@pytest.mark.parametrize(("m", "n"), [(6, 5), (1, 4)])
@on_four_devices
def test_every_operation(m, n):
    backend, A, rng = four(), sample(m, n), np.random.default_rng(1)
    x, y, segments = rng.uniform(size=n), rng.normal(size=m), np.arange(m) % 2

    def products(M):
        grams = M.gram(x), M.gram(x, among=np.array([1])), M.transposed().gram(y * y)
        return M.matvec(x), M.rmatvec(y), *M.counts(), *grams, M.gram(x, single=True)

    def matrices(M):
        changed = M.scaled(y, x), M.absolute(), M.mapped(jax.numpy.exp), M.pooled(y, segments, 2)
        return *changed, M.transposed(), M.with_row(x), M.with_column(y)

    with backend.active():
        (*found, single), made = backend.compile(lambda M: (products(M), matrices(M)))(
            backend.spread(A)
        )
    grams = A * x @ A.T, x[1] * np.outer(A[:, 1], A[:, 1]), A.T * y**2 @ A
    expected = A @ x, y @ A, (A != 0).sum(axis=1), (A != 0).sum(axis=0), *grams
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, atol=1e-14)
    assert single.dtype == np.float32
    assert_allclose(single, grams[0], atol=1e-5)
    pooled = (np.arange(2)[:, None] == segments) * y @ A
    changed = y[:, None] * A * x, abs(A), np.exp(A) * (A != 0), pooled
    for one, other in zip(made, (*changed, A.T, np.r_[A, [x]], np.c_[A, y]), strict=True):
        assert_allclose(entries(one), other, atol=1e-14)


SOURCES = {
    "numpy": lambda A: A,
    "sparse": scipy.sparse.csr_array,
    "by rows": lambda A: sharded(A, (4,), "i"),
    "in tiles": lambda A: sharded(A, (2, 2), "i", "j"),
    "in halves of float32": lambda A: sharded(A.astype(np.float32), (2, 2), None, "j"),
    "on the devices in reverse": lambda A: sharded(A, (2, 2), "i", "j", order=-1),
}


@pytest.mark.parametrize("source", SOURCES)
@on_four_devices
def test_each_device_gets_its_block_and_no_more(source):
    A = sample(16, 42).astype(np.float32).astype(np.float64)
    matrix = four().spread(SOURCES[source](A))
    assert [shard.data.shape for shard in matrix.blocks.addressable_shards] == [(16, 11)] * 4
    assert_array_equal(entries(matrix), A)
    assert largest_array() < A.size


@on_four_devices
def test_float32_arrays_become_float64():
    A = sample(3, 8).astype(np.float32)
    for array in (jax.numpy.asarray(A), sharded(A, (4,), None, "i")):
        matrix = four().spread(array)
        assert matrix.blocks.dtype == np.float64
        assert_array_equal(entries(matrix), A)


@on_four_devices
def test_blocks_that_are_in_place_are_not_copied():
    A = sharded(sample(6, 8), (4,), None, "i")
    places = [
        [shard.data.unsafe_buffer_pointer() for shard in array.addressable_shards]
        for array in (A, four().spread(A).blocks)
    ]
    assert places[0] == places[1]


@on_four_devices
def test_the_host_makes_one_block_dense_at_a_time():
    kind = scipy.sparse.csr_array
    with mock.patch.object(kind, "toarray", autospec=True, side_effect=kind.toarray) as toarray:
        four().spread(kind(sample(5, 11)))
    assert [call.args[0].shape for call in toarray.mock_calls] == [(5, 3), (5, 3), (5, 3), (5, 2)]


@pytest.mark.parametrize("kind", ["f32", "f64"])
@on_four_devices
def test_one_sum_joins_the_gram_matrix(kind):
    with (backend := four()).active():
        backend.spread(sample(7, 13)).gram(np.ones(13), single=kind == "f32")
    collectives = re.findall(r"= (\S+?)\{\S+ (all-[\w-]+|collective[\w-]+)\(", "".join(compiled()))
    assert collectives == [(f"{kind}[7,7]", "all-reduce")]


@on_four_devices
def test_a_gather_would_be_caught():
    A = sharded(sample(6, 8), (4,), None, "i")
    with jax.enable_x64(True):
        jax.jit(abs, out_shardings=jax.NamedSharding(A.sharding.mesh, jax.P()))(A)
    assert largest_array() == A.size
