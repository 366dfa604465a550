"""LDLᵀ of a sparse quasi-definite matrix, on the host."""

import time
from typing import Any

import numpy as np
import qdldl
import scipy.sparse
import scipy.sparse.linalg

from gramian_backend import clock
from gramian_backend.fill import Fill
from gramian_backend.protocol import Array

# Operations a second. qdldl does 1.5e9 on a core of today, and never uses a second one.
FASTEST_RATE = 4e9


class SparseLDL:
    """Orders one sparsity pattern once, then factors any values on it without pivoting.

    Parameters
    ----------
    upper
        The upper triangle as CSC, with sorted indices and every diagonal entry stored.
    fill
        That of the factor, if it has been counted. Work that cannot end in time is then not begun.
    """

    def __init__(self, upper: Any, fill: Fill | None = None) -> None:
        clock.check(2 * fill.operations / FASTEST_RATE if fill else 0.0)
        # Ordering comes only with a factorisation. That of the identity cannot fail.
        columns = np.repeat(np.arange(upper.shape[1]), np.diff(upper.indptr))
        identity = (upper.indices == columns).astype(np.float64)
        self._matrix = scipy.sparse.csc_matrix((identity, upper.indices, upper.indptr), upper.shape)
        self._solver = qdldl.Solver(self._matrix, upper=True)
        self._seconds = 0.0

    def fill(self) -> Fill:
        """The size and the cost of a factor."""
        lower, _, _ = self._solver.factors()
        return Fill.of(np.diff(lower.tocsc().indptr))

    def factor(self, values: Array) -> Array:
        """Factor these values of the pattern, and return each row's pivot.

        A factorisation that broke down shows as a pivot that is zero or has the wrong sign.
        """
        # qdldl cannot be stopped, and each factor takes as long as the last.
        clock.check(self._seconds)
        began = time.perf_counter()
        self._matrix.data[:] = values
        self._solver.update(self._matrix, upper=True)
        self._seconds = time.perf_counter() - began
        _, pivots, order = self._solver.factors()
        by_row = np.empty_like(pivots)
        by_row[order] = pivots
        return by_row

    def solve(self, rhs: Array) -> Array:
        return self._solver.solve(rhs)

    def whiten(self, rows: Array) -> Array:
        """For a definite matrix: rows whose Gram product is rows·|L D Lᵀ|⁻¹·rowsᵀ."""
        lower, pivots, order = self._solver.factors()
        unit = scipy.sparse.csc_array(lower + scipy.sparse.eye_array(order.size))
        solved = scipy.sparse.linalg.spsolve_triangular(
            unit, rows[:, order].T, overwrite_A=True, overwrite_b=True, unit_diagonal=True
        )
        solved /= np.sqrt(abs(pivots))[:, None]
        return solved.T
