"""A double of CuPy on NumPy. It is no GPU: it keeps CuPy's refusals and quirks, and counts traffic.

It has only what is listed here, and `test_cupy_contract.py` holds each name against the real wheel.
Where CuPy's behaviour is undefined or slow, the double gives NaN or raises.
"""

# ruff: noqa: F401, F403

from numpy import (
    bool_,
    complex64,
    complex128,
    dtype,
    e,
    finfo,
    float32,
    float64,
    iinfo,
    inf,
    int8,
    int16,
    int32,
    int64,
    integer,
    intp,
    isdtype,
    issubdtype,
    nan,
    newaxis,
    pi,
    uint8,
    uint16,
    uint32,
    uint64,
)

from cupy import _array, cuda, fft, linalg
from cupy._array import ndarray
from cupy._functions import *
from cupy._machine import machine as _state
from cupy._pool import get_default_memory_pool
from cupy._transfers import array, asarray, from_dlpack

__version__ = "14.0.0+double"

globals().update(_array.UFUNCS)


def is_available():
    return _state.driver
