"""Calling a Python function that JAX cannot trace from inside a compiled step."""

import itertools
import weakref
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from gramian_backend.generic import to_numpy
from gramian_backend.jax_import import jax, jnp
from gramian_backend.protocol import Array
from gramian_backend.trees import static, tree

_tickets = itertools.count()
_functions: dict[int, Callable[[Array], Any]] = {}
_errors: list[BaseException] = []


@tree
class HostCall:
    """A function of a NumPy vector. A ticket finds it at run time, so compiled steps are shared."""

    ticket: Array
    shape: tuple[int, ...] = static()

    @classmethod
    def of(cls, function: Callable[[Array], Any], shape: tuple[int, ...]) -> Self:
        number = next(_tickets)
        _functions[number] = function
        call = cls(jnp.asarray(number, dtype=jnp.int32), shape)
        weakref.finalize(call, _functions.pop, number)
        return call

    def __call__(self, x: Array) -> Array:
        shape = (*self.shape, 2)
        # The callback may run on a thread in 32-bit mode, so floats cross as pairs of integers.
        bits = jax.pure_callback(
            lambda ticket, bits: _run(ticket, bits, shape),
            jax.ShapeDtypeStruct(shape, np.uint32),
            self.ticket,
            jax.lax.bitcast_convert_type(x, jnp.uint32),
            vmap_method="sequential",
        )
        return jax.lax.bitcast_convert_type(bits, jnp.float64)


def _run(ticket: Array, bits: Array, shape: tuple[int, ...]) -> Array:
    x = np.array(bits).view(np.float64).ravel()
    try:
        with jax.enable_x64(True), jax.disable_jit(), np.errstate(all="ignore"):
            value = np.array(to_numpy(_functions[int(ticket)](x)), dtype=np.float64)
    except BaseException as error:  # XLA would turn it into text; `raise_pending` keeps it whole.
        _errors[:] = _errors or [error]
        value = np.full(shape[:-1], np.nan)
    return value.ravel().view(np.uint32).reshape(shape)


def raise_pending() -> None:
    """Raise what a function raised inside a step that has now finished."""
    if _errors:
        raise _errors.pop()
