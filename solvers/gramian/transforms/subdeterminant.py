"""What can be said cheaply of the largest subdeterminant of an integer matrix. Runs on the host."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from gramian.errors import InputError
from gramian.model.form import Form


def subdeterminant(model: Form, given: int | None) -> int:
    """Δ for SPLA: the one given, unless A contradicts it; or one, if A is a network's."""
    data = model.A.data
    A = scipy.sparse.coo_array(data if model.A.is_sparse else model.backend.to_host(data)).copy()
    A.eliminate_zeros()
    if (fractional := A.data != np.round(A.data)).any():
        k = int(np.argmax(fractional))
        raise InputError(
            f"spla needs an integer matrix, but A[{A.row[k]}, {A.col[k]}] is {A.data[k]}. Multiply "
            'the row by a common denominator, or use method="mesa".'
        )
    largest = int(abs(A.data).max(initial=1))
    if given is not None and given < largest:
        raise InputError(
            f"options: subdeterminant is {given}, but A has an entry of size {largest}, and an "
            "entry is a subdeterminant too."
        )
    if given is None and not (largest == 1 and (_is_network(A) or _is_network(A.T))):
        raise InputError(
            "options: spla needs subdeterminant, a bound on the determinants of A's square "
            'submatrices, because A is not a network\'s matrix. Give it, or use method="mesa".'
        )
    return given or 1


def _is_network(A: Any) -> bool:
    """Whether negating some rows leaves at most one 1 and one −1 in each column."""
    columns, m = scipy.sparse.csc_array(A), A.shape[0]
    counts = np.diff(columns.indptr)
    if counts.max(initial=0) > 2:
        return False
    first = columns.indptr[:-1][counts == 2]
    i, k = columns.indices[first], columns.indices[first + 1]
    # Node i is row i as it is, and node m + i is that row negated. An edge joins two that fit.
    alike = columns.data[first] == columns.data[first + 1]
    ends = np.r_[i, i + m], np.r_[k + m * alike, k + m * ~alike]
    graph = scipy.sparse.coo_array((np.ones(2 * i.size), ends), shape=(2 * m, 2 * m))
    _, component = connected_components(graph, directed=False)
    return bool((component[:m] != component[m:]).all())
