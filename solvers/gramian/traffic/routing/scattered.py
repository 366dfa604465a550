"""A sparse matrix for a backend that has none: a list of entries, gathered and summed."""

from dataclasses import replace
from typing import Self

from gramian_backend import Array, Backend, static, tree


@tree
class Scattered:
    """It has just the products that an iterative solve needs."""

    rows: Array
    columns: Array
    entries: Array
    shape: tuple[int, int] = static()
    backend: Backend = static()

    def matvec(self, x: Array) -> Array:
        terms = self.entries * self.backend.xp.take(x, self.columns)
        return self.backend.segment_sum(terms, self.rows, self.shape[0])

    def rmatvec(self, y: Array) -> Array:
        terms = self.entries * self.backend.xp.take(y, self.rows)
        return self.backend.segment_sum(terms, self.columns, self.shape[1])

    def absolute(self) -> Self:
        return replace(self, entries=abs(self.entries))
