"""The two systems that are a Gram matrix of A: that of its rows, and that of its columns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from gramian.kkt import orthogonal, settings
from gramian.kkt.blocks import Blocks, definite
from gramian.kkt.gram import DiagonalWeights, Gram
from gramian.kkt.grouped import GroupedWeights
from gramian.kkt.low_rank import core_shift, corrected_weights
from gramian.kkt.protocol import Factor, Inverse, Level, Precision
from gramian.kkt.reduced import Reduced, Weights
from gramian.kkt.workspace import Workspace, in_float32, matrix_for
from gramian.model.hessians import BlockDiagonal, Diagonal, Grouped, Hessian, LowRank, Structure
from gramian_backend import Array, Backend, Matrix, tree

CHEAP_LEVELS = Precision.SINGLE, Precision.SCREENED


@tree
class RowGram:
    """For an H that is easy to invert: eliminate dx, and factor the m×m A·(H + p)⁻¹·Aᵀ + q."""

    kernel: Gram
    blocks: Blocks | None
    workspace: Workspace

    @classmethod
    def analyse(cls, backend: Backend, A: Matrix, structure: Structure) -> Self:
        m, n = A.shape
        blocks = Blocks.analyse(backend, A, structure.blocks) if structure.blocks else None
        kernel = Gram.analyse(backend, A, blocks.outside if blocks else None)
        operations = m * m * (kernel.width + (blocks.width if blocks else 0) + m / 3)
        levels = () if kernel.columns is None else CHEAP_LEVELS
        finest = _finest(backend, A, structure)
        return cls(kernel, blocks, Workspace.of(backend, m, levels, operations, 2 * m * n, finest))

    def update(self, A: Matrix) -> Self:
        kernel = self.kernel.update(A)
        return replace(self, kernel=kernel, blocks=self.blocks and self.blocks.update(kernel.A))

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        backend, A, W = self.kernel.backend, self.kernel.A, self._inverted(H, p, level)
        schur, level = self.workspace.inverse(Reduced(backend, A, W, q), level)
        return ColumnsEliminated(matrix_for(backend, A, level), W.times, schur, level)

    def _inverted(self, H: Hessian, p: Array, level: Level) -> Weights:
        kernel = self.kernel
        if isinstance(H, Diagonal):
            return DiagonalWeights(kernel, 1 / (abs(H.entries) + p))
        if isinstance(H, LowRank):
            core = self._inverted(H.core, core_shift(kernel.backend, H, p), level)
            return corrected_weights(kernel.backend, kernel.A, core, H)
        if isinstance(H, Grouped):
            return GroupedWeights.of(kernel, H, p)
        assert isinstance(H, BlockDiagonal) and self.blocks is not None
        cheap = in_float32(level) if self.workspace.cheap_levels else False
        return self.blocks.inverted(kernel, H, p, cheap)


@tree
class ColumnGram:
    """For many more rows than columns: eliminate dy, and factor the n×n H + p + Aᵀ·q⁻¹·A."""

    kernel: Gram
    """That of Aᵀ."""
    workspace: Workspace

    @classmethod
    def analyse(cls, backend: Backend, A: Matrix, structure: Structure) -> Self:
        (m, n), rows = A.shape, structure.gram_rows
        kernel = Gram.analyse(backend, A.transposed())
        worth_it = kernel.columns is not None or 0 < rows * n * n >= settings.WORTH_SAVING
        # Half of a weighted Gram Hessian's rows may have no weight, but every step reads them all.
        operations = n * n * (kernel.width + rows / 2 + n / 3)
        entries = 2 * n * (m + rows + (n if rows else 0))
        levels = CHEAP_LEVELS if worth_it else ()
        finest = _finest(backend, kernel.A, structure)
        return cls(kernel, Workspace.of(backend, n, levels, operations, entries, finest))

    def update(self, A: Matrix) -> Self:
        return replace(self, kernel=self.kernel.update(A.transposed()))

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        backend, transpose = self.kernel.backend, self.kernel.A
        W = DiagonalWeights(self.kernel, 1 / q)
        if isinstance(H, Diagonal):
            matrix = Reduced(backend, transpose, W, p + abs(H.entries))
        else:
            matrix = Reduced(backend, transpose, W, p, definite(H, p))
        schur, level = self.workspace.inverse(matrix, level)
        return _RowsEliminated(matrix_for(backend, transpose, level), q, schur, level)


def _finest(backend: Backend, A: Matrix, structure: Structure) -> Precision:
    """Only a diagonal Hessian leaves a matrix whose square root is at hand."""
    twice = structure.is_diagonal and orthogonal.affordable(backend, A)
    return Precision.ORTHOGONAL if twice else Precision.EXACT


@dataclass(frozen=True)
class ColumnsEliminated:
    A: Matrix
    solve_columns: Callable[[Array], Array]
    schur: Inverse
    level: Level

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        return self.solve_with_prices(r, t)[:2]

    def solve_with_prices(self, r: Array, t: Array) -> tuple[Array, Array, Array]:
        """dx and dy, and the Aᵀdy that was found on the way."""
        dy = self.schur.solve(t - self.A.matvec(self.solve_columns(r)))
        prices = self.A.rmatvec(dy)
        return self.solve_columns(r + prices), dy, prices


@dataclass(frozen=True)
class _RowsEliminated:
    transpose: Matrix
    q: Array
    schur: Inverse
    level: Level

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dx = self.schur.solve(r + self.transpose.matvec(t / self.q))
        return dx, (t - self.transpose.rmatvec(dx)) / self.q
