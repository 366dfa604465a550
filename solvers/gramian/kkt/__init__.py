"""The Newton system follows the structure of the problem."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from gramian import memory
from gramian.kkt.dense import ColumnGram, RowGram
from gramian.kkt.empty_rows import WithoutEmptyRows
from gramian.kkt.grouped import SparseGrouped
from gramian.kkt.low_rank import Woodbury
from gramian.kkt.precision import Economical, Level, factor_from
from gramian.kkt.protocol import Factor, NewtonSystem, SelfFactoring
from gramian.kkt.refinement import Refined
from gramian.kkt.schur import HessianSchur
from gramian.kkt.sparse import QuasiDefinite
from gramian.model.form import Form
from gramian.model.hessians import Diagonal, Structure
from gramian_backend import Backend, Matrix

__all__ = [
    "Economical",
    "Factor",
    "Level",
    "NewtonSystem",
    "Refined",
    "SelfFactoring",
    "choose_system",
    "factor_from",
]


# From this many rows a column, the n×n Gram matrix is much cheaper than the m×m one.
TALL = 1.5
# Dense BLAS does this many operations in the time that a sparse factor does one.
DENSE_ADVANTAGE = 25.0
# It does this many in the time that a product of sparse matrices does one.
PRODUCT_ADVANTAGE = 200.0
# Empty rows are taken out of the factor unless this share of the rows have entries.
FILLED = 0.9


def choose_system(model: Form) -> NewtonSystem:
    """The cheapest system. For dense data it depends on shapes alone, so it can be traced."""
    backend, A, structure = model.backend, model.A, model.f.structure
    if isinstance(A, SelfFactoring):
        return A.newton_system()
    m, n = A.shape
    if A.is_sparse and (filled := A.counts()[0].nonzero()[0]).size < FILLED * m:
        rest = replace(model, A=backend.matrix(A.data[filled]))
        return WithoutEmptyRows(choose_system(rest), filled)
    diagonal = structure in (Structure.DIAGONAL, Structure.LOW_RANK)
    products = 0 if A.is_sparse else m * n
    dense: Callable[[Backend, Matrix], NewtonSystem]
    if m > (TALL * n if diagonal else n):
        dense, order, operations = ColumnGram.of, n, n**3 / 3 + products * n
    elif diagonal:
        dense, order, operations = RowGram.of, m, m**3 / 3 + products * m
    else:
        dense, order, operations = HessianSchur.of, m, (m + n) ** 3 / 3
    needs = [memory.gram(order), *_made_dense(model, whitens=not diagonal and m <= n)]
    system = _sparse_system(model, operations / DENSE_ADVANTAGE, needs)
    if system is None:
        memory.require(backend, *needs)
        system = dense(backend, _for_products(backend, A, order))
    return Woodbury(system, backend) if structure is Structure.LOW_RANK else system


def _for_products(backend: Backend, A: Matrix, order: int) -> Matrix:
    """A sparse matrix as a dense one, where that makes its Gram product faster and it fits."""
    if not A.is_sparse:
        return A
    m, n = A.shape
    pairs = (A.counts()[order == m] ** 2).sum()
    wanted = PRODUCT_ADVANTAGE * pairs > m * n * order
    room = memory.gram(order), memory.dense("A as a dense matrix", (m, n), memory.MATRIX_COPIES)
    return backend.matrix(A.dense()) if wanted and memory.fits(backend, *room) else A


def _made_dense(model: Form, whitens: bool) -> Iterator[memory.Need]:
    """What a dense system makes of sparse data. `load` has allowed for data that came dense."""
    _, n = model.A.shape
    if model.f.structure is Structure.SPARSE:
        yield memory.dense("P as a dense matrix", (n, n), memory.HESSIAN_COPIES)
    if whitens and model.A.is_sparse:
        yield memory.dense("A as a dense matrix", model.A.shape, memory.MATRIX_COPIES)


def _sparse_system(
    model: Form, budget: float, dense_needs: list[memory.Need]
) -> NewtonSystem | None:
    """The sparse factor, if the data is sparse and it is within the budget, or alone fits."""
    if model.f.structure is Structure.SPARSE:
        _, P = model.f.polynomial(model.A.shape[1])
        assert not isinstance(P, Diagonal)
        system = QuasiDefinite(model.A.data, P.data)
    elif model.A.is_sparse and model.f.structure is not Structure.DENSE:
        system = SparseGrouped.of(model) or QuasiDefinite(model.A.data, None)
    else:
        return None
    if memory.fits(model.backend, *dense_needs):
        wanted = not system.costs_more_than(budget) and memory.fits(None, system.need)
        return system if wanted else None
    # If neither fits, the user is told of the smaller.
    if system.need.size > sum(need.size for need in dense_needs):
        return None
    memory.require(None, system.need)
    return system
