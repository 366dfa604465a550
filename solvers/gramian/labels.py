"""The labels of pandas objects, read without importing pandas.

Arrays are matched by position, and `result.x` is a plain array. Aligning labels would pick an order
for it that the user cannot see, so whatever has labels must have the same ones in the same order.
"""

import re
import sys
import traceback
from typing import Any, NamedTuple

from gramian.errors import InputError
from gramian.inputs import quoted

_SHUFFLED = "the same labels in different orders", "Put them in one order with .reindex()"
_UNLIKE = "different labels", "Give both the same ones"
# In a traceback: one of pandas' own frames, one of its types, or the last line of a printed Series.
_TRACE_OF_PANDAS = re.compile(r"[/\\]pandas[/\\]core[/\\]|<class 'pandas\.|(^|, )dtype: \w+", re.M)
_TRACE_OF_JAX = re.compile(r"[/\\]jax[/\\]_src[/\\]|jax\.errors|JAX|Tracer")


class Labels(NamedTuple):
    """Those along one axis of one argument."""

    source: str
    names: tuple[str, ...]
    positional: bool = False
    """A default RangeIndex is no label: it only numbers the entries."""


def _is_pandas(value: Any, kind: str) -> bool:
    return isinstance(value, getattr(sys.modules.get("pandas"), kind, ()))


def _of_index(source: str, index: Any) -> Labels:
    default = _is_pandas(index, "RangeIndex") and (index.start, index.step) == (0, 1)
    return Labels(source, tuple(map(str, index)), default)


def of_vector(name: str, value: Any) -> list[Labels]:
    """Those of a Series, or of a DataFrame with one row or one column."""
    if _is_pandas(value, "Series"):
        return [_of_index(name, value.index)]
    if _is_pandas(value, "DataFrame"):
        return [_of_index(name, axis) for axis in value.axes if len(axis) > 1]
    return []


def of_rows(name: str, matrix: Any) -> list[Labels]:
    return [_of_index(f"{name}.index", matrix.index)] if _is_pandas(matrix, "DataFrame") else []


def of_columns(name: str, matrix: Any) -> list[Labels]:
    """Those of a DataFrame, or of each Series in a list of rows."""
    if _is_pandas(matrix, "DataFrame"):
        return [_of_index(f"{name}.columns", matrix.columns)]
    rows = matrix if isinstance(matrix, list | tuple) and "pandas" in sys.modules else ()
    return [each for i, row in enumerate(rows) for each in of_vector(f"{name}[{i}]", row)]


def of_sides(name: str, sides: Any) -> list[Labels]:
    """Those of `(low, high)`."""
    if not isinstance(sides, list | tuple) or len(sides) != 2:
        return []
    return [*of_vector(f"{name}: low", sides[0]), *of_vector(f"{name}: high", sides[1])]


def agreed(*found: Labels | None) -> Labels | None:
    """The labels that all have in common. Lengths that differ are left to the checks of shape."""
    present = [each for each in found if each is not None]
    first = next((each for each in present if not each.positional), next(iter(present), None))
    for other in present:
        if first and other.names != first.names and len(other.names) == len(first.names):
            # Shuffled numbers beside a default index are a table that was sorted or sampled.
            if set(other.names) == set(first.names):
                raise _differ(first, other, *_SHUFFLED)
            if not other.positional:
                raise _differ(first, other, *_UNLIKE)
    return first


def as_names(
    labels: Labels | None, given: tuple[str, ...] | None = None, source: str = ""
) -> tuple[str, ...] | None:
    """The names that were given, which may rename labels but not move them; or else the labels."""
    if labels is None or labels.positional:
        return given
    if given is None:
        return labels.names if len(set(labels.names)) == len(labels.names) else None
    if given != labels.names and sorted(given) == sorted(labels.names):
        raise _differ(Labels(source, given), labels, *_SHUFFLED)
    return given


def _differ(first: Labels, other: Labels, fault: str, remedy: str) -> InputError:
    j, one, another = next(
        (j, *pair)
        for j, pair in enumerate(zip(first.names, other.names, strict=True))
        if pair[0] != pair[1]
    )
    return InputError(
        f"{first.source} and {other.source} have {fault}: entry {j} is {quoted(one)} in the first "
        f"and {quoted(another)} in the second. {remedy}, or pass .to_numpy() to match by position."
    )


def refuse_pandas(error: Exception) -> None:
    """Say what to do, if a user's function failed by handing JAX and pandas each other's arrays."""
    if "pandas" not in sys.modules or not isinstance(error, TypeError | IndexError):
        return
    text = "".join(traceback.format_exception(error))
    if _TRACE_OF_JAX.search(text) and _TRACE_OF_PANDAS.search(text):
        raise InputError(
            "The objective uses a pandas DataFrame or Series, with which JAX cannot compute. "
            "Convert each one, as in X = frame.to_numpy(), with its labels in the order of the "
            "variables."
        ) from error
