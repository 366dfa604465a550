"""A block diagonal Hessian in the row Gram matrix.

Each block of H + p has an inverse R·Rᵀ. The columns of A under it, times R, are more columns of the
Gram product. If each has one entry, as those of u in u = B x do, R·Rᵀ is simply added to it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from gramian.kkt import settings
from gramian.kkt.gram import DiagonalWeights, Gram, added_gram
from gramian.kkt.protocol import Precision
from gramian.kkt.reduced import Buffers, Weights
from gramian.model.box import EPSILON, HAIR
from gramian.model.hessians import (
    Batch,
    BlockDiagonal,
    Hessian,
    LowRank,
    as_sparse,
    block_entries,
    gathered,
    scattered,
)
from gramian_backend import Array, Backend, Matrix, algebra, static, tree
from gramian_backend.numpy_backend import SparseMatrix


class _Under(NamedTuple):
    """The columns of A under one batch of blocks."""

    indices: Array
    rows: Array | None
    """Where the entry of each is, if none has two."""
    values: Array = None
    """Those entries, G×s, or else the whole columns, G×s×m. None if A is sparse."""


@tree
class Blocks:
    """How the blocks lie over the columns of A."""

    batches: tuple[_Under, ...]
    outside: Array
    """Whether a variable is in no block."""
    row_counts: Array
    column_counts: Array
    backend: Backend = static()
    row_squares: Array | None = None
    """About the sum of each row's squared entries."""

    @classmethod
    def analyse(cls, backend: Backend, A: Matrix, blocks: tuple[Array, ...]) -> Self:
        xp, (m, n), (in_rows, in_columns) = backend.xp, A.shape, A.counts()
        batches, covered = [], xp.zeros_like(in_columns)
        for given in blocks:
            indices, rows = xp.asarray(given, device=backend.device), None
            counts = gathered(backend, in_columns, indices)
            covered = covered + scattered(backend, xp.ones_like(counts), indices, n)
            long = backend.indices(xp.reshape(counts > 1, (-1,)))
            if m and not A.is_sparse and long is not None and long.shape[0] == 0:
                rows = xp.argmax(abs(_columns(backend, A, indices)), axis=2)
            batches.append(_Under(indices, rows))
        return cls(tuple(batches), covered == 0, in_rows, in_columns, backend).update(A)

    def update(self, A: Matrix) -> Self:
        backend, xp, n = self.backend, self.backend.xp, A.shape[1]

        def values(indices: Array, rows: Array | None) -> Array | None:
            if rows is None:
                return None if A.is_sparse else _columns(backend, A, indices)
            return xp.where(indices < n, A.data[rows, xp.minimum(indices, n - 1)], 0.0)

        batches = tuple(_Under(*under[:2], values(*under[:2])) for under in self.batches)
        sums = A.absolute().matvec(xp.astype(self.outside, xp.float64))
        return replace(self, batches=batches, row_squares=sums**2 / (self.row_counts + HAIR))

    @property
    def width(self) -> int:
        """The number of columns that are multiplied."""
        shapes = [under.indices.shape for under in self.batches if under.rows is None]
        return sum(count * order for count, order in shapes)

    def inverted(self, kernel: Gram, H: BlockDiagonal, p: Array, cheap: Array) -> Weights:
        """(H + p)⁻¹. For a `cheap` factor, p may be raised."""
        backend, xp = self.backend, self.backend.xp
        weights = xp.where(self.outside, 1 / (abs(H.entries) + p), 0.0)
        counts = xp.where(self.outside, self.column_counts, 0.0)
        gram_diagonal = self.row_squares * xp.sum(weights * counts) / (xp.sum(counts) + HAIR)
        cheap, roots = xp.asarray(cheap, device=backend.device), []
        for under, batch in zip(self.batches, H.batches, strict=True):
            own, shift = _with_diagonal(H, *batch), gathered(backend, p, under.indices, 1.0)
            if under.rows is not None:
                # A singular block's inverse would swamp the rest of the Gram matrix in float32.
                # The term that prevents it is small beside both the block and the curvature that
                # the other variables give to these through the rows.
                through_rows = under.values**2 / (
                    gathered(backend, gram_diagonal, under.rows) + HAIR
                )
                around = xp.minimum(abs(xp.linalg.diagonal(own)), through_rows)
                shift = shift + xp.where(cheap, settings.BLOCK_PROXIMITY * around, 0.0)
            roots.append(_roots(backend, own, shift))
        return _BlockWeights(DiagonalWeights(kernel, weights), self, tuple(roots))


@dataclass(frozen=True)
class _BlockWeights:
    rest: DiagonalWeights
    blocks: Blocks
    roots: tuple[Array, ...]

    def times(self, x: Array) -> Array:
        return self.rest.times(x) + self._rooted(x, twice=True)

    def sample(self, white: Array) -> Array:
        return self.rest.sample(white) + self._rooted(white, twice=False)

    def _rooted(self, x: Array, *, twice: bool) -> Array:
        """R x, or R·Rᵀx."""
        backend, xp, total = self.blocks.backend, self.blocks.backend.xp, 0.0
        for under, R in zip(self.blocks.batches, self.roots, strict=True):
            own = gathered(backend, x, under.indices)
            if twice:
                own = algebra.stack_matvec(xp.matrix_transpose(R), own)
            total = total + scattered(
                backend, algebra.stack_matvec(R, own), under.indices, x.shape[0]
            )
        return total

    def gram(self, level: Precision, shift: Array, buffers: Buffers) -> Array:
        backend, xp, A = self.blocks.backend, self.blocks.backend.xp, self.rest.kernel.A
        gram, (m, n) = self.rest.gram(level, shift, buffers), A.shape
        for (indices, rows, values), R in zip(self.blocks.batches, self.roots, strict=True):
            columns: Matrix
            if values is None:
                real = R * ((indices < n)[:, :, None] & (indices < n)[:, None, :])
                root = as_sparse(BlockDiagonal(np.zeros(n), (Batch(indices, real),), backend))
                columns = SparseMatrix(A.data @ root)
            elif rows is None:
                flat = indices.shape[0] * indices.shape[1], m
                columns = backend.matrix(
                    xp.reshape(algebra.product(xp.matrix_transpose(R), values), flat).T
                )
            else:
                root = values[:, :, None] * R
                terms = xp.astype(algebra.product(root, xp.matrix_transpose(root)), gram.dtype)
                gram = backend.add_at(gram, *block_entries(backend, rows, terms))
                continue
            ones = xp.ones(columns.shape[1], dtype=xp.float64, device=backend.device)
            gram = added_gram(backend, gram, columns, ones, buffers)
        return gram


def definite(H: Hessian, p: Array) -> Hessian:
    """H, with the absolute values of its blocks if H + p is not positive definite on them."""
    if isinstance(H, LowRank):
        return replace(H, core=definite(H.core, p))
    if not isinstance(H, BlockDiagonal):
        return H
    backend, xp = H.backend, H.backend.xp

    def batch(indices: Array, blocks: Array) -> Batch:
        own, shift = _with_diagonal(H, indices, blocks), gathered(backend, p, indices, 1.0)
        fine = xp.all(xp.isfinite(algebra.inverse_roots(backend, own + _diag(backend, shift))))
        real = xp.astype(indices < p.shape[0], xp.float64)

        def mended() -> Array:
            return blocks + real[:, :, None] * (_absolute(backend, own) - own) * real[:, None, :]

        return Batch(indices, backend.cond(fine, lambda: blocks, mended))

    return BlockDiagonal(abs(H.entries), tuple(batch(*each) for each in H.batches), backend)


def _roots(backend: Backend, blocks: Array, shift: Array) -> Array:
    """Each R with R·Rᵀ = (block + diag(shift))⁻¹, or else with |block| in the block's place."""
    xp, shifts = backend.xp, _diag(backend, shift)
    roots = algebra.inverse_roots(backend, blocks + shifts)
    return backend.cond(
        xp.all(xp.isfinite(roots)),
        lambda: roots,
        lambda: algebra.inverse_roots(backend, _absolute(backend, blocks) + shifts),
    )


def _absolute(backend: Backend, blocks: Array) -> Array:
    """With each eigenvalue replaced by its magnitude, and raised clear of rounding."""
    xp, (values, vectors) = backend.xp, algebra.eigh(backend, blocks)
    rounding = 4 * blocks.shape[-1] * EPSILON * xp.max(abs(values), axis=1, keepdims=True)
    return algebra.product(
        vectors * (abs(values) + rounding)[:, None, :], xp.matrix_transpose(vectors)
    )


def _with_diagonal(H: BlockDiagonal, indices: Array, blocks: Array) -> Array:
    return blocks + _diag(H.backend, gathered(H.backend, abs(H.entries), indices))


def _diag(backend: Backend, diagonals: Array) -> Array:
    identity = backend.xp.eye(diagonals.shape[1], dtype=backend.xp.float64, device=backend.device)
    return diagonals[:, :, None] * identity


def _columns(backend: Backend, A: Matrix, indices: Array) -> Array:
    """The column of A in each slot of a batch, and zeros in its padding."""
    xp, (m, n) = backend.xp, A.shape
    flat = xp.reshape(indices, (-1,))
    taken = algebra.columns(backend, A, xp.minimum(flat, n - 1))
    return xp.reshape(xp.where((flat < n)[:, None], taken, 0.0), (*indices.shape, m))
