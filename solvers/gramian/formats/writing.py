"""What the writers of MPS and LP format share."""

from collections.abc import Container, Iterator
from itertools import chain, count, pairwise
from typing import Any

import numpy as np
import scipy.sparse

from gramian.errors import InputError
from gramian.inputs import INFINITE_FROM
from gramian_backend.generic import to_numpy

# Every reader takes this for infinity; not all of them know "inf".
INFINITY = 1e30
OTHERWISE = "or write .npz, which keeps any model as it is"


def numbered(letter: str, size: int) -> list[str]:
    return [f"{letter}{index}" for index in range(size)]


def unused(stem: str, taken: Container[str]) -> str:
    candidates = chain([stem], (f"{stem}{number}" for number in count(1)))
    return next(name for name in candidates if name not in taken)


def section(header: str, lines: Iterator[str]) -> Iterator[str]:
    """The lines beneath their header, or nothing if there are none."""
    if first := next(lines, None):
        yield from chain((f"{header}\n", first), lines)


def shortest(value: float) -> str:
    """The fewest digits that give back the same float."""
    return repr(value).removesuffix(".0")


def on_host(name: str, matrix: Any) -> Any:
    """A matrix of any library as a SciPy CSC array."""
    if not scipy.sparse.issparse(matrix):
        matrix = np.asarray(to_numpy(matrix), dtype=np.float64)
    matrix = scipy.sparse.csc_array(matrix)
    require_finite(name, matrix.data)
    return matrix


def slices(matrix: Any) -> Iterator[list[tuple[int, float]]]:
    """The entries in each column of a CSC array, or in each row of a CSR array."""
    for start, end in pairwise(matrix.indptr.tolist()):
        indices, values = matrix.indices[start:end].tolist(), matrix.data[start:end].tolist()
        yield list(zip(indices, values, strict=True))


def require_finite(name: str, values: Any) -> None:
    largest = np.max(np.abs(values), initial=0)
    if largest >= INFINITE_FROM:
        raise InputError(
            f"{name} reaches {largest:g}, and readers of MPS and LP format take a magnitude of "
            f"{INFINITE_FROM:g} or more for infinite. Rescale the model, {OTHERWISE}."
        )
