"""The array and the elementwise functions."""

import sys
from types import SimpleNamespace

import numpy as np

from cupy._machine import machine
from cupy.cuda.device import Device

DLPACK_CUDA = 2


def held(values, device=None):
    """An array that owns these values. Unlike NumPy, CuPy has no scalars: it has 0-d arrays."""
    machine.need_driver()
    array = object.__new__(ndarray)
    array._values = np.asarray(values)
    array._device = machine.current_device if device is None else device
    if array.dtype.kind not in "biufc":
        raise ValueError(f"Unsupported dtype {array.dtype}")
    return array


def values_of(array):
    """What a kernel sees of an argument that must be an array, and on the current device."""
    if not isinstance(array, ndarray):
        raise TypeError(f"Unsupported type {type(array)}")
    if array._device != machine.current_device:
        raise ValueError(f"The array is on device {array._device}, which is not the current one")
    return array._values


def operand(value):
    """The same for an argument that may be a scalar. Lists and NumPy arrays are refused."""
    return value if isinstance(value, int | float | complex | np.generic) else values_of(value)


def launched(function, *args, **kwargs):
    """A kernel's result. It is in C order whatever went in, and overflow passes in silence."""
    machine.launch()
    with np.errstate(all="ignore"):
        return held(np.array(function(*args, **kwargs), order="C"))


class ufunc:
    def __init__(self, function):
        self._function, self.nin = function, function.nin

    def __call__(self, *args, out=None):
        if len(args) != self.nin:
            raise TypeError(f"Wrong number of arguments for {self._function.__name__}")
        if out is None:
            return launched(self._function, *map(operand, args))
        launched(self._function, *map(operand, args), out=values_of(out))
        return out

    def at(self, a, indices, b=None):
        machine.launch()
        places = indices if isinstance(indices, tuple) else (indices,)
        self._function.at(values_of(a), tuple(map(values_of, places)), operand(b))


_ELEMENTWISE = """
    abs absolute add arccos arccosh arcsin arcsinh arctan arctan2 arctanh bitwise_and bitwise_or
    bitwise_xor ceil copysign cos cosh divide equal exp expm1 floor floor_divide greater
    greater_equal hypot invert isfinite isinf isnan left_shift less less_equal log log10 log1p log2
    logaddexp logical_and logical_not logical_or logical_xor maximum minimum multiply negative
    nextafter not_equal positive power reciprocal remainder right_shift sign signbit sin sinh sqrt
    square subtract tan tanh trunc
"""
UFUNCS = {name: ufunc(getattr(np, name)) for name in _ELEMENTWISE.split()}


def matmul(a, b, /):
    machine.need("cublas")
    a, b = values_of(a), values_of(b)
    machine.hidden_copies += sum(each.ndim == 2 and not each.flags.forc for each in (a, b))
    return launched(np.matmul, a, b)


class ndarray:
    """It has no `__array_namespace__`, `to_device` or `__index__`, and cannot be hashed."""

    __slots__ = ("_device", "_values")
    __hash__ = None

    shape = property(lambda self: self._values.shape)
    ndim = property(lambda self: self._values.ndim)
    size = property(lambda self: self._values.size)
    dtype = property(lambda self: self._values.dtype)
    device = property(lambda self: Device(self._device))
    T = property(lambda self: held(self._values.T, self._device))

    @property
    def flags(self):
        flags = self._values.flags
        return SimpleNamespace(c_contiguous=flags.c_contiguous, f_contiguous=flags.f_contiguous)

    def _read(self, cause):
        machine.reads.append(cause)
        return self._values.copy()

    def get(self):
        return self._read("get")

    def item(self):
        return self._read("item").item()

    def tolist(self):
        return self._read("tolist").tolist()

    def __bool__(self):
        return bool(self._read("bool"))

    def __float__(self):
        return float(self._read("float"))

    def __int__(self):
        return int(self._read("int"))

    def __repr__(self):
        return repr(self._read("repr"))

    def __format__(self, specification):
        return format(self._read("format"), specification)

    def __array__(self, dtype=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")

    def __array_ufunc__(self, function, method, *inputs, **kwargs):
        if function is np.matmul:
            return matmul(*inputs)
        if method != "__call__" or kwargs or function.__name__ not in UFUNCS:
            return NotImplemented
        return UFUNCS[function.__name__](*inputs)

    def __array_function__(self, function, types, args, kwargs):
        module = sys.modules.get(function.__module__.replace("numpy", "cupy"))
        own = getattr(module, function.__name__, None)
        return NotImplemented if own is None or np.ndarray in types else own(*args, **kwargs)

    def __dlpack_device__(self):
        if machine.shares_with_jax:
            return self._values.__dlpack_device__()
        return DLPACK_CUDA, self._device

    def __dlpack__(self, *, stream=None, max_version=None, dl_device=None, copy=None):
        if not machine.shares_with_jax:
            raise BufferError("The consumer cannot reach memory on a GPU")
        return self._values.__dlpack__(max_version=max_version, copy=copy)

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index):
        return held(self._values[_on_host(index)], self._device)

    def __setitem__(self, index, value):
        machine.launch()
        values_of(self)[_on_host(index)] = operand(value)

    def __matmul__(self, other):
        return matmul(self, other)

    def astype(self, dtype, *, copy=True):
        if not copy and self.dtype == dtype:
            return self
        machine.launch()
        return held(values_of(self).astype(dtype))

    def copy(self):
        return launched(np.copy, values_of(self))

    def fill(self, value):
        machine.launch()
        values_of(self).fill(value)

    def diagonal(self, offset=0, axis1=0, axis2=1):
        return held(self._values.diagonal(offset, axis1, axis2), self._device)

    def all(self, axis=None):
        return launched(np.all, values_of(self), axis)

    def any(self, axis=None):
        return launched(np.any, values_of(self), axis)

    def max(self, axis=None):
        return launched(np.max, values_of(self), axis)

    def min(self, axis=None):
        return launched(np.min, values_of(self), axis)

    def sum(self, axis=None):
        return launched(np.sum, values_of(self), axis)


def _on_host(index):
    """A NumPy index. The host has to wait to learn how many entries a mask selects."""
    if isinstance(index, tuple):
        return tuple(map(_on_host, index))
    if not isinstance(index, ndarray):
        return index
    return index._read("mask") if index.dtype == bool else values_of(index)


def _add_operators():
    arithmetic = {
        "add": "add",
        "sub": "subtract",
        "mul": "multiply",
        "truediv": "divide",
        "floordiv": "floor_divide",
        "mod": "remainder",
        "pow": "power",
        "and": "bitwise_and",
        "or": "bitwise_or",
        "xor": "bitwise_xor",
    }
    others = {
        "lt": "less",
        "le": "less_equal",
        "gt": "greater",
        "ge": "greater_equal",
        "eq": "equal",
        "ne": "not_equal",
        "neg": "negative",
        "pos": "positive",
        "abs": "absolute",
        "invert": "invert",
    }
    for operator, name in (arithmetic | others).items():
        f = UFUNCS[name]
        setattr(ndarray, f"__{operator}__", lambda *args, f=f: f(*args))
        if operator in arithmetic:
            setattr(ndarray, f"__r{operator}__", lambda a, b, f=f: f(b, a))
            setattr(ndarray, f"__i{operator}__", lambda a, b, f=f: f(a, b, out=a))


_add_operators()
