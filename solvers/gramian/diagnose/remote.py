"""A matrix that stays spread over its devices, as host code can use it: by its products."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator

from gramian.inputs import Vector
from gramian_backend import Array, Backend, Matrix


@dataclass(frozen=True)
class Remote:
    """The part of a `Matrix` that needs no entries, on NumPy vectors."""

    backend: Backend
    A: Matrix
    flipped: bool = False

    is_sparse: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, int]:
        m, n = self.A.shape
        return (n, m) if self.flipped else (m, n)

    def matvec(self, x: Array) -> Any:
        product = self.A.rmatvec if self.flipped else self.A.matvec
        return self.backend.to_host(product(self.backend.asarray(x)))

    def rmatvec(self, y: Array) -> Any:
        return self.transposed().matvec(y)

    def transposed(self) -> Self:
        return replace(self, flipped=not self.flipped)

    def absolute(self) -> Self:
        return replace(self, A=self.A.absolute())

    def mapped(self, function: Callable[[Array], Array]) -> Self:
        return replace(self, A=self.A.mapped(function))

    def counts(self) -> tuple[Vector, Vector]:
        rows, columns = map(self.backend.to_host, self.A.counts())
        return (columns, rows) if self.flipped else (rows, columns)

    def part(self, rows: Any, columns: Any, left: Vector, right: Vector) -> Any:
        """diag(left)·A[rows, columns]·diag(right), as an operator."""
        m, n = self.shape
        return LinearOperator(
            (rows.size, columns.size),
            lambda u: left * self.matvec(np.bincount(columns, right * u, n))[rows],
            lambda v: right * self.rmatvec(np.bincount(rows, left * v, m))[columns],
            dtype=np.float64,
        )
