"""The structures that a Hessian can have. The Newton system is chosen by them."""

import enum
from typing import Self, TypeAlias

from gramian.model.box import HAIR
from gramian.model.groups import Groups
from gramian_backend import Array, Matrix, tree


class Structure(enum.Enum):
    """Which Hessian a function has, known before any is computed."""

    DIAGONAL = enum.auto()
    LOW_RANK = enum.auto()
    DENSE = enum.auto()
    SPARSE = enum.auto()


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


@tree
class LowRank:
    """diag(entries) + Uᵀ·diag(weights)·U, for a U with few rows. Weights may be negative."""

    entries: Array
    U: Matrix
    weights: Array

    def matvec(self, x: Array) -> Array:
        return self.entries * x + self.U.rmatvec(self.weights * self.U.matvec(x))


@tree
class Grouped:
    """The form d → the least over t of Σ (ownⱼ·dⱼ − sharedⱼ·t)² + rigidity·t², group by group.

    It is diagonal less rank one for each group, in a shape that can be factored without cancelling.
    """

    own: Array
    shared: Array
    rigidity: Array
    groups: Groups

    @property
    def pivots(self) -> Array:
        """The curvature in each group's t."""
        return self.groups.total(self.shared**2) + self.rigidity + HAIR

    def matvec(self, x: Array) -> Array:
        t = self.groups.total(self.own * self.shared * x) / self.pivots
        return self.own * (self.own * x - self.shared * self.groups.spread(t))

    def low_rank(self) -> LowRank:
        backend, pivots = self.groups.backend, self.pivots
        U = self.groups.rows(self.own * self.shared) / backend.xp.sqrt(pivots)[:, None]
        return LowRank(self.own**2, backend.matrix(U), -backend.xp.ones_like(pivots))


Hessian: TypeAlias = Diagonal | LowRank | Grouped | Matrix
