"""Certificates of infeasibility that name few rows.

The multipliers of an LP that relaxes the rows until they can be met are a certificate. An interior
point method ends amid all the optimal ones, and so names every row that could take part. With
generic weights on the rows the optimum is a vertex instead, and no row or bound can be left out of
the conflict at a vertex.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gramian.diagnose import host
from gramian.diagnose.host import HOST
from gramian.diagnose.polish import polished
from gramian.diagnose.search import Search, ends
from gramian.driver import Iterate
from gramian.inputs import Vector
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.objectives.linear import LinearTerm
from gramian_backend import Array

# A point that misses no row by more than this share of its bound leaves no conflict to be proved.
MET = 1e-12
# A conflict of up to this many rows can be read, so it is worth one small LP for each row.
READABLE = 12
# The most LPs that weigh a conflict's rows anew, to drive out the light ones.
REWEIGHTINGS = 2
# They trim a vertex by a few rows only, which is not worth an LP where it has more than this.
HOPELESS = 100


class Witness(NamedTuple):
    """A point that meets the rows once they are eased by t, and so may be feasible."""

    x: Array
    t: float


class Conflicts:
    """The search for a certificate of infeasibility, and then for a smaller one."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.witnesses: list[Witness] = []

    @cached_property
    def model(self) -> Form:
        return host.on_host(self.search.model)

    @cached_property
    def sizes(self) -> Vector:
        return host.sizes(self.model)[0] * host.generic(self.model.A.shape[0])

    def find(self) -> None:
        """Look on the model's own backend; if that settles nothing, on the host with another LP."""
        if not self._find_in_place():
            self._relax(*self._every_side(), self.sizes)

    def _find_in_place(self) -> bool:
        """Whether the model's own backend finds a conflict, or else a point that meets the rows."""
        search, n = self.search, self.search.model.A.shape[1]
        run = search.solve(
            feasibility_lp(search.model), lambda now: is_met(now) or search.offer(now.point.y)
        )
        if search.best is not None:
            return True
        self.witnesses += [Witness(end.point.x[:n], end.metrics.fun) for end in ends(run)]
        return any(is_met(end) or self._offer(HOST.asarray(end.point.y)) for end in ends(run))

    def thin(self) -> None:
        search = self.search
        if search.size == 1 or self._single_row() or search.size == 2:
            return
        if self._relax(*self._every_side(), self.sizes) and search.size > HOPELESS:
            return
        for _ in range(REWEIGHTINGS):
            size, y = search.size, search.best
            assert y is not None
            if size > 2:
                self._relax(*_sides(y), np.sqrt(self.sizes / abs(y)))
            if search.size == size:
                break
        if 2 < search.size <= READABLE:
            self._delete_rows()

    def _single_row(self) -> bool:
        """Offer the shortest row that the bounds alone rule out, if there is one."""
        A, box, rows = self.model.A, self.model.box, self.model.rows
        up, down = A.mapped(lambda a: (abs(a) + a) / 2), A.mapped(lambda a: (abs(a) - a) / 2)

        def most(high: Vector, low: Vector) -> Any:
            endless = up.matvec(1.0 * np.isinf(high)) + down.matvec(1.0 * np.isinf(low)) > 0
            high, low = (np.where(np.isinf(end), 0.0, end) for end in (high, low))
            return np.where(endless, np.inf, up.matvec(high) - down.matvec(low))

        signs = 1.0 * (most(box.high, box.low) < rows.low)
        signs -= -most(-box.low, -box.high) > rows.high
        suspects = np.flatnonzero(signs)
        shortest = suspects[np.argsort(A.counts()[0][suspects], kind="stable")[:READABLE]]
        return any(self.search.offer(signs * (np.arange(signs.size) == i)) for i in shortest)

    def _delete_rows(self) -> None:
        """Other bounds than the vertex's own may stand in for a row, so try without each."""
        assert self.search.best is not None
        for row in np.flatnonzero(self.search.best):
            y = self.search.best
            if y[row] and self.search.size > 2:
                self._relax(*_sides(y * (np.arange(y.size) != row)), self.sizes)

    def _every_side(self) -> tuple[Any, Vector]:
        rows = self.model.rows
        lows, highs = (np.flatnonzero(np.isfinite(end)) for end in (rows.low, rows.high))
        return np.concat([lows, highs]), np.repeat([1.0, -1.0], [lows.size, highs.size])

    def _relax(self, rows: Any, signs: Vector, weights: Vector) -> bool:
        """Whether these rows conflict: minimise t, with each eased by t·weight.

        A sign of one stands for a row's low side, and minus one for its high side.
        """
        model, A = self.model, self.model.A.data[rows]
        columns = host.touched(A)
        lp = host.linear_model(
            np.append(np.zeros(columns.size), 1.0),
            host.joined(HOST, [A[:, columns], (signs * weights[rows])[:, None]], axis=1),
            (np.append(model.box.low[columns], 0.0), np.append(model.box.high[columns], np.inf)),
            (
                np.where(signs > 0, model.rows.low[rows], -np.inf),
                np.where(signs < 0, model.rows.high[rows], np.inf),
            ),
        )
        for end in ends(self.search.solve(lp, is_met)):
            y = np.bincount(rows, end.point.y, model.A.shape[0]).astype(np.float64)
            if not is_met(end) and self._offer(y):
                return True
            x = model.box.innermost()
            x[columns] = end.point.x[:-1]
            self.witnesses.append(Witness(x, end.metrics.fun))
        return False

    def _offer(self, y: Vector) -> bool:
        box, rows = self.model.box, self.model.rows
        y = np.where(np.isfinite(rows.lowest(y)), y, 0.0)
        # Aᵀy may not point to a side on which x has no bound.
        low, high = (np.where(np.isinf(end), 0.0, np.inf) for end in (box.low, box.high))
        candidates = polished(self.model.A.transposed(), Box(HOST, -low, high), y, self.sizes)
        return any(map(self.search.offer, candidates)) or self.search.offer(y)


def is_met(now: Iterate) -> bool:
    return bool(max(now.metrics.fun, now.metrics.violation) <= MET)


def _sides(y: Vector) -> tuple[Any, Vector]:
    rows = np.flatnonzero(y)
    return rows, np.sign(y[rows])


def feasibility_lp(model: Form) -> Form:
    """Minimise t ≥ 0 with A x + t·shortfall in the row bounds. At t = 1 it has an inner point."""
    shortfall = model.rows.innermost() - model.A.matvec(model.box.innermost())
    return eased_lp(model, shortfall, model.rows)


def eased_lp(model: Form, easing: Array, rows: Box) -> Form:
    """Minimise t ≥ 0 with A x + t·easing in `rows`."""
    backend, xp, box = model.backend, model.backend.xp, model.box
    zero, one, endless = (backend.asarray([value]) for value in (0.0, 1.0, np.inf))
    return Form(
        LinearTerm(xp.concat([xp.zeros_like(box.low), one]), zero[0], backend),
        host.with_column(backend, model.A, easing),
        Box(backend, xp.concat([box.low, zero]), xp.concat([box.high, endless])),
        rows,
        backend,
    )
