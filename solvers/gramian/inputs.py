"""Checking what the user passes in. Every error names the argument and the entry.

A JAX tracer has a shape but no entries yet. It passes through with its shape checked, and
`gramian.jax` judges its entries on the device.
"""

import json
import math
import numbers
import sys
import warnings
from collections.abc import Callable, Iterable, Sized
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from gramian.errors import InputError
from gramian_backend import backend_of
from gramian_backend.generic import to_numpy

Vector: TypeAlias = NDArray[np.float64]

INFINITE_FROM = 1e19
"""Form files and other solvers write "no bound" as 1e20 or 1e30."""


@dataclass(frozen=True)
class Axis:
    """The rows or the columns of a problem, for sizing vectors and naming their entries."""

    noun: str
    size: int
    names: tuple[str, ...] | None = None

    def label(self, index: int) -> str:
        """Such as `column "steel"`, or `column 3` where there are no names."""
        return f"{self.noun} {index if self.names is None else quoted(self.names[index])}"

    def aside(self, index: int) -> str:
        return "" if self.names is None else f" ({self.label(index)})"


def quoted(name: str) -> str:
    """A name in double quotes, with whatever a terminal would act on spelled out."""
    return json.dumps(name, ensure_ascii=not name.isprintable())


def is_traced(*values: Any) -> bool:
    """Whether there is a JAX tracer among the values, or in their lists and tuples."""
    jax = sys.modules.get("jax")
    if jax is None:
        return False
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def require_known(name: str, value: Any) -> None:
    if is_traced(value):
        raise InputError(
            f"{name} is a JAX tracer, but it shapes the program. Pass a Python or NumPy value, "
            "from outside the traced function or as a static argument."
        )


def refuse_tracers(*values: Any) -> None:
    if is_traced(*values):
        raise InputError(
            "The problem holds JAX tracers, and gm.solve needs their values. Under jax.jit, "
            "vmap or grad, call gramian.jax.solve(objective, A, b) instead."
        )


def eagerly() -> AbstractContextManager[object]:
    """A context in which an array that has entries can be read, even in the midst of a trace."""
    jax = sys.modules.get("jax")
    return nullcontext() if jax is None else jax.core.eval_context()


def _traced_floats(value: Any) -> Any:
    array = sys.modules["jax"].numpy.asarray(value)
    if array.dtype.kind == "c":
        raise TypeError(f"its entries have the type {array.dtype}")
    return array.astype(float)


def as_floats(name: str, value: Any) -> Vector:
    """A float64 copy on the host, of any shape."""
    if type(value).__module__.startswith("jax.experimental.sparse"):
        raise InputError(
            f"{name} is a JAX sparse array. Pass its .todense(), or a SciPy sparse matrix."
        )
    try:
        if is_traced(value):
            return cast(Vector, _traced_floats(value))
        array = value.toarray() if scipy.sparse.issparse(value) else to_numpy(value)
        if array.dtype.kind in "cSUMm":
            raise TypeError(f"its entries have the type {array.dtype}")
        return np.array(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name}: expected an array of real numbers, but {error}") from None


def as_scalar(name: str, value: Any) -> float:
    array = as_floats(name, value)
    if array.size == 1 and is_traced(array):
        return cast(float, array.reshape(()))
    if array.size != 1 or not np.isfinite(array).all():
        raise InputError(f"{name}: expected one finite number, got {value!r}.")
    return float(array.item())


def as_between(
    name: str, value: Any, low: float, high: float = math.inf, *, closed: bool = False
) -> float:
    """A number above `low` and below `high`. If `closed`, it may be `low` too."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and (low < value < high or (closed and value == low))):
        wanted = f"{'of at least' if closed else 'above'} {low:g}"
        wanted += f" and below {high:g}" if high < math.inf else ""
        raise InputError(f"{name}: expected a number {wanted}, got {value!r}.")
    return float(value)


def as_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}: expected True or False, got {value!r}.")
    return bool(value)


def as_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name}: expected a whole number of at least {least}, got {value!r}.")
    return int(value)


def as_vector(name: str, value: Any, axis: Axis | None = None) -> Vector:
    """A vector of finite numbers. With an `axis` it has that length, and a scalar is repeated."""
    vector = shaped(name, as_floats(name, value), axis)
    if is_traced(vector):
        return vector
    _refuse(
        ~np.isfinite(vector), axis, lambda j: f"{name}[{j}] is {vector[j]}", "It must be finite."
    )
    return vector


def shaped(name: str, array: Vector, axis: Axis | None) -> Vector:
    """The array as a vector, whatever its entries."""
    if array.ndim == 0 and axis is not None:
        return array.repeat(axis.size)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1:
        raise InputError(f"{name}: expected a vector, got an array of shape {array.shape}.")
    if axis is not None and array.size != axis.size:
        raise InputError(
            f"{name} has {array.size} entries, but the problem has {axis.size} {axis.noun}s. "
            f"Give one entry for each {axis.noun}."
        )
    return array


def _refuse(bad: Any, axis: Axis | None, cause: Callable[[int], str], remedy: str) -> None:
    if bad.any():
        j = int(bad.argmax())
        raise InputError(f"{cause(j)}{axis.aside(j) if axis else ''}. {remedy}")


def as_matrix(name: str, value: Any) -> Any:
    """A finite matrix. An array stays where it is, uncopied; sparse data becomes a CSR copy."""
    if scipy.sparse.issparse(value):
        return _as_sparse(name, value)
    traced = is_traced(value)
    if traced or isinstance(value, np.ndarray) or not hasattr(value, "__dlpack__"):
        plain = type(value) is np.ndarray and value.dtype == np.float64
        value = value if plain else as_floats(name, value)
    require_two_axes(name, value)
    if traced:
        return value
    home = backend_of(value)
    with home.active(), eagerly():
        if home.xp.isdtype(value.dtype, "complex floating"):
            raise InputError(f"{name}: expected real numbers, but its type is {value.dtype}.")
        xp, entries = home.xp, home.asarray(value)
        if not xp.all(xp.isfinite(entries)):
            # Reductions alone, since no device or process may be able to hold the whole matrix.
            bad = ~xp.isfinite(entries)
            i = int(to_numpy(xp.any(bad, axis=1)).argmax())
            bad &= home.asarray(np.arange(value.shape[0]))[:, None] == i
            j = int(to_numpy(xp.any(bad, axis=0)).argmax())
            entry = to_numpy(xp.sum(xp.where(bad, entries, 0.0), axis=0))[j]
            raise InputError(f"{name}[{i}, {j}] is {entry}. It must be finite.")
    return value


def _as_sparse(name: str, value: Any) -> Any:
    require_two_axes(name, value)
    if value.dtype.kind == "c":
        raise InputError(f"{name}: expected real numbers, but its type is {value.dtype}.")
    matrix = scipy.sparse.csr_array(value.astype(np.float64, copy=True))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        k = np.argmin(np.isfinite(entries.data))
        raise InputError(
            f"{name}[{entries.row[k]}, {entries.col[k]}] is {entries.data[k]}. It must be finite."
        )
    return matrix


def require_two_axes(name: str, value: Any) -> None:
    if value.ndim != 2:
        raise InputError(
            f"{name}: expected a matrix, got shape {tuple(value.shape)}. Write one row as [[...]]."
        )


def as_names(name: str, value: Iterable[object] | None, axis: Axis) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name}: expected a list of strings, got {value!r}.")
    names = tuple(str(each) for each in value)
    if len(names) != axis.size:
        raise InputError(
            f"{name} has {len(names)} entries, but the problem has {axis.size} {axis.noun}s."
        )
    return names


def split_bounds(name: str, value: Any) -> tuple[Vector, Vector]:
    """The two sides of `(low, high)`, each a scalar or a vector, with None made infinite."""
    if value is None:
        value = (None, None)
    if not isinstance(value, tuple | list) or len(value) != 2 or _looks_like_pairs(value):
        raise InputError(
            f"{name}: expected a tuple (low, high), not a pair for each entry as in SciPy. Each "
            f"side is a number, a vector or None: write [(0, 5), (1, None)] as "
            f"{name}=([0, 1], [5, None])."
        )
    if all(isinstance(side, tuple) and len(side) == 2 for side in value):
        warnings.warn(
            f"{name}={value!r} is read as (low, high), not as a pair for each entry as in SciPy. "
            "Write the two sides as lists to say so.",
            stacklevel=4,
        )
    return _side(f"{name}: low", value[0], -math.inf), _side(f"{name}: high", value[1], math.inf)


def _looks_like_pairs(value: tuple[Any, ...] | list[Any]) -> bool:
    if isinstance(value, list):
        return all(
            getattr(side, "ndim", 1) and isinstance(side, Sized) and len(side) == 2
            for side in value
        )
    return all(isinstance(side, tuple) and len(side) == 2 for side in value) and any(
        end is None for side in value for end in side
    )


def _side(name: str, value: Any, missing: float) -> Vector:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        value = [missing if entry is None else entry for entry in value]
    side = as_floats(name, missing if value is None else value)
    xp: Any = side.__array_namespace__()
    endless = xp.where(side > 0, math.inf, -math.inf)
    return cast(Vector, xp.where(abs(side) >= INFINITE_FROM, endless, side))


def as_bounds(name: str, sides: tuple[Vector, Vector], axis: Axis) -> tuple[Vector, Vector]:
    """The sides from `split_bounds` at full length, each interval holding some real number."""
    low, high = shaped(f"{name}: low", sides[0], axis), shaped(f"{name}: high", sides[1], axis)
    remedy = "Pass a number, or None for no bound."
    _refuse(
        np.isnan(low) | np.isposinf(low), axis, lambda j: f"{name}: low[{j}] is {low[j]}", remedy
    )
    _refuse(
        np.isnan(high) | np.isneginf(high),
        axis,
        lambda j: f"{name}: high[{j}] is {high[j]}",
        remedy,
    )
    _refuse(
        low > high,
        axis,
        lambda j: f"{name}: low[{j}] = {low[j]} is above high[{j}] = {high[j]}",
        "Swap them, or pass None for no bound.",
    )
    return low, high


def as_right_hand_side(value: Any, axis: Axis) -> Vector:
    b = as_vector("b", value, axis)
    _refuse(
        abs(b) >= INFINITE_FROM,
        axis,
        lambda i: f"b[{i}] = {b[i]} counts as infinite",
        "Use row_bounds for a row that is open on one side.",
    )
    return b
