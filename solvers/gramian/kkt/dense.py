"""The two Newton systems that are a Gram matrix of A: that of its rows, and that of its columns."""

from collections.abc import Callable
from dataclasses import dataclass

from gramian.kkt.gram import Gram
from gramian.kkt.precision import Economical, Level
from gramian.kkt.protocol import Factor, Inverse
from gramian.model.hessians import Diagonal, Grouped, Hessian, LowRank
from gramian_backend import Array, Backend, Matrix, tree


@tree
class RowGram(Economical):
    """For a diagonal H: eliminate dx, and factor the m×m matrix A·(H + p)⁻¹·Aᵀ + q."""

    gram: Gram

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "RowGram":
        return cls(Gram.of(backend, A))

    def factor_from(self, level: Level, H: Hessian, p: Array, q: Array) -> tuple[Factor, Level]:
        assert isinstance(H, Diagonal)
        weights = 1 / (abs(H.entries) + p)
        schur, level = self.gram.factor(level, weights, q)
        return ColumnsEliminated(self.gram.matrix_for(level), lambda r: weights * r, schur), level


@tree
class ColumnGram(Economical):
    """For many more rows than columns: eliminate dy, and factor the n×n H + p + Aᵀ·q⁻¹·A."""

    gram: Gram
    """That of Aᵀ."""

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "ColumnGram":
        return cls(Gram.of(backend, A.transposed()))

    def factor_from(self, level: Level, H: Hessian, p: Array, q: Array) -> tuple[Factor, Level]:
        assert not isinstance(H, LowRank | Grouped)
        if isinstance(H, Diagonal):
            schur, level = self.gram.factor(level, 1 / q, p + abs(H.entries))
        else:
            schur, level = self.gram.factor(level, 1 / q, p, H)
        return _RowsEliminated(self.gram.matrix_for(level), q, schur), level


@dataclass(frozen=True)
class ColumnsEliminated:
    A: Matrix
    solve_columns: Callable[[Array], Array]
    schur: Inverse

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dy = self.schur.solve(t - self.A.matvec(self.solve_columns(r)))
        return self.solve_columns(r + self.A.rmatvec(dy)), dy


@dataclass(frozen=True)
class _RowsEliminated:
    transpose: Matrix
    q: Array
    schur: Inverse

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dx = self.schur.solve(r + self.transpose.matvec(t / self.q))
        return dx, (t - self.transpose.rmatvec(dx)) / self.q
