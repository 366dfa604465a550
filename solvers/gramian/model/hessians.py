"""The kinds of Hessian, and their sums.

Each has `matvec`, and `scaled(rows, columns)` for diag(rows)·H·diag(columns), where `rows` is a
multiple of `columns` and neither is negative.
"""

from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import scipy.sparse
from array_api_compat import array_namespace

from gramian.model.box import HAIR
from gramian.model.groups import Groups
from gramian.model.structure import Structure as Structure
from gramian.model.structure import widened_pattern
from gramian_backend import Array, Backend, Matrix, algebra, get_backend, static, tree
from gramian_backend.numpy_backend import SparseMatrix

# Products with this many vectors of random signs give a diagonal's order of magnitude.
SAMPLES = 4


@tree
class Diagonal:
    """diag(entries)."""

    entries: Array

    def matvec(self, x: Array) -> Array:
        return self.entries * x

    def scaled(self, rows: Array, columns: Array) -> Self:
        return type(self)(rows * self.entries * columns)

    def absolute(self) -> Self:
        return type(self)(abs(self.entries))


class Batch(NamedTuple):
    """G symmetric blocks of order s. A slot that is only padding has index n and zero entries."""

    indices: Array
    """G×s integers."""
    blocks: Array
    """G×s×s."""


def gathered(backend: Backend, vector: Array, indices: Array, padding: float = 0.0) -> Array:
    """The vector's entries in each slot of a batch."""
    xp = backend.xp
    longer = xp.concat([vector, xp.full(1, padding, dtype=vector.dtype, device=backend.device)])
    return xp.reshape(xp.take(longer, xp.reshape(indices, (-1,))), indices.shape)


def scattered(backend: Backend, values: Array, indices: Array, n: int) -> Array:
    """The vector to which each slot of a batch adds its value."""
    flat = (backend.xp.reshape(each, (-1,)) for each in (values, indices))
    return backend.segment_sum(next(flat), next(flat), n + 1)[:n]


def block_entries(backend: Backend, indices: Array, blocks: Array) -> tuple[Array, Array, Array]:
    """The row, the column and the value of every entry in a batch."""
    xp, parts = backend.xp, (indices[:, :, None], indices[:, None, :], blocks)
    rows, columns, values = (xp.reshape(xp.broadcast_to(a, blocks.shape), (-1,)) for a in parts)
    return rows, columns, values


@tree
class BlockDiagonal:
    """diag(entries) plus dense blocks on sets of variables. It is fast if the sets are disjoint."""

    entries: Array
    batches: tuple[tuple[Array, Array], ...]
    """Each a `Batch`, or such a pair."""
    backend: Backend = static()

    def matvec(self, x: Array) -> Array:
        product = self.entries * x
        for indices, blocks in self.batches:
            images = algebra.stack_matvec(blocks, gathered(self.backend, x, indices))
            product = product + scattered(self.backend, images, indices, x.shape[0])
        return product

    def scaled(self, rows: Array, columns: Array) -> Self:
        def batch(indices: Array, blocks: Array) -> Batch:
            left, right = (gathered(self.backend, each, indices) for each in (rows, columns))
            return Batch(indices, left[:, :, None] * blocks * right[:, None, :])

        batches = tuple(batch(*each) for each in self.batches)
        return type(self)(rows * self.entries * columns, batches, self.backend)


@tree
class Grouped:
    """The form d → the least over t of Σ (ownⱼ·dⱼ − sharedⱼ·t)² + rigidity·t², group by group.

    It is diagonal less rank one for each group, in a shape that can be factored without cancelling.
    """

    own: Array
    shared: Array
    rigidity: Array
    groups: Groups
    entries: Array = 0.0
    """A diagonal that is added to it."""

    @property
    def pivots(self) -> Array:
        """The curvature in each group's t."""
        return self.groups.total(self.shared**2) + self.rigidity + HAIR

    def matvec(self, x: Array) -> Array:
        t = self.groups.total(self.own * self.shared * x) / self.pivots
        return self.own * (self.own * x - self.shared * self.groups.spread(t)) + self.entries * x

    def scaled(self, rows: Array, columns: Array) -> Self:
        squares = rows * columns
        return replace(self, own=squares**0.5 * self.own, entries=squares * self.entries)

    def low_rank(self) -> "LowRank":
        backend, xp = self.groups.backend, self.groups.backend.xp
        U = self.groups.rows(self.own * self.shared) / xp.sqrt(self.pivots)[:, None]
        identity = xp.eye(self.groups.count, dtype=xp.float64, device=backend.device)
        return LowRank(Diagonal(self.own**2 + self.entries), backend.matrix(U), -identity)


@tree
class LowRank:
    """core + Uᵀ·C·U, for a U with few rows. C is symmetric, and may be indefinite or singular."""

    core: "Hessian"
    U: Matrix
    C: Array

    def matvec(self, x: Array) -> Array:
        mixed = algebra.stack_matvec(self.C[None, ...], self.U.matvec(x)[None, :])[0, :]
        return self.core.matvec(x) + self.U.rmatvec(mixed)

    def scaled(self, rows: Array, columns: Array) -> Self:
        U = self.U.scaled(array_namespace(self.C).ones_like(self.C[0, :]), (rows * columns) ** 0.5)
        return type(self)(self.core.scaled(rows, columns), U, self.C)


@tree
class WeightedGram:
    """rest + Bᵀ·diag(weights)·B, for a tall dense B.

    Only a factor forms it, and leaves any negative weights to refinement.
    """

    B: Matrix
    weights: Array
    rest: "Hessian"
    scale: Array = 1.0
    """On B's columns, so that B is never copied."""

    def matvec(self, x: Array) -> Array:
        own = self.B.rmatvec(self.weights * self.B.matvec(self.scale * x))
        return self.rest.matvec(x) + self.scale * own

    def scaled(self, rows: Array, columns: Array) -> Self:
        scale = self.scale * (rows * columns) ** 0.5
        return type(self)(self.B, self.weights, self.rest.scaled(rows, columns), scale)


Structured: TypeAlias = Diagonal | BlockDiagonal | Grouped | LowRank | WeightedGram
Hessian: TypeAlias = Structured | Matrix


def as_dense(backend: Backend, H: Hessian) -> Array:
    """All n×n entries. The array may be H's own."""
    xp = backend.xp
    match H:
        case Diagonal():
            n = H.entries.shape[0]
            return xp.eye(n, dtype=xp.float64, device=backend.device) * H.entries
        case BlockDiagonal():
            whole, last = as_dense(backend, Diagonal(H.entries)), H.entries.shape[0] - 1
            for indices, blocks in H.batches:
                inside = xp.minimum(indices, last)
                whole = backend.add_at(whole, *block_entries(backend, inside, blocks))
            return whole
        case Grouped():
            return as_dense(backend, H.low_rank())
        case LowRank():
            U = H.U.dense()
            return as_dense(backend, H.core) + algebra.product(U.T, algebra.product(H.C, U))
        case WeightedGram():
            B = H.B.dense() * H.scale
            return as_dense(backend, H.rest) + algebra.product(B.T, H.weights[:, None] * B)
        case _:
            return H.dense()


def diagonal(backend: Backend, H: Hessian) -> Array:
    """Its diagonal. That of a weighted Gram product is an estimate, since B is never copied."""
    xp = backend.xp
    match H:
        case Diagonal():
            return H.entries
        case BlockDiagonal():
            n, each = H.entries.shape[0], ((at, xp.linalg.diagonal(b)) for at, b in H.batches)
            return sum((scattered(backend, own, at, n) for at, own in each), H.entries)
        case Grouped():
            return H.own**2 * (1 - H.shared**2 / H.groups.spread(H.pivots)) + H.entries
        case LowRank():
            U = H.U.dense()
            return diagonal(backend, H.core) + xp.sum(U * algebra.product(H.C, U), axis=0)
        case WeightedGram():
            index = xp.arange(1, H.B.shape[0] + 1, dtype=xp.float64, device=backend.device)
            signs = (xp.sign(xp.sin(k * index**2)) for k in range(1, SAMPLES + 1))
            squares = sum(H.B.rmatvec(xp.sqrt(abs(H.weights)) * each) ** 2 for each in signs)
            return diagonal(backend, H.rest) + H.scale**2 * squares / SAMPLES
        case _:
            return H.data.diagonal() if H.is_sparse else xp.linalg.diagonal(H.data)


def as_sparse(H: Hessian) -> Any:
    """A diagonal, block diagonal or matrix on the host, as a SciPy CSR array."""
    if isinstance(H, Diagonal):
        return scipy.sparse.diags_array(H.entries, format="csr")
    if isinstance(H, BlockDiagonal):
        n, parts = H.entries.size, [block_entries(H.backend, *batch) for batch in H.batches]
        parts.append((np.arange(n), np.arange(n), H.entries))
        rows, columns, values = (np.concat(each) for each in zip(*parts, strict=True))
        places = np.minimum(rows, n - 1), np.minimum(columns, n - 1)
        return scipy.sparse.csr_array((values, places), shape=(n, n))
    assert not isinstance(H, Structured)
    return scipy.sparse.csr_array(H.data)


def padded(backend: Backend, vector: Array, extra: int, value: float = 0) -> Array:
    """The vector with so many more entries."""
    more = backend.xp.full(extra, value, dtype=vector.dtype, device=backend.device)
    return backend.xp.concat([vector, more]) if extra else vector


def widened(backend: Backend, H: Hessian, extra: int) -> Hessian:
    """A diagonal, grouped or sparse H, with more variables on which it is zero."""
    if isinstance(H, Diagonal):
        return Diagonal(padded(backend, H.entries, extra))
    if isinstance(H, Grouped):
        own, shared, entries = (
            padded(backend, each, extra) for each in (H.own, H.shared, H.entries + 0 * H.own)
        )
        return Grouped(own, shared, H.rigidity, H.groups.widened(extra), entries)
    assert isinstance(H, SparseMatrix)
    return SparseMatrix(widened_pattern(H.data, extra))


def total(*parts: Hessian) -> Hessian:
    """The sum, in the cheapest kind that holds it. `Structure` adds up in the same way."""
    return reduce(_added, parts)


def _added(one: Hessian, two: Hessian) -> Hessian:
    if isinstance(two, LowRank):
        return _corrected(_added(one, two.core), two.U, two.C)
    if isinstance(one, LowRank):
        return _corrected(_added(one.core, two), one.U, one.C)
    for this, other in ((one, two), (two, one)):
        if isinstance(this, Diagonal | BlockDiagonal | Grouped) and isinstance(other, Diagonal):
            return replace(this, entries=this.entries + other.entries)
    if isinstance(one, Grouped) or isinstance(two, Grouped):
        return _added(*(H.low_rank() if isinstance(H, Grouped) else H for H in (one, two)))
    for this, other in ((one, two), (two, one)):
        if isinstance(this, WeightedGram):
            return replace(this, rest=_added(this.rest, other))
    if isinstance(one, BlockDiagonal) and isinstance(two, BlockDiagonal):
        return BlockDiagonal(one.entries + two.entries, one.batches + two.batches, one.backend)
    dense = [H for H in (one, two) if not isinstance(H, Structured) and not H.is_sparse]
    if not dense:
        return SparseMatrix(as_sparse(one) + as_sparse(two))
    backend = _backend(*dense)
    return backend.symmetric(backend.matrix(as_dense(backend, one) + as_dense(backend, two)))


def _corrected(H: Hessian, U: Matrix, C: Array) -> LowRank:
    """H + UᵀC U, with a single correction."""
    if not isinstance(H, LowRank):
        return LowRank(H, U, C)
    backend = _backend(H.U, U)
    xp = backend.xp
    corner = xp.zeros((H.C.shape[0], C.shape[0]), dtype=xp.float64, device=backend.device)
    both = xp.concat([xp.concat([H.C, corner], axis=1), xp.concat([corner.T, C], axis=1)])
    return LowRank(H.core, backend.matrix(xp.concat([H.U.dense(), U.dense()])), both)


def _backend(*matrices: Matrix) -> Backend:
    """A dense matrix knows its backend, and a sparse one lives on NumPy."""
    known: list[Backend] = [A.backend for A in matrices if hasattr(A, "backend")]
    return known[0] if known else get_backend("numpy")
