"""The Newton system follows the structure of the problem."""

from collections.abc import Callable

from gramian.model import Model
from gramian.newton.dense import ColumnGram, HessianSchur, RowGram
from gramian.newton.grouped import SparseGrouped
from gramian.newton.low_rank import Woodbury
from gramian.newton.protocol import Factor, NewtonSystem, SelfFactoring
from gramian.newton.refinement import Refined
from gramian.newton.sparse import QuasiDefinite
from gramian.objectives.hessians import Diagonal, Structure
from gramian_backend import Backend, Matrix

__all__ = ["Factor", "NewtonSystem", "Refined", "SelfFactoring", "choose_system"]


# From this many rows a column, the n×n Gram matrix is much cheaper than the m×m one.
TALL = 1.5
# Dense BLAS does this many operations in the time that a sparse factor does one.
DENSE_ADVANTAGE = 25.0


def choose_system(model: Model) -> NewtonSystem:
    """The cheapest system. For dense data it depends on shapes alone, so it can be traced."""
    backend, A, structure = model.backend, model.A, model.f.structure
    if isinstance(A, SelfFactoring):
        return A.newton_system()
    m, n = A.shape
    diagonal = structure in (Structure.DIAGONAL, Structure.LOW_RANK)
    products = 0 if A.is_sparse else m * n
    dense: Callable[[Backend, Matrix], NewtonSystem]
    if m > (TALL * n if diagonal else n):
        dense, operations = ColumnGram.of, n**3 / 3 + products * n
    elif diagonal:
        dense, operations = RowGram.of, m**3 / 3 + products * m
    else:
        dense, operations = HessianSchur.of, (m + n) ** 3 / 3
    system = _sparse_system(model, budget=operations / DENSE_ADVANTAGE) or dense(backend, A)
    return Woodbury(system, backend) if structure is Structure.LOW_RANK else system


def _sparse_system(model: Model, budget: float) -> NewtonSystem | None:
    """The sparse factor, if the data is sparse and its fill stays within the budget."""
    if model.f.structure is Structure.SPARSE:
        _, P = model.f.polynomial(model.A.shape[1])
        assert not isinstance(P, Diagonal)
        system = QuasiDefinite(model.A.data, P.data)
    elif model.A.is_sparse and model.f.structure is not Structure.DENSE:
        system = SparseGrouped.of(model) or QuasiDefinite(model.A.data, None)
    else:
        return None
    return None if system.costs_more_than(budget) else system
