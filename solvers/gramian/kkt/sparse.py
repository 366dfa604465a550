"""The Newton system for sparse data on the host: an LDLᵀ factor of the quasi-definite matrix

    [ −(H + p)   Aᵀ ]
    [     A      q  ]

in a fill-reducing order. That order puts dense columns and rows last by itself, so neither fills
the factor as it would fill a Gram matrix.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from gramian import memory
from gramian.kkt.cholesky import FIRST_REGULARISATION, LAST_REGULARISATION, REGULARISATION_GROWTH
from gramian.kkt.protocol import Factor
from gramian.model.hessians import Diagonal, Hessian
from gramian_backend import Array
from gramian_backend.fill import Fill
from gramian_backend.sparse_ldl import SparseLDL


class QuasiDefinite:
    """The system for a SciPy matrix A, and a constant sparse Hessian P or else a diagonal one."""

    def __init__(self, A: Any, P: Any | None) -> None:
        m, n = A.shape
        A = scipy.sparse.csr_array(A)
        coupling = scipy.sparse.csr_array((n, n)) if P is None else scipy.sparse.triu(P, k=1)
        columns, rows = scipy.sparse.eye_array(n) - coupling, scipy.sparse.eye_array(m)
        self._upper = scipy.sparse.block_array([[columns, A.T], [None, rows]], format="csc")
        self._upper.eliminate_zeros()
        self._upper.sort_indices()
        self._diagonal_slots = self._upper.indptr[1:] - 1
        self._P_diagonal = np.zeros(n) if P is None else P.diagonal()
        self._squares = A.multiply(A).tocsr()

    @cached_property
    def _ldl(self) -> SparseLDL:
        return SparseLDL(self._upper)

    @cached_property
    def _fill(self) -> Fill | None:
        return memory.counted_fill(self._upper)

    @property
    def need(self) -> memory.Need:
        return memory.sparse_factor("the sparse factor", self._fill)

    def costs_more_than(self, operations: float) -> bool:
        """Whether one factorisation does. A pattern that is too full is not even ordered."""
        without_fill = float(self._upper.nnz) ** 2 / self._upper.shape[0]
        if without_fill >= operations:
            return True
        return (self._fill.operations if self._fill else self._ldl.operations()) > operations

    def factor(self, H: Hessian, p: Array, q: Array) -> Factor:
        curvature = p + abs(H.entries if isinstance(H, Diagonal) else self._P_diagonal)
        diagonal = np.concat([-curvature, q])
        # Regularising a row by its diagonal in the Gram matrix makes every order of pivots stable.
        sizes = np.concat([-curvature, self._squares @ (1 / curvature) + q])
        values, regularisation = self._upper.data, FIRST_REGULARISATION
        while True:
            values[self._diagonal_slots] = diagonal + regularisation * sizes
            if (
                self._ldl.factor(values) / diagonal > 0
            ).all() or regularisation >= LAST_REGULARISATION:
                return self
            regularisation *= REGULARISATION_GROWTH

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        solution = self._ldl.solve(np.concat([-r, t]))
        return solution[: r.size], solution[r.size :]
