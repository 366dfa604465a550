"""A Hessian with one rank-one term for each group of variables, however many groups there are.

(H + p)⁻¹ is a diagonal plus a term for each group, all positive. So each group is one more column
of A, in a system whose Hessian is diagonal, and nothing cancels.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from gramian.kkt.dense import ColumnsEliminated
from gramian.kkt.gram import Gram
from gramian.kkt.precision import Level
from gramian.kkt.protocol import Factor
from gramian.kkt.sparse import QuasiDefinite
from gramian.model.box import HAIR
from gramian.model.form import Form
from gramian.model.groups import Groups
from gramian.model.hessians import Diagonal, Grouped, Hessian, Structure
from gramian_backend import Array, Matrix


@dataclass(frozen=True)
class _Decoupled:
    """H + p in the variables ξ and τ, where dx = ξ + drift·(τ of each variable's group)."""

    curvature: Array
    group_curvature: Array
    drift: Array
    groups: Groups

    @classmethod
    def of(cls, H: Grouped, p: Array) -> "_Decoupled":
        curvature = H.own**2 + p
        group_curvature = H.rigidity + H.groups.total(H.shared**2 * p / curvature) + HAIR
        return cls(curvature, group_curvature, H.own * H.shared / curvature, H.groups)

    def on_groups(self, r: Array) -> Array:
        return self.groups.total(self.drift * r)

    def undo(self, xi: Array, tau: Array) -> Array:
        return xi + self.drift * self.groups.spread(tau)

    def solve(self, r: Array) -> Array:
        return self.undo(r / self.curvature, self.on_groups(r) / self.group_curvature)


@dataclass(frozen=True)
class _GroupColumns:
    """What the groups' columns add to the Gram matrix."""

    columns: Matrix
    weights: Array
    workspace: Array | None

    def dense(self) -> Array:
        return self.columns.gram(self.weights, self.workspace)

    def matvec(self, x: Array) -> Array:
        return self.columns.matvec(self.weights * self.columns.rmatvec(x))


def factor_with_groups(
    gram: Gram, level: Level, H: Grouped, p: Array, q: Array
) -> tuple[Factor, Level]:
    A, groups, parts = gram.A, H.groups, _Decoupled.of(H, p)
    if groups.count == 1:
        columns = gram.backend.matrix(A.matvec(parts.drift)[:, None])
    else:
        columns = A.transposed().pooled(parts.drift, groups.numbers, groups.count).transposed()
    addend = _GroupColumns(columns, 1 / parts.group_curvature, gram.lower)
    schur, level = gram.factor(level, 1 / parts.curvature, q, addend)
    return ColumnsEliminated(gram.matrix_for(level), parts.solve, schur), level


class SparseGrouped(QuasiDefinite):
    """The sparse system, with the groups' columns. Their entries change, but not their pattern."""

    def __init__(self, A: scipy.sparse.csr_array, groups: Groups) -> None:
        (m, n), own = A.shape, A.tocoo(copy=True)
        own.eliminate_zeros()
        # Each entry of A appears in its own column, and adds to that of its group.
        rows, columns = np.tile(own.row, 2), np.concat([own.col, n + groups.numbers[own.col]])
        width, self._own = n + groups.count, own
        places, self._slots = np.unique(
            rows.astype(np.int64) * width + columns, return_inverse=True
        )
        pattern = np.ones(places.size), np.divmod(places, width)
        self._bordered = scipy.sparse.csr_array(pattern, shape=(m, width))
        super().__init__(self._bordered, None)

    @classmethod
    def of(cls, model: Form) -> "SparseGrouped | None":
        """None unless the Hessian has groups."""
        if model.f.structure is not Structure.LOW_RANK:
            return None
        H = model.f.hessian(model.box.innermost())
        return cls(model.A.data, H.groups) if isinstance(H, Grouped) else None

    def factor(self, H: Hessian, p: Array, q: Array) -> Factor:
        assert isinstance(H, Grouped)
        own, parts = self._own, _Decoupled.of(H, p)
        entries = np.concat([own.data, own.data * parts.drift[own.col]])
        self._bordered.data[:] = np.bincount(self._slots, entries)
        self._squares = self._bordered.power(2)
        # Off its diagonal, the upper triangle holds just the rows of that matrix, in order.
        off_diagonal = np.ones(self._upper.nnz, dtype=bool)
        off_diagonal[self._diagonal_slots] = False
        self._upper.data[off_diagonal] = self._bordered.data
        curvature = np.concat([parts.curvature, parts.group_curvature])
        return _Recoupled(parts, super().factor(Diagonal(0 * curvature), curvature, q))


@dataclass(frozen=True)
class _Recoupled:
    parts: _Decoupled
    bordered: Factor

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        both, dy = self.bordered.solve(np.concat([r, self.parts.on_groups(r)]), t)
        return self.parts.undo(both[: r.size], both[r.size :]), dy
