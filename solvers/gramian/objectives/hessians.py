"""The structures that a Hessian can have. The Newton system is chosen by them."""

import enum
from typing import Self, TypeAlias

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


Hessian: TypeAlias = Diagonal | LowRank | Matrix
