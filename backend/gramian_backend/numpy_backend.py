"""NumPy arrays, with every product on SciPy's BLAS.

NumPy and SciPy each ship an OpenBLAS with its own pool of spinning threads, and a loop that
alternates between them runs half again as long. So nothing here uses `@` on dense arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse
from scipy.linalg import blas, lapack

from gramian_backend import clock
from gramian_backend.blas_matrix import BlasMatrix, as_float32
from gramian_backend.generic import GenericBackend, to_numpy
from gramian_backend.panel_cholesky import WIDTH, factor_in_panels
from gramian_backend.protocol import Array, Cholesky, Matrix

# Above this share of nonzeros, dense BLAS beats every sparse kernel.
DENSE_SHARE = 0.25
# From this order a factor takes tenths of a second, and is made in steps if time may run out.
STEPWISE_FROM = 2500
# Steps cost up to half as much again, so one call does if it ends in time at this rate a second.
SLOWEST_RATE = 5e9


def _is_stepwise(order: int) -> bool:
    return order >= STEPWISE_FROM and not clock.allows(order**3 / 3 / SLOWEST_RATE)


def _pooling(weights: Array, segments: Array, count: int) -> Any:
    places = segments, np.arange(segments.size)
    return scipy.sparse.csr_array((weights, places), shape=(count, segments.size))


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """A `Matrix` held as a SciPy CSR array."""

    data: Any

    is_sparse: ClassVar[bool] = True

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.data.shape
        return rows, columns

    @cached_property
    def _transpose(self) -> Any:
        return self.data.T.tocsr()

    def matvec(self, x: Array) -> Array:
        return self.data @ x

    def rmatvec(self, y: Array) -> Array:
        return self._transpose @ y

    def gram(
        self,
        weights: Array,
        out: Array | None = None,
        among: Array | None = None,
        *,
        single: bool = False,
    ) -> Array:
        assert among is None and not single  # Its cost is in the factor, not in this product.
        order = self.shape[0]
        weighted = self.scaled(np.ones(order), weights).data
        # CSR writes rows; the product is symmetric, so they can be the buffer's columns.
        rows = np.empty((order, order)) if out is None else out.T
        if not _is_stepwise(order):
            return (weighted @ self._transpose).toarray(out=rows).T
        for first in range(0, order, WIDTH):
            clock.check()
            band = slice(first, first + WIDTH)
            (weighted[band] @ self._transpose).toarray(out=rows[band])
        return rows.T

    def transposed(self) -> Self:
        return type(self)(self._transpose)

    def scaled(self, rows: Array, columns: Array) -> Self:
        A = self.data
        entries = A.data * columns[A.indices] * np.repeat(rows, np.diff(A.indptr))
        return type(self)(scipy.sparse.csr_array((entries, A.indices, A.indptr), shape=A.shape))

    def pooled(self, weights: Array, segments: Array, count: int) -> Self:
        return type(self)(_pooling(weights, segments, count) @ self.data)

    def absolute(self) -> Self:
        return self._absolute

    @cached_property
    def _absolute(self) -> Self:
        return type(self)(abs(self.data))

    def mapped(self, function: Callable[[Array], Array]) -> Self:
        A = self.data
        entries = np.where(A.data != 0, function(A.data), 0.0)
        return type(self)(scipy.sparse.csr_array((entries, A.indices, A.indptr), shape=A.shape))

    def counts(self) -> tuple[Array, Array]:
        pattern = self.mapped(np.ones_like).data
        return pattern.sum(axis=1), pattern.sum(axis=0)

    def dense(self) -> Array:
        return self.data.toarray()


@dataclass(frozen=True, eq=False)
class LapackCholesky:
    """A `Cholesky` in the lower triangle of a Fortran-ordered array."""

    lower: Array
    ok: Array

    def solve(self, rhs: Array) -> Array:
        if rhs.size == 0:
            return rhs
        # For one vector, two trsv calls are several times faster than potrs.
        trsv = blas.strsv if self.lower.dtype == np.float32 else blas.dtrsv
        halfway = trsv(self.lower, rhs, lower=1)
        return np.asarray(trsv(self.lower, halfway, lower=1, trans=1, overwrite_x=1), np.float64)

    def whiten(self, rows: Array) -> Array:
        trsm = blas.strsm if self.lower.dtype == np.float32 else blas.dtrsm
        return (
            np.asarray(trsm(1.0, self.lower, rows.T, lower=1).T, np.float64) if rows.size else rows
        )

    def times(self, other: Self) -> Self:
        lower = blas.dtrmm(1.0, self.lower, np.tril(other.lower), lower=1)
        return type(self)(lower, self.ok & other.ok)


@dataclass(frozen=True)
class NumpyBackend(GenericBackend):
    """The CPU backend, and the only one that keeps sparse data sparse."""

    xp: Any = np

    keeps_sparse: ClassVar[bool] = True

    def asarray(self, data: Any) -> Array:
        return np.asarray(to_numpy(data), dtype=np.float64)

    def matrix(self, data: Any) -> Matrix:
        if scipy.sparse.issparse(data) and data.nnz <= DENSE_SHARE * data.shape[0] * data.shape[1]:
            return SparseMatrix(scipy.sparse.csr_array(data, dtype=np.float64))
        return super().matrix(data)

    def _dense_matrix(self, data: Array) -> Matrix:
        return BlasMatrix(self, data if data.flags.forc else np.ascontiguousarray(data))

    def coarse(self, matrix: Matrix) -> Matrix:
        return matrix.in_float32 if isinstance(matrix, BlasMatrix) else matrix

    def symmetric(self, matrix: Matrix) -> Matrix:
        if not isinstance(matrix, BlasMatrix):
            return matrix
        data = matrix.data  # It is its own transpose, so LAPACK's order costs no copy.
        return BlasMatrix(self, data if data.flags.f_contiguous else data.T, is_symmetric=True)

    def buffer(self, order: int) -> Array:
        return np.zeros((order, order), order="F")

    def cholesky(
        self, matrix: Array, shift: Array, out: Array | None = None, *, single: bool = False
    ) -> Cholesky:
        out = self.buffer(shift.size) if out is None else out
        single = single or matrix.dtype == np.float32
        out = as_float32(out) if single else out
        if _is_stepwise(shift.size):
            lower, failed = out, not factor_in_panels(matrix, matrix.diagonal() + shift, out)
        else:
            np.copyto(out, matrix)
            np.fill_diagonal(out, matrix.diagonal() + shift)
            potrf = lapack.spotrf if single else lapack.dpotrf
            lower, failed = potrf(out, lower=1, clean=0, overwrite_a=1)
        # OpenBLAS lets NaN through as a success.
        return LapackCholesky(lower, np.isfinite(lower.diagonal()).all() & (not failed))

    def add_at(self, matrix: Array, rows: Array, columns: Array, values: Array) -> Array:
        if matrix.flags.f_contiguous:  # With one index it is ten times as fast.
            np.add.at(matrix.ravel("F"), rows + matrix.shape[0] * columns, values)
        else:
            np.add.at(matrix, (rows, columns), values)
        return matrix

    def segment_sum(self, values: Array, segments: Array, count: int) -> Array:
        if values.ndim > 1:
            return _pooling(np.ones(segments.size), segments, count) @ values
        return np.bincount(segments, weights=values, minlength=count)
