"""CVXPY's standard form as a Problem, and the way back for the multipliers.

    minimise ½xᵀPx + qᵀx   subject to   A x = b,   F x ≤ g,   low ≤ x ≤ high

CVXPY writes `x >= 0` as rows of F. Left so, a dense LP would pay for a Gram matrix with a row for
each variable. Presolve spares it that only with the default method, on data that stays sparse.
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

    def tightened(self, low: Vector, high: Vector) -> tuple[Vector, Vector]:
        low, high, upper = low.copy(), high.copy(), self.entries > 0
        np.maximum.at(low, self.columns[~upper], self.limits[~upper])
        np.minimum.at(high, self.columns[upper], self.limits[upper])
        return low, high


@dataclass(frozen=True)
class Form:
    problem: Problem
    kept: NDArray[np.bool_]
    """Which rows of A and F are the problem's. The others have become bounds."""
    singletons: _Singletons

    def duals(self, result: Result) -> Vector:
        """A multiplier for each row of A and F, or else the certificate, in CVXPY's sign."""
        y, z = result.y, result.z
        if result.certificate is not None:
            y, z = result.certificate, -(self.problem.A.T @ result.certificate)
        duals = np.zeros(self.kept.size)
        duals[self.kept] = 0.0 - y
        # A reduced cost goes to the first row that sets the bound on which it presses.
        each, (low, high) = self.singletons, self.problem.bounds
        tight = each.limits == np.where(each.entries > 0, high[each.columns], low[each.columns])
        each = each.where(tight & (z[each.columns] * each.entries < 0))
        each = each.where(np.unique(each.columns, return_index=True)[1])
        duals[each.rows] = -z[each.columns] / each.entries
        return duals


def as_form(
    P: Any, q: Vector, A: Any, b: Vector, F: Any, g: Vector, low: Vector | None, high: Vector | None
) -> Form | None:
    """None if a row or a variable has bounds that no value lies between."""
    row_low, row_high = np.concatenate([b, np.full(g.size, -math.inf)]), np.concatenate([b, g])
    low, high = _side(low, -math.inf, q.size), _side(high, math.inf, q.size)
    if _is_empty(row_low, row_high).any() or _is_empty(low, high).any():
        return None
    for lows, highs in ((row_low, row_high), (low, high)):
        if (size := max(lows.max(initial=0), -highs.min(initial=0))) >= INFINITE_FROM:
            raise InputError(
                f"A constraint asks for a magnitude of {size:g}, and Gramian takes "
                f"{INFINITE_FROM:g} or more for infinite. Rescale the model."
            )
    matrix = scipy.sparse.vstack([A, F], format="csr")
    matrix.eliminate_zeros()
    rows = b.size + np.flatnonzero(np.diff(matrix.indptr)[b.size :] == 1)
    columns, entries = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    singletons = _Singletons(rows, columns, entries, row_high[rows] / entries)
    # So large a bound would count as none.
    singletons = singletons.where(
        np.isinf(row_high[rows]) | (abs(singletons.limits) < INFINITE_FROM)
    )
    # Rows that contradict each other stay rows, so that a certificate can name them.
    crossed = _is_empty(*singletons.tightened(low, high))
    singletons = singletons.where(~crossed[singletons.columns])
    kept = np.ones(row_low.size, dtype=bool)
    kept[singletons.rows] = False

    objective = Quadratic((P + P.T) / 2, q) if P.count_nonzero() else Linear(q)
    problem = Problem(
        objective,
        matrix[kept],
        row_bounds=(row_low[kept], row_high[kept]),
        bounds=singletons.tightened(low, high),
    )
    return Form(problem, kept, singletons)


def _side(side: Vector | None, missing: float, n: int) -> Vector:
    """The bounds that CVXPY infers for its own variables are NaN where it multiplied 0 by ∞."""
    return np.full(n, missing) if side is None else np.where(np.isnan(side), missing, side)


def _is_empty(low: Vector, high: Vector) -> NDArray[np.bool_]:
    return (low > high) | np.isposinf(low) | np.isneginf(high)
