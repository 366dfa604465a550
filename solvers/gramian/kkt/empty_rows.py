"""Leaving out of a factor the rows that presolve has emptied. Sparse data lives on the host."""

from dataclasses import dataclass, replace
from typing import Self

from gramian.kkt.protocol import Factor, KKTSystem, Level, Precision
from gramian.model.hessians import Hessian
from gramian_backend import Array, Backend, Matrix


@dataclass(frozen=True)
class WithoutEmptyRows:
    """The system of the rows that are `filled`. On any other, q·dy = t."""

    system: KKTSystem
    filled: Array
    backend: Backend

    def update(self, A: Matrix) -> Self:
        return replace(self, system=self.system.update(self.backend.matrix(A.data[self.filled])))

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        return _Widened(self.system.factor(H, p, q[self.filled], level), self.filled, q)


@dataclass(frozen=True)
class _Widened:
    inner: Factor
    filled: Array
    q: Array

    @property
    def level(self) -> Level:
        return self.inner.level

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dy = t / self.q
        dx, dy[self.filled] = self.inner.solve(r, t[self.filled])
        return dx, dy
