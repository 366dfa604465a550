"""Each part of the CuPy backend on the double, against NumPy."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gramian_backend import autodiff, backend_of, get_backend

LAYOUTS = {
    "C": lambda cupy, A: cupy.asarray(A),
    "Fortran": lambda cupy, A: cupy.asarray(np.asfortranarray(A)),
    "strided": lambda cupy, A: cupy.asarray(np.repeat(A, 2, axis=1))[:, ::2],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(4, 7), (1, 5), (5, 1), (0, 3), (3, 0)])
def test_products_are_right_and_copy_nothing_in_any_layout(cupy, machine, gpu, layout, shape):
    rng = np.random.default_rng(0)
    A = rng.normal(size=shape)
    loaded = gpu.matrix(LAYOUTS[layout](cupy, A))
    for matrix, expected in ((loaded, A), (loaded.transposed(), A.T)):
        weights, out = rng.uniform(size=expected.shape[1]), gpu.buffer(len(expected))
        out.fill(np.nan)
        gram = np.tril((expected * weights) @ expected.T)
        assert matrix.gram(gpu.asarray(weights), out) is out
        assert_allclose(np.tril(out.get()), gram, atol=1e-14)
        assert_allclose(np.tril(matrix.gram(gpu.asarray(weights)).get()), gram, atol=1e-14)
        assert_allclose(matrix.matvec(gpu.asarray(weights)).get(), expected @ weights, atol=1e-14)
    assert machine.hidden_copies == 0


@pytest.mark.parametrize("layout", ["C", "Fortran"])
def test_a_float32_factor_of_some_columns_and_some_entries(cupy, machine, gpu, layout):
    rng = np.random.default_rng(0)
    A, weights, among = rng.normal(size=(3, 9)), rng.uniform(1, 2, 9), np.array([0, 2, 3, 7, 8])
    matrix, places = gpu.matrix(LAYOUTS[layout](cupy, A)), cupy.asarray(np.array([1, 1]))
    gram = matrix.gram(gpu.asarray(weights), gpu.buffer(3), cupy.asarray(among), single=True)
    gram = gpu.add_at(gram, places, places, cupy.ones(2, dtype=np.float32))
    assert gram.dtype == np.float32

    whole = (A * weights)[:, among] @ A[:, among].T + np.diag([1, 3, 1])
    solved = gpu.cholesky(gram, cupy.ones(3), gpu.buffer(3)).solve(cupy.ones(3)).get()
    assert solved.dtype == np.float64
    assert 1e-10 < abs(whole @ solved - 1).max() < 1e-5
    assert machine.hidden_copies == 0


@pytest.mark.parametrize("layout", ["C", "Fortran"])
def test_a_contiguous_matrix_on_the_device_is_used_as_it_is(cupy, gpu, layout):
    A = LAYOUTS[layout](cupy, np.ones((3, 4)))
    assert gpu.matrix(A).data is A


@pytest.mark.parametrize(("order", "count"), [(5, 3), (5, 0), (1, 1), (0, 2)])
def test_a_factor_needs_only_the_lower_triangle_and_spoils_no_input(machine, gpu, order, count):
    rng = np.random.default_rng(0)
    B, shift = rng.normal(size=(order, order)), rng.uniform(1, 2, order)
    rhs, rows = rng.normal(size=order), rng.normal(size=(count, order))
    lower = np.where(np.tri(order, dtype=bool), B @ B.T, np.nan)
    given = [gpu.asarray(each) for each in (lower, shift, rhs, rows)]

    factor = gpu.cholesky(*given[:2], gpu.buffer(order))
    inverse = np.linalg.inv(B @ B.T + np.diag(shift))
    whitened = factor.whiten(given[3]).get()
    assert factor.ok
    assert_allclose(factor.solve(given[2]).get(), inverse @ rhs)
    assert_allclose(whitened @ whitened.T, rows @ inverse @ rows.T)
    for after, before in zip(given, (lower, shift, rhs, rows), strict=True):
        assert_array_equal(after.get(), before)
    assert machine.hidden_copies == 0


@pytest.mark.parametrize("entry", [2.0, np.nan, np.inf])
def test_a_failed_factor_says_so(machine, gpu, entry):
    factor = gpu.cholesky(gpu.asarray([[1, 0], [entry, 1]]), gpu.asarray([0, 0]))
    assert not factor.ok
    assert factor.solve(gpu.asarray([1, 1])).shape == (2,)
    assert machine.linalg_errors == "ignore"


def test_segment_sums_do_not_wait_for_the_device(cupy, machine, gpu):
    machine.reads.clear()
    totals = gpu.segment_sum(gpu.asarray([1, 2, 4, 8]), cupy.asarray([2, 0, 2, 0]), 4)
    assert machine.reads == []
    assert totals.tolist() == [10, 0, 5, 0]


def test_any_data_becomes_float64_on_the_device(cupy, gpu):
    one, two = cupy.asarray([1, 2])
    for data in (
        [[1, 2]],
        np.float32([[1, 2]]),
        jnp.array([[1, 2]]),
        cupy.asarray([[1, 2]]),
        [[one, two]],
        ((1.0, two),),
    ):
        array = gpu.asarray(data)
        assert (type(array), array.dtype, array.tolist()) == (cupy.ndarray, np.float64, [[1, 2]])


def test_a_jax_array_on_the_gpu_does_not_visit_the_host(machine, gpu):
    machine.shares_with_jax = True
    array = gpu.asarray(jax.device_put(np.float32([1, 2]), jax.devices("cpu")[0]))
    assert machine.uploads == []
    assert (array.dtype, array.tolist()) == (np.float64, [1, 2])


def test_backends_are_told_apart_by_their_device(cupy, machine, gpu):
    with cupy.cuda.Device(1):
        second = backend_of(cupy.zeros(1))
    assert {gpu, get_backend("cupy"), second} == {gpu, second} != {gpu}
    assert second.asarray(gpu.asarray([1])).device.id == 1
    with second.active():
        assert second.buffer(2).device.id == 1
    assert machine.current_device == 0


def differentiate_twice(gpu):
    """The warnings drawn by two functions, each evaluated at a strided point."""
    x = np.array([0.1, 9, 0.2, 9, 0.3])
    point = gpu.asarray(x)[::2]
    with warnings.catch_warnings(record=True) as caught, gpu.active():
        warnings.simplefilter("always")
        for function, slope in ((jnp.exp, np.exp), (jnp.sin, np.cos)):
            _, gradient = gpu.wrap_traced(autodiff.value_and_gradient(function, 3))(point)
            assert_allclose(gradient._values, slope(x[::2]), rtol=1e-14)
    return [str(each.message) for each in caught]


def test_derivatives_cross_by_dlpack_where_jax_has_the_gpu(machine, gpu):
    machine.shares_with_jax = True
    machine.reads.clear()
    assert differentiate_twice(gpu) == []
    assert (machine.reads, machine.uploads) == ([], [(5,)])


def test_derivatives_cross_the_host_with_one_warning_where_jax_has_no_gpu(gpu):
    (warning,) = differentiate_twice(gpu)
    assert "on the host" in warning
    assert "cuda12 or cuda13" in warning


def test_derivatives_cross_the_host_where_jax_has_only_another_gpu(cupy, machine):
    machine.shares_with_jax = True
    assert len(differentiate_twice(get_backend("cupy", cupy.cuda.Device(1)))) == 1


def test_two_factors_multiply(gpu):
    rng = np.random.default_rng(0)
    first, second = (np.tril(rng.normal(size=(4, 4))) ** 2 + np.eye(4) for _ in range(2))
    none, rhs = gpu.asarray(np.zeros(4)), rng.normal(size=4)
    one, other = (gpu.cholesky(gpu.asarray(L @ L.T), none) for L in (first, second))
    solved = gpu.to_host(one.times(other).solve(gpu.asarray(rhs)))
    np.testing.assert_allclose(first @ second @ (first @ second).T @ solved, rhs)
