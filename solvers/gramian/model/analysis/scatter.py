"""Where each product of a Hessian block with short rows lands. Worked out once, on the host."""

import enum
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from gramian.model.analysis.affine import HostMatrix
from gramian.model.analysis.coupling import batches, components
from gramian.model.analysis.summands import LARGE_BLOCK
from gramian_backend import Array

# Blocks with more than this many entries for each nonzero are left to the sparse factor.
MOST_FILL = 4


class Storage(enum.Enum):
    DIAGONAL = enum.auto()
    BLOCKS = enum.auto()
    SPARSE = enum.auto()
    DENSE = enum.auto()


class Triplets(NamedTuple):
    """Entry (row, column) of the Hessian gets `coefficient` times the curvature `origin`."""

    origins: Array
    rows: Array
    columns: Array
    coefficients: Array

    @classmethod
    def of_blocks(cls, B: HostMatrix, blocks: Array, first: int) -> "Triplets":
        """Those of BᵀWB. The blocks of W are on these rows of B, and laid flat from `first` on."""
        width = blocks.shape[1]
        padded = scipy.sparse.csr_array(
            (B.data, B.indices, np.append(B.indptr, B.nnz)), (B.shape[0] + 1, B.shape[1])
        )[blocks.ravel()]
        slots = np.repeat(np.arange(blocks.size), np.diff(padded.indptr))
        starts = padded.indptr[::width]
        partners = np.diff(starts)[slots // width]
        a = np.repeat(np.arange(slots.size), partners)
        b = np.arange(a.size) + (starts[slots // width] - np.cumsum(partners) + partners)[a]
        origins, data = first + slots[a] * width + slots[b] % width, padded.data
        return cls(origins, padded.indices[a], padded.indices[b], data[a] * data[b])

    @classmethod
    def of_constant(cls, P: HostMatrix, origin: int) -> "Triplets":
        P = P.tocoo()
        return cls(np.full(P.nnz, origin), P.row, P.col, P.data)

    @classmethod
    def joined(cls, parts: Iterable["Triplets"]) -> "Triplets":
        none = np.zeros(0, np.int64)
        nothing = cls(none, none, none, np.zeros(0))
        return cls(*map(np.concat, zip(nothing, *parts, strict=True)))


class Target(NamedTuple):
    """The leanest storage that holds some triplets, as one flat vector."""

    storage: Storage
    size: int
    slots: Array
    """Each triplet's place in that vector."""
    pattern: Any = None
    """The indices of each batch of blocks, which follow the diagonal; or a CSR array."""

    @classmethod
    def of(cls, triplets: Triplets, n: int, *, keeps_sparse: bool, dense: bool) -> "Target":
        i, j = triplets.rows.astype(np.int64), triplets.columns.astype(np.int64)
        if not (apart := i != j).any():
            return cls(Storage.DIAGONAL, n, i)
        if dense:
            return cls(Storage.DENSE, n * n, i * n + j)
        numbers = components(i[apart], j[apart], n)
        sizes = np.bincount(numbers)
        filled = not keeps_sparse or (sizes**2).sum() <= MOST_FILL * (n + apart.sum())
        if sizes.max() <= min(LARGE_BLOCK, n - 1) and filled:
            return cls._in_blocks(batches(numbers, least=2), i, j, n)
        if not keeps_sparse or (sizes.max() <= LARGE_BLOCK and filled):
            return cls(Storage.DENSE, n * n, i * n + j)
        keys, slots = np.unique(np.concat([i * n + j, np.arange(n) * (n + 1)]), return_inverse=True)
        starts = np.searchsorted(keys, np.arange(n + 1) * n)
        pattern = scipy.sparse.csr_array((np.ones(keys.size), keys % n, starts), (n, n))
        return cls(Storage.SPARSE, keys.size, slots[: i.size], pattern)

    @classmethod
    def _in_blocks(cls, indices: list[Array], i: Array, j: Array, n: int) -> "Target":
        # A variable in no block has its own place for a row, and no offset for a column.
        row_starts, offsets, size = np.arange(n + 1), np.zeros(n + 1, np.int64), n
        for each in indices:
            width = each.shape[1]
            row_starts[each] = size + width * np.arange(each.size).reshape(each.shape)
            offsets[each] = np.arange(width)
            size += width * each.size
        return cls(Storage.BLOCKS, size, row_starts[i] + offsets[j], tuple(indices))
