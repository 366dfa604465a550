"""A Hessian with one rank-one term for each group of variables, however many groups there are.

(H + p)⁻¹ is a diagonal plus a term for each group, all positive. So each group is one more column
of A, in a system whose Hessian is diagonal, and nothing cancels.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse

from gramian.kkt.gram import DiagonalWeights, Gram, added_gram
from gramian.kkt.protocol import Factor, Level, Precision
from gramian.kkt.reduced import Buffers
from gramian.kkt.sparse import QuasiDefinite
from gramian.model.box import HAIR
from gramian.model.groups import Groups
from gramian.model.hessians import Diagonal, Grouped, Hessian
from gramian_backend import Array, Matrix
from gramian_backend.numpy_backend import SparseMatrix


@dataclass(frozen=True)
class _Decoupled:
    """H + p in the variables ξ and τ, where dx = ξ + drift·(τ of each variable's group)."""

    curvature: Array
    group_curvature: Array
    drift: Array
    groups: Groups

    @classmethod
    def of(cls, H: Grouped, p: Array) -> "_Decoupled":
        p = p + abs(H.entries)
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
class GroupedWeights:
    """The `Weights` (H + p)⁻¹."""

    own: DiagonalWeights
    parts: _Decoupled

    @classmethod
    def of(cls, kernel: Gram, H: Grouped, p: Array) -> Self:
        parts = _Decoupled.of(H, p)
        return cls(DiagonalWeights(kernel, 1 / parts.curvature), parts)

    def times(self, x: Array) -> Array:
        return self.parts.solve(x)

    def sample(self, white: Array) -> Array:
        return self.own.sample(white)

    def gram(self, level: Precision, shift: Array, buffers: Buffers) -> Array:
        A, parts, groups = self.own.kernel.A, self.parts, self.parts.groups
        if groups.count == 1:
            columns = groups.backend.matrix(A.matvec(parts.drift)[:, None])
        else:
            columns = A.transposed().pooled(parts.drift, groups.numbers, groups.count).transposed()
        gram = self.own.gram(level, shift, buffers)
        return added_gram(groups.backend, gram, columns, 1 / parts.group_curvature, buffers)


class SparseGrouped:
    """The sparse system, with the groups' columns. Their entries change, but not their pattern."""

    def __init__(self, A: Matrix, groups: Groups) -> None:
        self._groups = groups
        self.update(A)
        self.bordered = QuasiDefinite(SparseMatrix(self._pattern))

    def update(self, A: Matrix) -> Self:
        (m, n), own, groups = A.shape, A.data.tocoo(copy=True), self._groups
        own.eliminate_zeros()
        # Each entry of A appears in its own column, and adds to that of its group.
        rows, columns = np.tile(own.row, 2), np.concat([own.col, n + groups.numbers[own.col]])
        width, self._own = n + groups.count, own
        places, self._slots = np.unique(
            rows.astype(np.int64) * width + columns, return_inverse=True
        )
        ones = np.ones(places.size), np.divmod(places, width)
        self._pattern = scipy.sparse.csr_array(ones, shape=(m, width))
        return self

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        assert isinstance(H, Grouped)
        own, parts, whole = self._own, _Decoupled.of(H, p), self._pattern.copy()
        whole.data = np.bincount(
            self._slots, np.concat([own.data, own.data * parts.drift[own.col]])
        )
        system = self.bordered.update(SparseMatrix(whole))
        curvature = np.concat([parts.curvature, parts.group_curvature])
        return _Recoupled(parts, system.factor(Diagonal(0 * curvature), curvature, q))


@dataclass(frozen=True)
class _Recoupled:
    parts: _Decoupled
    bordered: Factor
    level: Level = Precision.EXACT

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        both, dy = self.bordered.solve(np.concat([r, self.parts.on_groups(r)]), t)
        return self.parts.undo(both[: r.size], both[r.size :]), dy
