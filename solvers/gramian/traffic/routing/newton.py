"""The Newton system of the route master, on a Gram matrix over bundles of links.

The Hessian is D·diag(t′)·Dᵀ, where D holds the options' detours and t′ the bundles' slopes. Without
it the system is easy, since each option is in one demand row. With W = diag(1/p), its inverse is

    M = W − W Aᵀ·(A W Aᵀ + q)⁻¹·A W.

Woodbury's identity brings the Hessian back with one factor of diag(1/t′) + DᵀM D. Where that is too
large to hold, conjugate gradients do, with the Hessian's diagonal in their preconditioner.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

from gramian.kkt import Factor, KKTSystem, Level, Precision
from gramian.kkt.cholesky import regularised_cholesky
from gramian.model.box import HAIR
from gramian_backend import Array, Backend, Cholesky, Matrix, static, tree

# Conjugate gradients stop once the error, in the system's own norm, has shrunk by this factor,
CG_ACCURACY = 1e-3
# or after this many steps. Refinement calls them again where that is not enough.
MOST_CG_STEPS = 200


@tree
class DetourHessian:
    """diag(left)·D·diag(slopes)·Dᵀ·diag(right), where left is a multiple of right."""

    detours: Matrix
    slopes: Array
    left: Array
    right: Array

    def matvec(self, x: Array) -> Array:
        return self.left * self.detours.matvec(self.slopes * self.detours.rmatvec(self.right * x))

    def scaled(self, rows: Array, columns: Array) -> Self:
        return replace(self, left=rows * self.left, right=self.right * columns)


@tree
class DemandRows:
    """A row for each choice, which adds up its options: one entry in each column."""

    choice: Array
    entries: Array
    count: int = static()
    order: int | None = static()
    """Of the Gram matrix; None if there is to be none."""
    backend: Backend = static()

    is_sparse: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.count, self.entries.shape[0]

    def matvec(self, x: Array) -> Array:
        return self.backend.segment_sum(self.entries * x, self.choice, self.count)

    def rmatvec(self, y: Array) -> Array:
        return self.entries * self.backend.xp.take(y, self.choice)

    def scaled(self, rows: Array, columns: Array) -> Self:
        return replace(self, entries=self.rmatvec(rows) * columns)

    def absolute(self) -> Self:
        return self

    def counts(self) -> tuple[Array, Array]:
        present = self.backend.xp.astype(self.entries != 0, self.backend.xp.float64)
        return self.backend.segment_sum(present, self.choice, self.count), present

    def kkt_system(self) -> KKTSystem:
        if self.order is None:
            return Iterative(self)
        return LinkGram(self, self.backend.buffer(self.order), self.backend.buffer(self.order))


@tree
class LinkGram:
    A: DemandRows
    product: Array | None
    lower: Array | None

    def update(self, A: Any) -> Self:
        return replace(self, A=A)

    def factor(self, H: Any, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        A, backend, easy = self.A, self.A.backend, _Diagonal.of(self.A, p, q)
        scale = backend.xp.sqrt(H.left * H.right)
        pooled = H.detours.pooled(A.entries * scale / p, A.choice, A.count)
        gram = H.detours.transposed().gram(scale**2 / p, self.product)
        gram -= pooled.transposed().gram(1 / easy.pivots, self.lower)
        # A slope of zero gives a shift so large that the bundle drops out.
        factor = regularised_cholesky(backend, gram, 1 / (H.slopes + HAIR), self.lower)
        return _Woodbury(easy, H.detours, scale, factor)


@tree
class Iterative:
    A: DemandRows

    def update(self, A: Any) -> Self:
        return replace(self, A=A)

    def factor(self, H: Any, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        diagonal = H.left * H.right * H.detours.absolute().matvec(H.slopes)
        return _ConjugateGradients(self.A, H, p, _Diagonal.of(self.A, p + diagonal, q))


@dataclass(frozen=True)
class _Diagonal:
    """The system without its Hessian."""

    A: DemandRows
    p: Array
    pivots: Array

    @classmethod
    def of(cls, A: DemandRows, p: Array, q: Array) -> Self:
        return cls(A, p, A.matvec(A.entries / p) + q)

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dy = (t - self.A.matvec(r / self.p)) / self.pivots
        return (r + self.A.rmatvec(dy)) / self.p, dy


@dataclass(frozen=True)
class _Woodbury:
    easy: _Diagonal
    detours: Matrix
    scale: Array
    gram: Cholesky
    level: Level = Precision.EXACT

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dx, _ = self.easy.solve(r, t)
        rise = self.gram.solve(self.detours.rmatvec(self.scale * dx))
        return self.easy.solve(r - self.scale * self.detours.matvec(rise), t)


class _Descending(NamedTuple):
    count: Any
    dx: Array
    dy: Array
    residual: Array
    along_x: Array
    along_y: Array
    error: Array


@dataclass(frozen=True)
class _ConjugateGradients:
    """The preconditioner meets the demand rows exactly, so every step stays on them."""

    A: DemandRows
    H: DetourHessian
    p: Array
    preconditioner: _Diagonal
    level: Level = Precision.EXACT

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        backend, xp = self.A.backend, self.A.backend.xp
        balanced = xp.zeros_like(t)

        def image(dx: Array, dy: Array) -> Array:
            return self.H.matvec(dx) + self.p * dx - self.A.rmatvec(dy)

        def unfinished(now: _Descending) -> Array:
            return (now.error > CG_ACCURACY**2 * start.error) & (now.count < MOST_CG_STEPS)

        def descend(now: _Descending) -> _Descending:
            change = image(now.along_x, now.along_y)
            step = now.error / xp.sum(now.along_x * change)
            residual = now.residual - step * change
            to_x, to_y = self.preconditioner.solve(residual, balanced)
            error = xp.sum(residual * to_x)
            return _Descending(
                now.count + 1,
                now.dx + step * now.along_x,
                now.dy + step * now.along_y,
                residual,
                to_x + error / now.error * now.along_x,
                to_y + error / now.error * now.along_y,
                error,
            )

        dx, dy = self.preconditioner.solve(xp.zeros_like(r), t)
        residual = r - image(dx, dy)
        to_x, to_y = self.preconditioner.solve(residual, balanced)
        start = _Descending(0, dx, dy, residual, to_x, to_y, xp.sum(residual * to_x))
        end = backend.while_loop(unfinished, descend, start)
        return end.dx, end.dy
