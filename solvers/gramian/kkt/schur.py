"""For a general H: factor H + p, then the m×m Schur complement A·(H + p)⁻¹·Aᵀ + q."""

from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeAlias

from gramian.kkt import settings
from gramian.kkt.blocks import definite
from gramian.kkt.cholesky import regularised_cholesky, trial_cholesky
from gramian.kkt.dense import ColumnsEliminated
from gramian.kkt.gram import stored_like
from gramian.kkt.low_rank import core_shift, corrected_weights
from gramian.kkt.protocol import Factor, Inverse, Level, Precision
from gramian.kkt.reduced import Buffers, Reduced, Weights, lower_triangle
from gramian.kkt.sparse import SparseHessian
from gramian.kkt.workspace import Workspace, in_float32, matrix_for
from gramian.model.hessians import Hessian, LowRank, Structure
from gramian_backend import Array, Backend, Cholesky, Matrix, static, tree

Factors: TypeAlias = tuple[Cholesky, Inverse, Level]
"""That of H + p, that of its Schur complement, and the level of both."""


@tree
class HessianSchur:
    """For a dense H. Both factors are in float32, or neither is.

    A Schur complement inherits the rounding of the first factor. Where rows depend on each other, a
    float64 factor of it would magnify that into huge multipliers.
    """

    A: Matrix
    hessian_product: Array | None
    """For an H that is not formed yet."""
    hessian_lower: Array | None
    workspace: Workspace
    backend: Backend = static()

    @classmethod
    def analyse(cls, backend: Backend, A: Matrix, structure: Structure) -> Self:
        (m, n), rows = A.shape, structure.gram_rows
        levels = (Precision.SINGLE,) if n * n * (rows + n / 3) >= settings.WORTH_SAVING else ()
        # A step reads the Hessian's factor on one core, which counts double.
        workspace = Workspace.of(backend, m, levels, m * n * (n + m), 2 * n * (n + m))
        return cls(A, backend.buffer(n) if rows else None, backend.buffer(n), workspace, backend)

    def update(self, A: Matrix) -> Self:
        return replace(self, A=stored_like(self.backend, A, self.A))

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        backend, xp, out, H = self.backend, self.backend.xp, self.hessian_lower, definite(H, p)

        def complement(hessian: Cholesky, formed: Array, level: Level) -> Factors:
            W = _Whitening(backend, self.A, hessian, abs(xp.linalg.diagonal(formed)) + p)
            return hessian, *self.workspace.inverse(Reduced(backend, self.A, W, q), level)

        def exact() -> Factors:
            formed = lower_triangle(backend, H, self.hessian_product, single=False)
            return complement(
                regularised_cholesky(backend, formed, p, out), formed, Precision.EXACT
            )

        def single() -> Factors:
            formed = lower_triangle(backend, H, self.hessian_product, single=True)
            hessian, passed = trial_cholesky(
                backend, formed, p, out, lambda x: xp.sum(x * H.matvec(x)), single=True
            )
            both = complement(hessian, formed, Precision.SINGLE if backend.compiles else level)
            return backend.cond(passed & in_float32(both[2]), lambda: both, exact)

        if level is Precision.EXACT or not self.workspace.cheap_levels:
            hessian, schur, reached = exact()
        else:
            hessian, schur, reached = backend.cond(in_float32(level), single, exact)
        A = matrix_for(backend, self.A, reached)
        return ColumnsEliminated(A, hessian.solve, schur, reached)


@dataclass(frozen=True, eq=False)
class SparseSchur:
    """For a dense A, and a sparse H whose factor is cheap. It costs about one Gram product."""

    A: Matrix
    hessian: SparseHessian
    workspace: Workspace
    backend: Backend

    @classmethod
    def analyse(cls, backend: Backend, A: Matrix, hessian: SparseHessian) -> Self:
        m, n = A.shape
        operations = cls.operations(A.shape, hessian)
        levels = (Precision.SINGLE,) if operations >= settings.WORTH_SAVING else ()
        workspace = Workspace.of(backend, m, levels, operations, 2 * (m * n + hessian.entries))
        return cls(A, hessian, workspace, backend)

    @staticmethod
    def operations(shape: tuple[int, int], hessian: SparseHessian) -> float:
        """In the Schur complement and its factor, counted as dense ones."""
        m, n = shape
        return m * m * (n + m / 3) + settings.DENSE_ADVANTAGE * 2 * m * (n + hessian.entries)

    def update(self, A: Matrix) -> Self:
        return replace(self, A=stored_like(self.backend, A, self.A))

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        backend, A = self.backend, self.A
        core = H.core if isinstance(H, LowRank) else H
        diagonal = self.hessian.factor(core, core_shift(backend, H, p))
        W: Weights = _Whitening(backend, A, self.hessian, diagonal)
        if isinstance(H, LowRank):
            W = corrected_weights(backend, A, W, H)
        schur, level = self.workspace.inverse(Reduced(backend, A, W, q), level)
        return ColumnsEliminated(matrix_for(backend, A, level), W.times, schur, level)


class _Root(Protocol):
    def solve(self, rhs: Array) -> Array: ...

    def whiten(self, rows: Array) -> Array: ...


@dataclass(frozen=True)
class _Whitening:
    """The `Weights` (H + p)⁻¹, from a factor of H + p and its diagonal."""

    backend: Backend
    A: Matrix
    factor: _Root
    diagonal: Array

    def times(self, x: Array) -> Array:
        return self.factor.solve(x)

    def sample(self, white: Array) -> Array:
        return self.backend.xp.sqrt(1 / self.diagonal) * white

    def gram(self, level: Precision, shift: Array, buffers: Buffers) -> Array:
        whitened = self.backend.matrix(self.factor.whiten(self.A.dense()))
        ones = self.backend.xp.ones_like(self.diagonal)
        return whitened.gram(ones, buffers.product, single=level is Precision.SINGLE)
