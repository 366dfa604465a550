"""The three Newton systems that end in a dense Cholesky factor."""

from collections.abc import Callable
from dataclasses import dataclass

from gramian.newton.cholesky import boosted_cholesky
from gramian.newton.gram import Gram
from gramian.newton.precision import (
    EXACT,
    SINGLE,
    WORTH_SAVING,
    Economical,
    Rung,
    matrix_for,
    tried_out,
    trying,
)
from gramian.newton.protocol import Factor, Inverse
from gramian.newton.reuse import Shelf, Unformed
from gramian.objectives.hessians import Diagonal, Grouped, Hessian, LowRank
from gramian_backend import Array, Backend, Cholesky, Matrix, static, tree


@tree
class RowGram(Economical):
    """For a diagonal H: eliminate dx, and factor the m×m matrix A·(H + p)⁻¹·Aᵀ + q."""

    gram: Gram

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "RowGram":
        return cls(Gram.of(backend, A))

    def factor_from(self, rung: Rung, H: Hessian, p: Array, q: Array) -> tuple[Factor, Rung]:
        assert isinstance(H, Diagonal)
        weights = 1 / (abs(H.entries) + p)
        schur, rung = self.gram.factor(rung, weights, q)
        return ColumnsEliminated(self.gram.matrix_for(rung), lambda r: weights * r, schur), rung


@tree
class HessianSchur(Economical):
    """For a dense H: factor H + p, then the m×m Schur complement A·(H + p)⁻¹·Aᵀ + q."""

    A: Matrix
    hessian_lower: Array | None
    product: Array | None
    lower: Array | None
    shelf: Shelf | None
    backend: Backend = static()

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "HessianSchur":
        m, n = A.shape
        # A step reads the Hessian's factor on one core, which counts double.
        shelf = Shelf.of(backend, m * n * (n + m), 2 * n * (n + m))
        return cls(A, backend.buffer(n), backend.buffer(m), backend.buffer(m), shelf, backend)

    def factor_from(self, rung: Rung, H: Hessian, p: Array, q: Array) -> tuple[Factor, Rung]:
        assert not isinstance(H, Diagonal | LowRank | Grouped)
        backend, xp, out = self.backend, self.backend.xp, self.hessian_lower

        def single() -> tuple[Cholesky, Array]:
            return tried_out(
                backend, H.dense(), p, out, lambda x: xp.sum(x * H.matvec(x)), single=True
            )

        def exact() -> tuple[Cholesky, Rung]:
            return boosted_cholesky(backend, H.dense(), p, out), EXACT

        plain = rung is EXACT or p.shape[0] ** 3 / 3 < WORTH_SAVING
        hessian, reached = exact() if plain else trying(backend, rung, SINGLE, single, exact)()

        def anew() -> tuple[Cholesky, Rung]:
            whitened = backend.matrix(hessian.whiten(self.A.dense()))
            gram = whitened.gram(xp.ones_like(p), self.product)
            return boosted_cholesky(backend, gram, q, self.lower), reached

        schur: Inverse
        if self.shelf is None:
            schur, rung = anew()
        else:
            weights = 1 / (abs(xp.linalg.diagonal(H.dense())) + p)
            unformed = Unformed(backend, self.A, hessian.solve, weights, q)
            # A Hessian that needs float64 needs its Schur complement formed too.
            schur, rung = self.shelf.serve(rung if reached is SINGLE else EXACT, unformed, anew)
        return ColumnsEliminated(matrix_for(backend, self.A, rung), hessian.solve, schur), rung


@tree
class ColumnGram(Economical):
    """For many more rows than columns: eliminate dy, and factor the n×n H + p + Aᵀ·q⁻¹·A."""

    gram: Gram
    """That of Aᵀ."""

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "ColumnGram":
        return cls(Gram.of(backend, A.transposed()))

    def factor_from(self, rung: Rung, H: Hessian, p: Array, q: Array) -> tuple[Factor, Rung]:
        assert not isinstance(H, LowRank | Grouped)
        if isinstance(H, Diagonal):
            schur, rung = self.gram.factor(rung, 1 / q, p + abs(H.entries))
        else:
            schur, rung = self.gram.factor(rung, 1 / q, p, H)
        return _RowsEliminated(self.gram.matrix_for(rung), q, schur), rung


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
