"""CVXPY's standard form as a Problem, and the way back for the multipliers.

    minimise ½xᵀPx + qᵀx   subject to   A x = b,   F x ≤ g

CVXPY writes every bound as rows of F, be it `x >= 0` or a variable's own. Left so, a dense LP would
pay for a Gram matrix with a row for each variable. Presolve spares it that only with the default
method, on data that stays sparse.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from gramian.errors import InputError
from gramian.inputs import INFINITE_FROM, Vector
from gramian.objectives import Linear, Quadratic
from gramian.problem import Problem
from gramian.result import Result


class _Singletons(NamedTuple):
    """Inequalities with one entry: entry · x[column] ≤ g."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    entries: Vector
    limits: Vector
    """g / entry: an upper bound if the entry is positive, and else a lower one."""

    def where(self, chosen: Any) -> "_Singletons":
        return _Singletons(*(field[chosen] for field in self))

    def bounds(self, n: int) -> tuple[Vector, Vector]:
        low, high, upper = np.full(n, -math.inf), np.full(n, math.inf), self.entries > 0
        np.maximum.at(low, self.columns[~upper], self.limits[~upper])
        np.minimum.at(high, self.columns[upper], self.limits[upper])
        return low, high


@dataclass(frozen=True)
class Split:
    """Which rows of F stay rows, and the bounds that the others have become."""

    kept: NDArray[np.bool_]
    singletons: _Singletons
    bounds: tuple[Vector, Vector]

    @classmethod
    def of(cls, F: scipy.sparse.csr_array, g: Vector) -> "Split":
        n, rows = F.shape[1], np.flatnonzero(np.diff(F.indptr) == 1)
        columns, entries = F.indices[F.indptr[rows]], F.data[F.indptr[rows]]
        each = _Singletons(rows, columns, entries, g[rows] / entries)
        # A bound must count as infinite just where its row does.
        finite = (abs(g[rows]) < INFINITE_FROM) & (abs(each.limits) < INFINITE_FROM)
        each = each.where(finite | (g[rows] >= INFINITE_FROM))
        # Rows that contradict each other stay rows, so that a certificate can name them.
        each = each.where(~_is_empty(*each.bounds(n))[each.columns])
        kept = np.ones(g.size, dtype=bool)
        kept[each.rows] = False
        return cls(kept, each, each.bounds(n))

    def duals(self, problem: Problem, result: Result) -> Vector:
        """A multiplier for each row of A and the whole F, or the certificate, in CVXPY's sign."""
        y, z = result.y, result.z
        if result.certificate is not None:
            y, z = result.certificate, -(problem.A.T @ result.certificate)
        equations, duals = problem.m - np.count_nonzero(self.kept), np.zeros(self.kept.size)
        duals[self.kept] = 0.0 - y[equations:]
        # A reduced cost goes to the first row that sets the bound on which it presses.
        each, (low, high) = self.singletons, problem.bounds
        tight = each.limits == np.where(each.entries > 0, high[each.columns], low[each.columns])
        each = each.where(tight & (z[each.columns] * each.entries < 0))
        each = each.where(np.unique(each.columns, return_index=True)[1])
        duals[each.rows] = -z[each.columns] / each.entries
        return np.concatenate([0.0 - y[:equations], duals])


def as_problem(
    P: Any, q: Vector, A: Any, b: Vector, F: Any, g: Vector, low: Vector, high: Vector
) -> Problem | None:
    """None if a right-hand side is infinite on the wrong side."""
    row_low, row_high = np.concatenate([b, np.full(g.size, -math.inf)]), np.concatenate([b, g])
    if _is_empty(row_low, row_high).any():
        return None
    if (size := max(row_low.max(initial=0), -row_high.min(initial=0))) >= INFINITE_FROM:
        raise InputError(
            f"A constraint asks for a magnitude of {size:g}, and Gramian takes "
            f"{INFINITE_FROM:g} or more for infinite. Rescale the model."
        )
    return Problem(
        Quadratic((P + P.T) / 2, q) if P.count_nonzero() else Linear(q),
        scipy.sparse.vstack([A.tocsr(), F], format="csr"),
        row_bounds=(row_low, row_high),
        bounds=(low, high),
    )


def _is_empty(low: Vector, high: Vector) -> NDArray[np.bool_]:
    return (low > high) | np.isposinf(low) | np.isneginf(high)
