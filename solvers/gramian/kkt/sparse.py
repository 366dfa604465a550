"""The system for sparse data on the host: an LDLᵀ factor of the quasi-definite matrix

    [ −(H + p)   Aᵀ ]
    [     A      q  ]

in a fill-reducing order. That order puts dense columns and rows last by itself, so neither fills
the factor as it would fill a Gram matrix.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from gramian import memory
from gramian.kkt import settings
from gramian.kkt.blocks import definite
from gramian.kkt.protocol import Factor, Level, Precision
from gramian.model.hessians import BlockDiagonal, Diagonal, Hessian, as_sparse
from gramian_backend import Array, Matrix
from gramian_backend.fill import Fill
from gramian_backend.numpy_backend import SparseMatrix
from gramian_backend.sparse_ldl import SparseLDL


class QuasiDefinite:
    """The system for A, and a Hessian within this pattern or else a diagonal one.

    It is its own workspace and its own factor. Its pattern is ordered when first needed.
    """

    level = Precision.EXACT

    def __init__(self, A: Matrix, pattern: Any | None = None) -> None:
        m, n = A.shape
        columns = scipy.sparse.eye_array(n)
        if pattern is not None:
            columns = columns + abs(scipy.sparse.triu(pattern, k=1))
        blocks = [[columns, scipy.sparse.csr_array(A.data).T], [None, scipy.sparse.eye_array(m)]]
        upper = self._upper = scipy.sparse.block_array(blocks, format="csc", dtype=np.float64)
        upper.eliminate_zeros()
        upper.sort_indices()
        self._diagonal_slots = upper.indptr[1:] - 1
        self._columns, self._rows = _Span(upper, 0, n), _Span(upper, n, n + m)
        self._hessian: Hessian | None = None
        self.hessian_diagonal = np.zeros(n)
        self.update(A)

    @cached_property
    def ldl(self) -> SparseLDL:
        return SparseLDL(self._upper, self._fill)

    @cached_property
    def _fill(self) -> Fill | None:
        return memory.counted_fill(self._upper)

    @property
    def need(self) -> memory.Need:
        return memory.sparse_factor("the sparse factor", self._fill)

    @property
    def fill(self) -> Fill:
        return self._fill or self.ldl.fill()

    def costs_more_than(self, operations: float) -> bool:
        """Whether one factorisation does. A pattern that is too full is not even ordered."""
        without_fill = float(self._upper.nnz) ** 2 / self._upper.shape[0]
        return without_fill >= operations or self.fill.operations > operations

    def update(self, A: Matrix) -> Self:
        rows = scipy.sparse.csr_array(A.data)
        self._rows.write(rows)
        self._squares = rows.copy()
        self._squares.data **= 2
        return self

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        self._load(H, p)
        curvature = p + self.hessian_diagonal
        diagonal = np.concat([-curvature, q])
        # Regularising a row by its diagonal in the Gram matrix makes every order of pivots stable.
        sizes = np.concat([-curvature, self._squares @ (1 / curvature) + q])
        values, share = self._upper.data, settings.FIRST_REGULARISATION
        while True:
            values[self._diagonal_slots] = diagonal + share * sizes
            right_signs = (self.ldl.factor(values) / diagonal > 0).all()
            if right_signs or share >= settings.LAST_REGULARISATION:
                return self
            share *= settings.REGULARISATION_GROWTH

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        solution = self.ldl.solve(np.concat([-r, t]))
        return solution[: r.size], solution[r.size :]

    def _load(self, H: Hessian, p: Array) -> None:
        """Write H off the diagonal. The matrix of a quadratic is written only once."""
        if isinstance(H, Diagonal) and self._hessian is None:
            self.hessian_diagonal = abs(H.entries)
        elif H is not self._hessian or isinstance(H, BlockDiagonal):
            whole = as_sparse(definite(H, p))
            self._columns.write(-whole)
            self._hessian, self.hessian_diagonal = H, abs(whole.diagonal())


class _Span:
    """Some columns of the upper triangle, which hold the rows of a matrix up to the diagonal."""

    def __init__(self, upper: Any, first: int, last: int) -> None:
        entries = slice(upper.indptr[first], upper.indptr[last])
        self._values, self._first, self._order = upper.data[entries], first, upper.shape[0]
        self._places = (_lines(upper) * self._order + upper.indices)[entries]
        self._layout: tuple[Array, ...] = (None, None)

    def write(self, matrix: Any) -> None:
        """Make those of this CSR array the only entries. Its slots are found once for a layout."""
        layout, spare = (matrix.indptr, matrix.indices), self._places.size
        if not all(map(np.array_equal, layout, self._layout)):
            columns = self._first + _lines(matrix)
            above = matrix.indices < columns
            wanted = columns * self._order + np.minimum(matrix.indices, columns)
            slots = np.searchsorted(self._places, wanted)
            known = self._places[slots] == wanted
            self._slots, self._strays = np.where(above & known, slots, spare), above & ~known
            self._layout = tuple(map(np.copy, layout))
        if np.any(abs(matrix.data[self._strays]) > 0):
            raise ValueError("A matrix has an entry outside the pattern that was analysed.")
        self._values[:] = np.bincount(self._slots, matrix.data, spare + 1)[:spare]


class SparseHessian:
    """A factor of H + p alone, for Hessians within one pattern."""

    def __init__(self, pattern: Any) -> None:
        no_rows = SparseMatrix(scipy.sparse.csr_array((0, pattern.shape[0])))
        self.system = QuasiDefinite(no_rows, pattern)

    @cached_property
    def entries(self) -> int:
        """Those of the factor, below its diagonal."""
        return int(self.system.fill.entries)

    def factor(self, H: Hessian, p: Array) -> Array:
        """Factor H + p, and return its diagonal."""
        self.system.factor(H, p, p[:0])
        return p + self.system.hessian_diagonal

    def solve(self, rhs: Array) -> Array:
        return -self.system.ldl.solve(rhs)

    def whiten(self, rows: Array) -> Array:
        return self.system.ldl.whiten(rows)


def _lines(compressed: Any) -> Array:
    """The row of each entry of a CSR array, or the column of each of a CSC one."""
    lengths = np.diff(compressed.indptr)
    return np.repeat(np.arange(lengths.size, dtype=np.int64), lengths)
