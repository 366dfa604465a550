"""A dense NumPy matrix on SciPy's BLAS. Beside the Gram product, its cost is passes over memory."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import blas

from gramian_backend import clock
from gramian_backend.generic import DenseMatrix
from gramian_backend.protocol import Array
from gramian_backend.trees import static, tree

# Weighted columns go to syrk in panels this wide, so the workspace is never a copy of A.
PANEL_COLUMNS = 512
# A block of this many entries stays in the cache between passes.
BLOCK_ENTRIES = 2**18


@tree
class BlasMatrix(DenseMatrix):
    """A contiguous array in either order. BLAS sees a C-ordered one as its transpose."""

    is_symmetric: bool = static(default=False)
    """If so, a product with a vector reads one triangle."""

    def matvec(self, x: Array) -> Array:
        if self.is_symmetric:
            return blas.dsymv(1.0, self.data, x, lower=1)
        return _gemv(self.data, x)

    def rmatvec(self, y: Array) -> Array:
        return _gemv(self.data.T, y)

    def gram(
        self,
        weights: Array,
        out: Array | None = None,
        among: Array | None = None,
        *,
        single: bool = False,
    ) -> Array:
        rows, columns = self.shape
        out = np.empty((rows, rows), order="F") if out is None else out
        out = as_float32(out) if single else out
        taken = columns if among is None else among.size
        if rows * taken == 0:
            out.fill(0.0)
            return out
        data, syrk = (self.in_float32.data, blas.ssyrk) if single else (self.data, blas.dsyrk)
        roots = np.sqrt(weights).astype(data.dtype)
        by_rows = not self.data.flags.f_contiguous
        for first in range(0, taken, PANEL_COLUMNS):
            clock.check()
            span: Any = slice(first, first + PANEL_COLUMNS)
            span = span if among is None else among[span]
            panel = self._panel.view(out.dtype)[: rows * roots[span].size]
            panel = panel.reshape((rows, -1), order="C" if by_rows else "F")
            np.multiply(_columns(data, span), roots[span], out=panel)
            operand = panel.T if by_rows else panel
            out = syrk(
                1.0, operand, beta=float(first > 0), c=out, trans=by_rows, lower=1, overwrite_c=1
            )
        return out

    def scaled(self, rows: Array, columns: Array) -> Self:
        # The order in which each panel of the smaller Gram product is one block of memory.
        wide = rows.size <= columns.size
        data = np.empty(self.shape, order="F" if wide else "C")
        count = 1 + BLOCK_ENTRIES // max(min(self.shape), 1)
        for first in range(0, max(self.shape), count):
            clock.check()
            span, whole = slice(first, first + count), slice(None)
            i, j = (whole, span) if wide else (span, whole)
            block = data[i, j]
            block[...] = self.data[i, j]
            block *= columns[j]
            block *= rows[i, None]
        return type(self)(self.backend, data)

    def counts(self) -> tuple[Array, Array]:
        (m, n), nonzero = self.shape, (self.data != 0).view(np.uint8)
        if nonzero.all():
            return np.full(m, float(n)), np.full(n, float(m))
        rows, columns = (nonzero.sum(axis, np.uint32).astype(np.float64) for axis in (1, 0))
        return rows, columns

    @cached_property
    def in_float32(self) -> Self:
        return type(self)(self.backend, self.data.astype(np.float32, copy=False))

    @cached_property
    def _panel(self) -> Array:
        rows, columns = self.shape
        return np.empty(rows * min(columns, PANEL_COLUMNS))


def _columns(matrix: Array, span: Any) -> Array:
    """Those of a slice or of rising indices, as a view where that can be."""
    if not isinstance(span, slice) and span[-1] - span[0] < span.size:
        span = slice(span[0], span[-1] + 1)
    return matrix.T[span].T


def as_float32(buffer: Array) -> Array:
    """A float32 buffer of the same shape, in the first half of this one."""
    return buffer.ravel("F").view(np.float32)[: buffer.size].reshape(buffer.shape, order="F")


def _gemv(matrix: Array, vector: Array) -> Array:
    if matrix.size == 0:
        return np.zeros(matrix.shape[0])
    gemv, by_rows = (
        blas.sgemv if matrix.dtype == np.float32 else blas.dgemv,
        not matrix.flags.f_contiguous,
    )
    product = gemv(1.0, matrix.T if by_rows else matrix, vector, trans=by_rows)
    return product.astype(np.float64, copy=False)
