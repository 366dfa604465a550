"""The choice of system. It reads where A and H have entries, and never how large they are."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gramian import memory
from gramian.kkt import settings
from gramian.kkt.dense import ColumnGram, RowGram
from gramian.kkt.empty_rows import WithoutEmptyRows
from gramian.kkt.grouped import SparseGrouped
from gramian.kkt.low_rank import Woodbury
from gramian.kkt.protocol import KKTSystem, Precision, SelfFactoring
from gramian.kkt.schur import HessianSchur, SparseSchur
from gramian.kkt.sparse import QuasiDefinite, SparseHessian
from gramian.model.hessians import Batch, BlockDiagonal, Structure, as_sparse
from gramian_backend import Array, Backend, Matrix


def analyse(backend: Backend, A: Matrix, structure: Structure) -> KKTSystem:
    """The cheapest system, with A's values in it. On dense data the choice can be traced."""
    if isinstance(A, SelfFactoring):
        return A.kkt_system()
    m, n = A.shape
    if A.is_sparse and (filled := A.counts()[0].nonzero()[0]).size < settings.FILLED * m:
        rest = analyse(backend, backend.matrix(A.data[filled]), structure)
        return WithoutEmptyRows(rest, filled, backend)
    structure = _simplified(backend, structure, n)
    invertible = not structure.is_dense and structure.pattern is None
    products = 0 if A.is_sparse else m * n
    kind: type[ColumnGram | RowGram | HessianSchur]
    if m > (settings.TALL * n if invertible else n) or (structure.gram_rows and not m):
        kind, order, operations = ColumnGram, n, n**3 / 3 + products * n
    elif invertible:
        kind, order, operations = RowGram, m, m**3 / 3 + products * m
    else:
        kind, order, operations = HessianSchur, m, (m + n) ** 3 / 3
    needs = [memory.gram(order), *_made_dense(A, structure, whitens=kind is HessianSchur)]
    whole = partial(_sparse_system, backend, A, structure, operations, needs)
    schur = partial(_sparse_schur, backend, A, structure, operations)
    for sparse in (whole, schur) if A.is_sparse else (schur, whole):
        if system := sparse():
            return system
    memory.require(backend, *needs)
    return kind.analyse(backend, _for_products(backend, A, order), structure)


def finest_level(system: KKTSystem) -> Precision:
    """The most that can be asked of it."""
    if isinstance(system, WithoutEmptyRows):
        return finest_level(system.system)
    return system.workspace.finest if isinstance(system, RowGram | ColumnGram) else Precision.EXACT


def _simplified(backend: Backend, structure: Structure, n: int) -> Structure:
    """With one kind of core. Blocks that overlap each other or a pattern join the pattern."""
    if structure.is_dense:
        return Structure(dense=True, gram_rows=structure.gram_rows)
    if structure.pattern is None and not _overlap(backend, structure.blocks, n):
        return structure
    if not backend.keeps_sparse:
        return Structure.DENSE
    return replace(structure, pattern=_pattern(backend, structure, n), blocks=())


def _overlap(backend: Backend, blocks: tuple[Array, ...], n: int) -> bool:
    """Indices that are traced are taken to be disjoint."""
    known = [
        np.ravel(each if isinstance(each, np.ndarray) else backend.to_host(each))
        for each in blocks
        if isinstance(each, np.ndarray) or backend.indices(each[0, :] < 0) is not None
    ]
    return bool(known and np.any(np.bincount(np.concat(known))[:n] > 1))


def _pattern(backend: Backend, structure: Structure, n: int) -> Array | None:
    """Where a core on the host can have entries. None if that is on its diagonal alone."""
    if not structure.blocks:
        return structure.pattern
    masks = ((each, each < n) for each in structure.blocks)
    full = (Batch(each, 1.0 * (real[:, :, None] & real[:, None, :])) for each, real in masks)
    pattern = as_sparse(BlockDiagonal(np.ones(n), tuple(full), backend))
    return pattern if structure.pattern is None else pattern + abs(structure.pattern)


def _for_products(backend: Backend, A: Matrix, order: int) -> Matrix:
    """A sparse matrix as a dense one, where that makes its Gram product faster and it fits."""
    if not A.is_sparse:
        return A
    m, n = A.shape
    pairs = (A.counts()[order == m] ** 2).sum()
    wanted = settings.PRODUCT_ADVANTAGE * pairs > m * n * order
    fits = wanted and memory.fits(backend, memory.gram(order), _dense_copy(A))
    return backend.matrix(A.dense()) if fits else A


def _dense_copy(A: Matrix) -> memory.Need:
    return memory.dense("A as a dense matrix", A.shape, memory.MATRIX_COPIES)


def _made_dense(A: Matrix, structure: Structure, *, whitens: bool) -> Iterator[memory.Need]:
    """What a dense system makes of sparse data. `load` has allowed for data that came dense."""
    _, n = A.shape
    if structure.pattern is not None:
        yield memory.dense("P as a dense matrix", (n, n), memory.HESSIAN_COPIES)
    if whitens and structure.gram_rows:
        yield memory.gram(n)
    if whitens and A.is_sparse:
        yield _dense_copy(A)


def _sparse_schur(
    backend: Backend, A: Matrix, structure: Structure, budget: float
) -> KKTSystem | None:
    """The Schur complement on a sparse factor of H, if that is within the budget."""
    m, n = A.shape
    small = A.is_sparse and budget < settings.WORTH_SAVING
    if structure.pattern is None or not settings.FEW_ROWS < m <= n or small:
        return None
    hessian = SparseHessian(structure.pattern)
    if hessian.system.costs_more_than(budget / settings.DENSE_ADVANTAGE):
        return None
    own = settings.DENSE_ADVANTAGE * hessian.system.fill.operations
    if own + SparseSchur.operations(A.shape, hessian) > budget:
        return None
    memory.require(backend, memory.gram(m), hessian.system.need, _dense_copy(A))
    return SparseSchur.analyse(backend, _for_products(backend, A, m), hessian)


def _sparse_system(
    backend: Backend, A: Matrix, structure: Structure, budget: float, dense_needs: list[memory.Need]
) -> KKTSystem | None:
    """The sparse factor, if the data is sparse and it is within the budget, or alone fits."""
    if structure.is_dense or (structure.pattern is None and not A.is_sparse):
        return None
    system: KKTSystem
    if structure.groups is None:
        system = factored = QuasiDefinite(A, _pattern(backend, structure, A.shape[1]))
    else:
        system = SparseGrouped(A, structure.groups)
        factored = system.bordered
    if structure.rank:
        system = Woodbury(system, backend)
    if memory.fits(backend, *dense_needs):
        cheap = not factored.costs_more_than(budget / settings.DENSE_ADVANTAGE)
        return system if cheap and memory.fits(None, factored.need) else None
    # If neither fits, the user is told of the smaller.
    if factored.need.size > sum(need.size for need in dense_needs):
        return None
    memory.require(None, factored.need)
    return system
