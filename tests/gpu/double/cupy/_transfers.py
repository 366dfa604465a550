"""How data reaches the device."""

import numpy as np

from cupy._array import held, ndarray
from cupy._machine import machine


def array(obj, dtype=None, *, copy=True):
    if not isinstance(obj, ndarray):
        values = np.array(obj, dtype=dtype)
        machine.uploads.append(values.shape)
        return held(values)
    in_place = obj.device.id == machine.current_device and (dtype is None or dtype == obj.dtype)
    if in_place and not copy:
        return obj
    machine.launch()
    return held(np.array(obj._values, dtype=dtype))


def asarray(a, dtype=None):
    return array(a, dtype, copy=None)


def from_dlpack(array):
    if not machine.shares_with_jax:
        raise BufferError("CuPy is built against CUDA, and this tensor is on the host")
    values = np.from_dlpack(array).view()
    values.flags.writeable = False  # The memory is JAX's, whose arrays must never change.
    return held(values, 0)
