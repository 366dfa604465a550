"""The size of a sparse LDLᵀ factor, counted from the pattern before any of it is allocated.

qdldl's Python interface orders a matrix only by factoring it. Its library also holds the two C
routines that come first, AMD and the elimination tree. Calling those gives the very order that the
factor will have, which an ordering from another library would not.
"""

import ctypes
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import qdldl
import scipy.sparse

from gramian_backend import clock

# The length of AMD's Info array, and the places of its figures there (amd.h).
AMD_INFO, AMD_NDENSE, AMD_LNZ, AMD_NMULTSUBS_LU = 20, 6, 9, 12
AMD_OUT_OF_MEMORY = -1
# AMD counts each long row as full. Where that may be this share of its count, an exact one follows.
DOUBTFUL_SHARE = 0.1


class Fill(NamedTuple):
    entries: float
    """Below the diagonal of L."""
    operations: float
    """In one factorisation."""

    @classmethod
    def of(cls, column_counts: Any) -> "Fill":
        counts = column_counts.astype(np.float64)
        return cls(float(counts.sum()), float(np.sum(counts**2)))


def count_fill(upper: Any) -> Fill | None:
    """For an upper triangle in CSC, a little above the truth or exact.

    None where qdldl was built with its C routines hidden, as on Windows.
    """
    if (library := _library()) is None:
        return None
    clock.check()
    size = upper.shape[0]
    order, info = np.empty(size, dtype=np.int64), np.zeros(AMD_INFO)
    status = library.amd_l_order(size, *_pattern(upper), order, None, info)
    if status == AMD_OUT_OF_MEMORY:
        raise MemoryError("no room to order a sparse matrix")
    assert status >= 0
    if info[AMD_NDENSE] * size <= DOUBTFUL_SHARE * info[AMD_LNZ]:
        return Fill(float(info[AMD_LNZ]), float(info[AMD_NMULTSUBS_LU]))
    return Fill.of(_column_counts(library, upper, order))


def _column_counts(library: ctypes.CDLL, upper: Any, order: Any) -> Any:
    """This takes a step for each entry of L, but no memory for it."""
    size, entries = order.size, upper.tocoo()
    place = np.argsort(order)
    rows, columns = place[entries.row], place[entries.col]
    places = np.minimum(rows, columns), np.maximum(rows, columns)
    ordered = scipy.sparse.csc_array((np.ones(rows.size, dtype=bool), places), shape=upper.shape)
    work, counts, parents = np.empty((3, size), dtype=np.int64)
    total = library.QDLDL_etree(size, *_pattern(ordered), work, counts, parents)
    assert total >= 0, "a diagonal entry is not stored"
    return counts


def _pattern(matrix: Any) -> tuple[Any, Any]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)


@cache
def _library() -> ctypes.CDLL | None:
    integer = ctypes.c_int64
    integers, reals = (np.ctypeslib.ndpointer(kind, flags="C") for kind in (np.int64, np.float64))
    try:
        library = ctypes.CDLL(qdldl.__file__)
        library.amd_l_order.argtypes = [integer, *[integers] * 3, ctypes.c_void_p, reals]
        library.amd_l_order.restype = ctypes.c_int
        library.QDLDL_etree.argtypes = [integer, *[integers] * 5]
        library.QDLDL_etree.restype = integer
    except (OSError, AttributeError):
        return None
    return library
