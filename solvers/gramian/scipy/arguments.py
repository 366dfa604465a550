"""Arrays and bounds in the forms that SciPy takes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from gramian import inputs, labels
from gramian.errors import InputError
from gramian.inputs import Vector
from gramian_backend.generic import to_numpy


class NotNumbers(InputError, TypeError):
    """SciPy raises a TypeError for this mistake, and a program may catch that."""


class Rows(NamedTuple):
    """low ≤ A x ≤ high, on the host."""

    A: Any
    low: Vector
    high: Vector


def stacked(blocks: Sequence[Rows], n: int) -> Rows:
    """The blocks, one below the other. A is sparse if any of them is."""
    blocks = [block for block in blocks if block.low.size]
    if len(blocks) < 2:
        return blocks[0] if blocks else Rows(np.zeros((0, n)), np.zeros(0), np.zeros(0))
    matrices, lows, highs = zip(*blocks, strict=True)
    if any(map(scipy.sparse.issparse, matrices)):
        A = scipy.sparse.vstack([scipy.sparse.csr_array(each) for each in matrices], format="csr")
    else:
        A = np.vstack(matrices)
    return Rows(A, np.concatenate(lows), np.concatenate(highs))


def as_numbers(name: str, value: Any) -> Vector:
    """An array without its axes of length one, but with one axis at least."""
    try:
        return np.atleast_1d(inputs.as_floats(name, value).squeeze())
    except InputError as error:
        raise NotNumbers(str(error)) from None


def as_variables(name: str, value: Any) -> Vector:
    """The vector that tells how many variables there are."""
    if value is None:
        raise NotNumbers(f"{name} is None. Give one number for each variable.")
    vector = inputs.as_vector(name, as_numbers(name, value))
    if not vector.size:
        raise InputError(f"{name} is empty. A problem needs at least one variable.")
    return vector


def column_names(n: int, bounds: Any, *found: labels.Labels) -> tuple[str, ...] | None:
    """The variables' labels, on which the arguments and a DataFrame of bounds must agree."""
    each = (*found, *labels.of_rows("bounds", bounds))
    return labels.as_names(labels.agreed(*(one for one in each if len(one.names) == n)))


def as_host_matrix(name: str, value: Any, n: int) -> Any:
    A = inputs.as_matrix(name, value)
    if A.shape[1] != n:
        raise InputError(
            f"{name} has {A.shape[1]} columns, but there are {n} variables. Give one for each."
        )
    return A if scipy.sparse.issparse(A) else np.asarray(to_numpy(A), dtype=np.float64)


def as_sides(bounds: Any, n: int, default: tuple[float, float]) -> tuple[Vector, Vector]:
    """The lower and the upper bounds, which may cross. None and NaN stand for no bound."""
    if hasattr(bounds, "lb"):
        sides = np.broadcast_arrays(
            as_numbers("bounds", bounds.lb), as_numbers("bounds", bounds.ub)
        )
        pairs = np.column_stack(sides)
    else:
        pairs = _as_pairs(default if bounds is None else bounds)
    if not pairs.size:
        pairs = np.array(default)
    if pairs.shape not in ((n, 2), (2,), (1, 2), (2, 1)):
        raise InputError(
            f"bounds has the shape {pairs.shape}, but there are {n} variables. Give one "
            "(low, high) pair for each, one pair for all, or a scipy.optimize.Bounds."
        )
    low, high = np.broadcast_to(pairs.reshape(-1, 2), (n, 2)).T
    open_sides = np.where(np.isnan(low), -math.inf, low), np.where(np.isnan(high), math.inf, high)
    return inputs.split_bounds("bounds", open_sides)


def _as_pairs(bounds: Any) -> Vector:
    if hasattr(bounds, "__next__"):
        bounds = list(bounds)
    try:
        return np.array(bounds, dtype=np.float64)
    except (TypeError, ValueError):
        pass
    try:
        # `minimize` lets an end be an array of one entry, beside plain numbers.
        ends = [[np.asarray(end, dtype=np.float64).item() for end in pair] for pair in bounds]
        return np.array(ends)
    except (TypeError, ValueError):
        raise InputError(
            "bounds: expected (low, high) pairs of numbers, with None for no bound, such as "
            "[(0, 5), (1, None)]."
        ) from None
