"""The double has CuPy's quirks, and leaves nothing behind."""

import importlib
import sys

import array_api_compat
import numpy as np
import pytest

import gramian_backend
from gramian_backend import get_backend
from tests.gpu.standing_in import loaded, standing_in


def test_the_real_array_api_compat_runs_on_it(cupy):
    x = cupy.ones(2)
    assert not hasattr(x, "__array_namespace__")
    assert array_api_compat.array_namespace(x).__name__ == "array_api_compat.cupy"
    assert type(array_api_compat.array_namespace(x).sum(x)) is cupy.ndarray


@pytest.mark.parametrize(
    "misuse",
    [
        lambda cupy, x: np.asarray(x),
        lambda cupy, x: x + np.ones(2),
        lambda cupy, x: np.ones(2) * x,
        lambda cupy, x: np.ones((2, 2)) @ x,
        lambda cupy, x: x * [1, 2],
        lambda cupy, x: cupy.concatenate([x, np.ones(2)]),
        lambda cupy, x: cupy.sum(np.ones(2)),
        lambda cupy, x: cupy.where(True, x, x),
        lambda cupy, x: cupy.zeros(2, device=x.device),
        lambda cupy, x: hash(x.device),
        lambda cupy, x: range(x[0]),
    ],
)
def test_it_refuses_what_cupy_refuses(cupy, misuse):
    with pytest.raises(TypeError):
        misuse(cupy, cupy.asarray([1, 2]))


def test_it_refuses_an_array_on_another_device(cupy):
    x = cupy.ones(2)
    with cupy.cuda.Device(1), pytest.raises(ValueError, match="not the current one"):
        x + 1


def test_it_counts_each_wait(cupy, machine):
    x = cupy.ones(2) * np.float64(2)
    assert machine.reads == []
    float(x[0]), int(x[0]), bool(x[0]), x.get(), x.tolist(), x[0].item(), x[x > 0], f"{x[0]:g}"
    assert len(machine.reads) == 8


def test_syrk_fills_one_triangle_and_mishandles_a_strided_operand(cupy):
    from cupy.cublas import syrk

    assert syrk("N", cupy.ones((2, 3)), lower=True).tolist() == [[3, 0], [3, 3]]
    assert syrk("T", cupy.ones((3, 2))).tolist() == [[3, 3], [0, 3]]
    assert np.isnan(syrk("N", cupy.ones((2, 6))[:, ::2]).get()).any()


def test_cholesky_fails_in_silence_without_errstate(cupy):
    from cupyx import errstate

    indefinite = cupy.asarray([[1.0, 2.0], [2.0, 1.0]])
    assert cupy.isfinite(cupy.linalg.cholesky(indefinite)).all()
    with errstate(linalg="raise"), pytest.raises(np.linalg.LinAlgError):
        cupy.linalg.cholesky(indefinite)


def test_without_a_driver_the_first_array_raises(cupy, machine):
    machine.driver = False
    assert not cupy.is_available()
    with pytest.raises(RuntimeError, match="cudaErrorInsufficientDriver"):
        cupy.zeros(1)


@pytest.mark.parametrize("module", ["cupy.cublas", "cupyx.scipy.linalg"])
def test_without_the_toolkit_late_imports_raise(machine, module):
    machine.libraries.clear()
    with pytest.raises(ImportError, match="libcublas"):
        importlib.import_module(module)


def surroundings():
    attributes = vars(array_api_compat).get("cupy"), vars(gramian_backend).get("cupy_backend")
    return loaded(), list(sys.path), attributes, sys.modules["jax"].local_devices


def test_it_leaves_no_trace_and_puts_back_the_cupy_that_was_there():
    before = surroundings()
    with standing_in() as outer:
        backend, with_outer = get_backend("cupy"), surroundings()
        with standing_in() as inner:
            assert type(get_backend("cupy").asarray([1])) is inner.ndarray is not outer.ndarray
        assert surroundings() == with_outer
        assert get_backend("cupy") == backend
    assert surroundings() == before
