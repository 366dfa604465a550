"""Noticing float32 in a function that JAX does not trace, and so cannot look into."""

import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from gramian_backend import Array

_NARROW = ("float16", "float32")


class PrecisionWatch:
    """Warns once about float32 in what some functions return, or in the arrays that they name."""

    def __init__(self) -> None:
        self._seen: set[int] = set()
        self._warned = False

    def see(self, function: Callable[[Array], Any], x: Array, value: Any) -> None:
        if self._warned or id(function) in self._seen:
            return
        jax = sys.modules.get("jax")
        if jax and isinstance(x, jax.core.Tracer):
            return  # Tracing has its own warning.
        self._seen.add(id(function))
        dtypes = (str(getattr(each, "dtype", "")) for each in (value, *_named_by(function)))
        if any(dtype.endswith(_NARROW) for dtype in dtypes):
            self._warned = True
            warnings.warn(
                "The objective holds or returns float32 values, which are exact to 7 digits only. "
                "Build its constants in float64: with NumPy, or with jax.numpy under "
                "jax.enable_x64(True).",
                stacklevel=2,
            )


def _named_by(function: Callable[..., Any]) -> Iterator[Any]:
    if isinstance(function, functools.partial):
        yield from (*function.args, *function.keywords.values(), *_named_by(function.func))
    elif inspect.isfunction(function):
        try:
            names = inspect.getclosurevars(function)
        except ValueError:  # It closes over a name that has no value yet.
            return
        yield from (*names.nonlocals.values(), *names.globals.values())
        yield from function.__defaults__ or ()
