"""A model as its author states it: in arrays, or in CVXPY."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

import gramian as gm

FREE = (-np.inf, np.inf)


class Rows(NamedTuple):
    A: Any
    low: ArrayLike
    high: ArrayLike


def equal(A: Any, b: ArrayLike) -> Rows:
    return Rows(A, b, b)


def at_most(A: Any, b: ArrayLike) -> Rows:
    return Rows(A, -np.inf, b)


def at_least(A: Any, b: ArrayLike) -> Rows:
    return Rows(A, b, np.inf)


@dataclass(frozen=True)
class Statement:
    """The arguments of a `gramian.Problem`, and the point from which its field measures x."""

    objective: Any
    A: Any
    row_bounds: tuple[np.ndarray, np.ndarray]
    bounds: tuple[np.ndarray, np.ndarray]
    maximize: bool
    origin: np.ndarray
    """Such as the start of the day, for Unix times. No solver is told of it."""

    @property
    def arguments(self) -> dict[str, Any]:
        rows = {"A": self.A, "row_bounds": self.row_bounds} if self.A.shape[0] else {}
        return {"bounds": self.bounds, "maximize": self.maximize, **rows}

    def problem(self) -> gm.Problem:
        return gm.Problem(self.objective, **self.arguments)

    def dense(self) -> "Statement":
        f = self.objective
        if isinstance(f, gm.Quadratic):
            f = gm.Quadratic(_dense(f.P), f.c, f.offset)
        return replace(self, objective=f, A=_dense(self.A))

    def substituted(self, unit: np.ndarray, zero: np.ndarray) -> "Statement":
        """The same model in u, where x = zero + unit·u. Its value is the same."""
        f, D = self.objective, sp.diags_array(unit)
        if isinstance(f, gm.Linear):
            objective = gm.Linear(unit * f.c, f.offset + f.c @ zero)
        elif isinstance(f, gm.Quadratic):
            slope = f.P @ zero
            offset = f.offset + (f.c + slope / 2) @ zero
            objective = gm.Quadratic(D @ f.P @ D, unit * (f.c + slope), offset)
        else:
            objective = lambda u: f(zero + unit * u)  # noqa: E731
        return Statement(
            objective,
            self.A @ D,
            tuple(side - self.A @ zero for side in self.row_bounds),
            tuple((side - zero) / unit for side in self.bounds),
            self.maximize,
            (self.origin - zero) / unit,
        )

    def with_rows_times(self, factors: np.ndarray) -> "Statement":
        sides = tuple(factors * side for side in self.row_bounds)
        return replace(self, A=sp.diags_array(factors) @ self.A, row_bounds=sides)


@dataclass(frozen=True)
class InCvxpy:
    problem: cp.Problem
    x: cp.Variable
    """The variable that the author wants to know."""


def state(
    objective: Any,
    *rows: Rows,
    bounds: tuple[ArrayLike, ArrayLike] = (0, np.inf),
    maximize: bool = False,
    origin: ArrayLike = 0,
    n: int | None = None,
) -> Statement:
    """A statement from blocks of rows. A is sparse if any block is."""
    if isinstance(objective, np.ndarray):
        objective = gm.Linear(objective)
    blocks = [each.A if sp.issparse(each.A) else np.atleast_2d(each.A) for each in rows]
    if any(map(sp.issparse, blocks)):
        A = sp.vstack([sp.csr_array(block) for block in blocks], format="csr", dtype=float)
    else:
        A = np.vstack(blocks, dtype=float) if rows else np.zeros((0, n or objective.size))
    heights, n = [block.shape[0] for block in blocks], A.shape[1]
    low = np.concatenate([[], *map(filled, (each.low for each in rows), heights)])
    high = np.concatenate([[], *map(filled, (each.high for each in rows), heights)])
    box = filled(bounds[0], n), filled(bounds[1], n)
    return Statement(objective, A, (low, high), box, maximize, filled(origin, n))


def filled(values: ArrayLike, n: int) -> np.ndarray:
    return np.full(n, values, dtype=float)


def largest_in_rows(A: Any) -> np.ndarray:
    return _dense(abs(A).max(axis=1)).ravel()


def _dense(A: Any) -> np.ndarray:
    return A.toarray() if sp.issparse(A) else A
