"""A matrix whose columns are each repeated k times, without a copy of any.

After section 2 of Hochbaum and Seshadri. The copies of a column share one weight in the Gram
matrix (their equation 2.1) and one entry of the right-hand side (2.2), so every inner method runs
on the repeated LP at the cost of the plain one, plus some work on vectors.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from gramian.kkt import Factor, KKTSystem, Level, Precision
from gramian.model.box import HAIR
from gramian.model.hessians import Diagonal, Hessian
from gramian_backend import Array, Backend, Matrix, static, tree


@tree
class Repeated:
    """diag(rows)·[A A … A]·diag(columns). Its vectors are arrays of shape (k, n), laid flat."""

    A: Matrix
    system: KKTSystem
    """The system of A itself, for a diagonal Hessian."""
    rows: Array
    columns: Array
    backend: Backend = static()

    is_sparse: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, int]:
        copies, n = self.columns.shape
        return self.A.shape[0], copies * n

    def folded(self, flat: Array) -> Array:
        return self.backend.xp.reshape(flat, self.columns.shape)

    def flat(self, folded: Array) -> Array:
        return self.backend.xp.reshape(folded, (-1,))

    def matvec(self, x: Array) -> Array:
        return self.rows * self.A.matvec(self.backend.xp.sum(self.columns * self.folded(x), axis=0))

    def rmatvec(self, y: Array) -> Array:
        return self.flat(self.columns * self.A.rmatvec(self.rows * y))

    def scaled(self, rows: Array, columns: Array) -> Self:
        return replace(self, rows=rows * self.rows, columns=self.folded(columns) * self.columns)

    def absolute(self) -> Self:
        return replace(self, A=self.A.absolute())  # No scale is ever negative.

    def counts(self) -> tuple[Array, Array]:
        in_rows, in_columns = self.A.counts()
        copies = self.backend.xp.ones_like(self.columns)
        return self.columns.shape[0] * in_rows, self.flat(copies * in_columns)

    def kkt_system(self) -> Self:
        return self

    def update(self, A: Any) -> Self:
        return type(self)(A.A, self.system.update(A.A), A.rows, A.columns, self.backend)

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        assert isinstance(H, Diagonal)
        xp, weights = self.backend.xp, 1 / self.folded(H.entries + p)
        total = xp.sum(self.columns**2 * weights, axis=0) + HAIR
        # A row whose scale is zero yields so freely that it drops out of A's own system.
        rows = xp.where(self.rows == 0, HAIR**0.25, self.rows)
        merged = self.system.factor(Diagonal(xp.zeros_like(total)), 1 / total, q / rows**2, level)
        return _Merged(self, weights, total, rows, merged)


@dataclass(frozen=True)
class _Merged:
    matrix: Repeated
    weights: Array
    total: Array
    rows: Array
    merged: Factor

    @property
    def level(self) -> Level:
        return self.merged.level

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        matrix, xp = self.matrix, self.matrix.backend.xp
        shares, r = matrix.columns * self.weights / self.total, matrix.folded(r)
        mean = xp.sum(shares * r, axis=0)
        dx, dy = self.merged.solve(mean, t / self.rows)
        within_columns = self.weights * (r - matrix.columns * mean)
        return matrix.flat(shares * dx + within_columns), dy / self.rows
