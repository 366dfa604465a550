"""The three Newton systems that end in a dense Cholesky factor."""

from collections.abc import Callable
from dataclasses import dataclass

from gramian.newton.cholesky import boosted_cholesky
from gramian.newton.protocol import Factor
from gramian.objectives.hessians import Diagonal, Grouped, Hessian, LowRank
from gramian_backend import Array, Backend, Cholesky, Matrix, static, tree


@tree
class RowGram:
    """For a diagonal H: eliminate dx, and factor the m×m matrix A·(H + p)⁻¹·Aᵀ + q."""

    A: Matrix
    product: Array | None
    lower: Array | None
    backend: Backend = static()

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "RowGram":
        m, _ = A.shape
        return cls(A, backend.buffer(m), backend.buffer(m), backend)

    def factor(self, H: Hessian, p: Array, q: Array) -> Factor:
        assert isinstance(H, Diagonal)
        weights = 1 / (abs(H.entries) + p)
        gram = self.A.gram(weights, self.product)
        schur = boosted_cholesky(self.backend, gram, q, self.lower)
        return ColumnsEliminated(self.A, lambda r: weights * r, schur)


@tree
class HessianSchur:
    """For a dense H: factor H + p, then the m×m Schur complement A·(H + p)⁻¹·Aᵀ + q."""

    A: Matrix
    hessian_lower: Array | None
    product: Array | None
    lower: Array | None
    backend: Backend = static()

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "HessianSchur":
        m, n = A.shape
        return cls(A, backend.buffer(n), backend.buffer(m), backend.buffer(m), backend)

    def factor(self, H: Hessian, p: Array, q: Array) -> Factor:
        assert not isinstance(H, Diagonal | LowRank | Grouped)
        backend = self.backend
        hessian = boosted_cholesky(backend, H.dense(), p, self.hessian_lower)
        whitened = backend.matrix(hessian.whiten(self.A.dense()))
        gram = whitened.gram(backend.xp.ones_like(p), self.product)
        return ColumnsEliminated(
            self.A, hessian.solve, boosted_cholesky(backend, gram, q, self.lower)
        )


@tree
class ColumnGram:
    """For many more rows than columns: eliminate dy, and factor the n×n H + p + Aᵀ·q⁻¹·A."""

    A: Matrix
    product: Array | None
    lower: Array | None
    backend: Backend = static()

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "ColumnGram":
        _, n = A.shape
        return cls(A, backend.buffer(n), backend.buffer(n), backend)

    def factor(self, H: Hessian, p: Array, q: Array) -> Factor:
        assert not isinstance(H, LowRank | Grouped)
        gram = self.A.transposed().gram(1 / q, self.product)
        if isinstance(H, Diagonal):
            p = p + abs(H.entries)
        else:
            gram += H.dense()
        return _RowsEliminated(self.A, q, boosted_cholesky(self.backend, gram, p, self.lower))


@dataclass(frozen=True)
class ColumnsEliminated:
    A: Matrix
    solve_columns: Callable[[Array], Array]
    schur: Cholesky

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dy = self.schur.solve(t - self.A.matvec(self.solve_columns(r)))
        return self.solve_columns(r + self.A.rmatvec(dy)), dy


@dataclass(frozen=True)
class _RowsEliminated:
    A: Matrix
    q: Array
    schur: Cholesky

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dx = self.schur.solve(r + self.A.rmatvec(t / self.q))
        return dx, (t - self.A.matvec(dx)) / self.q
