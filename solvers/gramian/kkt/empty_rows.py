"""Leaving out of a factor the rows that presolve has emptied. Sparse data lives on the host."""

from dataclasses import dataclass

from gramian.kkt.precision import Economical, Level, factor_from
from gramian.kkt.protocol import Factor, NewtonSystem
from gramian.model.hessians import Hessian
from gramian_backend import Array


@dataclass(frozen=True)
class WithoutEmptyRows(Economical):
    """The system of the rows that are `filled`. On any other, q·dy = t."""

    system: NewtonSystem
    filled: Array

    def factor_from(self, level: Level, H: Hessian, p: Array, q: Array) -> tuple[Factor, Level]:
        factor, level = factor_from(self.system, level, H, p, q[self.filled])
        return _Widened(factor, self.filled, q), level


@dataclass(frozen=True)
class _Widened:
    inner: Factor
    filled: Array
    q: Array

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dy = t / self.q
        dx, dy[self.filled] = self.inner.solve(r, t[self.filled])
        return dx, dy
