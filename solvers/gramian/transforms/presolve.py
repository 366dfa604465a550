"""Presolve, on the host: what the rows and costs settle before any iteration.

It changes bounds and nothing else. A settled column gets low = high and a needless row gets no
bounds, and scaling then removes both. So shapes and names stay, x needs no postsolve, and the dual
postsolve has one rule: the multiplier of a bound that some row implied moves to that row.

Most of the gain is in dependability. Rows that pin their variables leave no interior, and an
interior point method answers that with multipliers that grow without end.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from gramian.inputs import Vector
from gramian.model.box import EPSILON, Box
from gramian.model.form import Form
from gramian.objectives import Linear, Quadratic
from gramian.problem import Problem
from gramian_backend import Array, Backend, clock

# Each round follows a chain of implications one link further, and later ones find little.
MOST_ROUNDS = 40
# A row's activity meets its bound when they differ by this share of the terms,
ROUNDING = 16 * EPSILON
# and contradicts it beyond this share. A smaller miss may be rounding in the data, and within tol.
CONTRADICTION = 1e-6
# A dense array with more entries is left as it is: it seldom hides much, and a copy is dear.
DENSE_ENTRIES = 50_000

Sides = tuple[Vector, Vector]


class Implied(NamedTuple):
    """Bounds that rows gave to columns in one round, with the entries of A that did it."""

    rows: Any
    columns: Any
    entries: Vector
    signs: Vector
    """That of the row's multiplier: +1 if its lower bound was used, and −1 if its upper."""

    def dual_postsolve(self, y: Vector, z: Vector) -> Vector:
        """The least change in y that leaves no zⱼ pointing to one of these bounds."""
        excess = self.signs * z[self.columns] / self.entries
        change = np.zeros((2, y.size))
        np.maximum.at(change, ((self.signs < 0).astype(int), self.rows), excess)
        return np.asarray(change[0] - change[1])


class Merged(NamedTuple):
    """Bounds that rows took over from rows parallel to them."""

    rows: Any
    sources: Any
    ratios: Vector
    """The source's entries over the row's."""
    signs: Vector

    def dual_postsolve(self, y: Vector, z: Vector) -> Vector:
        excess = np.where(self.signs * y[self.rows] > 0, y[self.rows], 0.0)
        given = _totals(self.sources, excess / self.ratios, y.size)
        return given - _totals(self.rows, excess, y.size)


@dataclass(frozen=True)
class Presolved:
    """A `Transform`: new bounds that keep an optimum, and the way back."""

    backend: Backend
    bounds: Sides
    row_bounds: Sides
    conflict: Vector | None
    """A y that shows the new bounds to contradict a row, if they do."""
    transpose: Any
    steps: list[Implied | Merged]

    @property
    def settled(self) -> bool:
        """Whether nothing is left to solve."""
        return bool((self.bounds[0] == self.bounds[1]).all())

    def answer(self, model: Form) -> tuple[Array, Array, Array] | None:
        """x, y and z, if nothing is left to solve. For a conflict, y and z are its certificate."""
        if self.conflict is None and not self.settled:
            return None
        x = self.backend.asarray(np.clip(0.0, *self.bounds))
        if self.conflict is None:
            return x, self.backend.xp.zeros_like(model.rows.low), model.f.evaluate(x)[1]
        y, z = map(self.backend.asarray, (self.conflict, -(self.transpose @ self.conflict)))
        return x, y, z

    def apply(self, model: Form) -> Form:
        box, rows = (
            Box(self.backend, *map(self.backend.asarray, sides))
            for sides in (self.bounds, self.row_bounds)
        )
        return replace(model, box=box, rows=rows)

    def primal(self, x: Array) -> Array:
        return x

    def dual(self, y: Array) -> Array:
        return y

    def undo_primal(self, x: Array) -> Array:
        return x

    def undo_dual(self, y: Array, z: Array) -> Array:
        y, z = self.backend.to_host(y), self.backend.to_host(z)
        for step in reversed(self.steps):
            change = step.dual_postsolve(y, z)
            y, z = y + change, z - self.transpose @ change
        return self.backend.asarray(y)


def presolve(problem: Problem, backend: Backend) -> Presolved | None:
    """None if there is nothing to gain.

    Only a polynomial is presolved. Any other objective may be undefined on its bounds, or have no
    finite slope there, so none of its variables may be fixed.
    """
    A, objective = problem.A, problem.objective
    small = isinstance(A, np.ndarray) and A.size <= DENSE_ENTRIES
    if not (isinstance(objective, Linear | Quadratic) and (small or scipy.sparse.issparse(A))):
        return None
    linear = np.ones(problem.n, dtype=bool)
    if isinstance(objective, Quadratic):
        on_host = isinstance(objective.P, np.ndarray) or scipy.sparse.issparse(objective.P)
        linear &= on_host and objective.P.diagonal() == 0
    costs = np.where(linear, -objective.c if problem.maximize else objective.c, np.nan)
    with np.errstate(all="ignore"):
        return _Reduction(scipy.sparse.csr_array(A), costs, problem).run(backend)


class _Reduction:
    """The model as it shrinks. `costs` is NaN where a variable is not linear."""

    def __init__(self, A: Any, costs: Vector, problem: Problem) -> None:
        self.A, self.costs, (self.m, self.n) = A, costs, A.shape
        self.low, self.high = (side.copy() for side in problem.bounds)
        self.row_low, self.row_high = (side.copy() for side in problem.row_bounds)
        self.steps: list[Implied | Merged] = []
        self.conflict: Vector | None = None
        # The entries in rows and columns that are still there, and what the fixed ones add up to.
        self.i = np.repeat(np.arange(self.m), np.diff(A.indptr))
        self.j, self.a = A.indices.astype(np.intp), A.data
        self.constant, self.constant_terms = np.zeros(self.m), np.zeros(self.m)

    def run(self, backend: Backend) -> Presolved | None:
        first = last = self._state()
        for _ in range(MOST_ROUNDS):
            if not clock.allows(0.0):
                break
            self._shrink()
            self._use_activities()
            if self.conflict is not None:
                break
            self._fix_dominated_columns()
            if np.array_equal(self._state(), last):
                self._merge_parallel_rows()
            if np.array_equal(now := self._state(), last):
                break
            last = now
        sides = (self.low, self.high), (self.row_low, self.row_high)
        found = Presolved(backend, *sides, self.conflict, self.A.T, self.steps)
        useful = last is not first or found.settled or self.conflict is not None
        return found if useful else None

    def _state(self) -> Vector:
        return np.concat([self.low, self.high, self.row_low, self.row_high])

    def _by_row(self, values: Vector) -> Vector:
        return _totals(self.i, values, self.m)

    def _shrink(self) -> None:
        fixed = (self.low == self.high)[self.j]
        terms = np.where(fixed, self.a * self.low[self.j], 0.0)
        self.constant += self._by_row(terms)
        self.constant_terms += self._by_row(abs(terms))
        kept = ~fixed & (np.isfinite(self.row_low) | np.isfinite(self.row_high))[self.i]
        self.i, self.j, self.a = self.i[kept], self.j[kept], self.a[kept]

    def _use_activities(self) -> None:
        """Compare each side of each row with the least and the most that the row can be."""
        counts, reach = np.bincount(self.i, minlength=self.m), {}
        for sign in (1, -1):
            ends = np.where(sign * self.a > 0, self.high[self.j], self.low[self.j])
            activity = self.constant + self._by_row(self.a * ends)
            terms = self.constant_terms + self._by_row(abs(self.a * ends))
            reach[sign] = ends, activity, np.where(np.isfinite(terms), terms, 0.0)

        offers, needless = [], []
        for sign, side in ((1, self.row_low), (-1, self.row_high)):
            (ends, best, terms), (_, worst, worst_terms) = reach[sign], reach[-sign]
            room, size = sign * (best - side), terms + np.where(np.isfinite(side), abs(side), 0)
            if (broken := room < -CONTRADICTION * (1 + size)).any():
                row = np.argmin(np.where(broken, counts, self.n + 1))
                self.conflict = sign * (np.arange(self.m) == row).astype(np.float64)
                return
            forcing = abs(room) <= ROUNDING * size
            always_met = sign * (worst - side) >= -ROUNDING * worst_terms
            needless.append(always_met | (forcing & (counts == 0)))
            k = np.flatnonzero((forcing | ((counts == 1) & ~always_met))[self.i])
            alone = (side - self.constant)[self.i[k]] / self.a[k]
            offers.append((k, np.full(k.size, sign), np.where(forcing[self.i[k]], ends[k], alone)))
        self._tighten(*map(np.concat, zip(*offers, strict=True)))

        # An equality is cheaper than the inequality that is left of it.
        keep = (self.row_low == self.row_high) & ~(needless[0] & needless[1])
        self.row_low[needless[0] & ~keep], self.row_high[needless[1] & ~keep] = -np.inf, np.inf

    def _tighten(self, k: Any, signs: Vector, offers: Vector) -> None:
        """Give each column the tightest of the bounds that the entries k offer it."""
        taken = []
        for sense, side in ((1, self.low), (-1, self.high)):
            offers = np.clip(offers, self.low[self.j[k]], self.high[self.j[k]])
            tighter = (sense * signs * self.a[k] > 0) & (offers != side[self.j[k]])
            taken.append(_best_in_each(self.j[k], sense * offers, tighter))
            side[self.j[k[taken[-1]]]] = offers[taken[-1]]
        if (chosen := np.concat(taken)).size:
            k = k[chosen]
            self.steps.append(Implied(self.i[k], self.j[k], self.a[k], signs[chosen]))

    def _fix_dominated_columns(self) -> None:
        """A variable goes to its bound if neither its cost nor any row is against that."""
        has_low, has_high = np.isfinite(self.row_low)[self.i], np.isfinite(self.row_high)[self.i]
        falls, rises = (
            (sense * self.costs >= 0)
            & (np.bincount(self.j, np.where(sense * self.a > 0, has_low, has_high), self.n) == 0)
            for sense in (1, -1)
        )
        idle = np.clip(0.0, self.low, self.high)
        target = np.where(falls & rises, idle, np.where(falls, self.low, self.high))
        fixed = (falls | rises) & np.isfinite(target)
        self.low[fixed] = self.high[fixed] = target[fixed]

    def _merge_parallel_rows(self) -> None:
        """Two opposite inequalities become the equality that they are."""
        rows, starts, counts = np.unique(self.i, return_index=True, return_counts=True)
        leads = self.a[starts]
        shapes = self.a / np.repeat(leads, counts)
        prints = self._by_row(shapes * np.random.default_rng(0).uniform(1, 2, self.n)[self.j])[rows]
        _, firsts, groups = np.unique(prints, return_index=True, return_inverse=True)
        keepers = firsts[groups]
        twins = (keepers != np.arange(rows.size)) & (counts == counts[keepers])
        if not twins.any():
            return
        # Equal sums may be chance, so each entry is compared with its counterpart.
        across = np.arange(self.a.size) + np.repeat(twins * (starts[keepers] - starts), counts)
        twins &= self._by_row((self.j != self.j[across]) | (shapes != shapes[across]))[rows] == 0

        sources, targets, ratios = (
            rows[twins],
            rows[keepers[twins]],
            (leads / leads[keepers])[twins],
        )
        offset = self.constant[targets] - self.constant[sources] / ratios
        ends = np.sort([side[sources] / ratios + offset for side in self._row_sides], axis=0)
        for sign, side, offers in zip((1, -1), self._row_sides, ends, strict=True):
            clipped = np.clip(offers, self.row_low[targets], self.row_high[targets])
            best = _best_in_each(targets, sign * clipped, clipped != side[targets])
            side[targets[best]] = clipped[best]
            self.steps.append(
                Merged(targets[best], sources[best], ratios[best], np.full(best.size, sign))
            )
        # A source that contradicts its target stays, for the search for a certificate to find.
        met = sources[(ends[0] <= self.row_low[targets]) & (ends[1] >= self.row_high[targets])]
        self.row_low[met], self.row_high[met] = -np.inf, np.inf

    @property
    def _row_sides(self) -> Sides:
        return self.row_low, self.row_high


def _totals(groups: Any, values: Vector, count: int) -> Vector:
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def _best_in_each(groups: Any, scores: Vector, eligible: Any) -> Any:
    """For each group with an eligible member, the index of the one with the highest score."""
    members = np.flatnonzero(eligible)
    members = members[np.argsort(-scores[members], kind="stable")]
    return members[np.unique(groups[members], return_index=True)[1]]
