"""Functions that give NumPy's values, but take only CuPy's arguments. None has `device=`."""

import functools

import numpy as np

from cupy._array import held, launched, matmul, operand, values_of
from cupy._machine import machine

__all__ = ["matmul"]


def _public(function):
    __all__.append(function.__name__)
    return function


def _from_numpy(call):
    """Give a body to a bare signature: `call` gets NumPy's function of that name."""

    def decorate(signature):
        @functools.wraps(signature)
        def function(*args, **kwargs):
            signature(*args, **kwargs)
            return call(getattr(np, signature.__name__), *args, **kwargs)

        return _public(function)

    return decorate


_creation = _from_numpy(launched)
_kernel = _from_numpy(lambda f, a, *args, **kw: launched(f, values_of(a), *args, **kw))
_view = _from_numpy(lambda f, a, *args, **kw: held(f(a._values, *args, **kw), a.device.id))
_join = _from_numpy(lambda f, tup, *args, **kw: launched(f, [*map(values_of, tup)], *args, **kw))


@_creation
def arange(start, stop=None, step=1, dtype=None): ...
@_creation
def empty(shape, dtype=float): ...
@_creation
def eye(N, M=None, k=0, dtype=float): ...
@_creation
def full(shape, fill_value, dtype=None): ...
@_creation
def ones(shape, dtype=float): ...
@_creation
def zeros(shape, dtype=float): ...


@_kernel
def all(a, axis=None, *, keepdims=False): ...
@_kernel
def any(a, axis=None, *, keepdims=False): ...
@_kernel
def argmax(a, axis=None, *, keepdims=False): ...
@_kernel
def argmin(a, axis=None, *, keepdims=False): ...
@_kernel
def count_nonzero(a, axis=None): ...
@_kernel
def cumsum(a, axis=None, dtype=None): ...
@_kernel
def diag(v, k=0): ...
@_kernel
def full_like(a, fill_value, dtype=None): ...
@_kernel
def max(a, axis=None, *, keepdims=False): ...
@_kernel
def mean(a, axis=None, *, keepdims=False): ...
@_kernel
def min(a, axis=None, *, keepdims=False): ...
@_kernel
def ones_like(a, dtype=None): ...
@_kernel
def prod(a, axis=None, dtype=None, *, keepdims=False): ...
@_kernel
def round(a, decimals=0): ...
@_kernel
def sort(a, axis=-1): ...
@_kernel
def sum(a, axis=None, dtype=None, *, keepdims=False): ...
@_kernel
def tril(m, k=0): ...
@_kernel
def triu(m, k=0): ...
@_kernel
def zeros_like(a, dtype=None): ...


@_view
def broadcast_to(array, shape): ...
@_view
def diagonal(a, offset=0, axis1=0, axis2=1): ...
@_view
def expand_dims(a, axis): ...
@_view
def flip(a, axis=None): ...
@_view
def swapaxes(a, axis1, axis2): ...
@_view
def reshape(a, shape, /): ...


@_join
def concatenate(tup, axis=0): ...
@_join
def stack(tup, axis=0): ...


@_public
def where(condition, x, y):
    return launched(np.where, values_of(condition), operand(x), operand(y))


@_public
def take(a, indices, axis=None):
    return launched(np.take, values_of(a), values_of(indices), axis)


@_public
def nonzero(a):
    machine.reads.append("mask")  # The host needs the count to allocate the result.
    return tuple(held(each) for each in np.nonzero(values_of(a)))


@_public
def ascontiguousarray(a):
    return a if values_of(a).flags.c_contiguous else a.copy()


@_public
def copyto(dst, src):
    machine.launch()
    np.copyto(values_of(dst), operand(src))


@_public
def fill_diagonal(a, val):
    machine.launch()
    np.fill_diagonal(values_of(a), operand(val))
