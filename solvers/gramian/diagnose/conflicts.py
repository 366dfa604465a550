"""Certificates of infeasibility that name few rows.

The multipliers of an LP that relaxes the rows until they can be met are a certificate. An interior
point method ends amid all the optimal ones, and so names every row that could take part. With
generic weights on the rows the optimum is a vertex instead, and no row or bound can be left out of
the conflict at a vertex.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gramian.diagnose import host
from gramian.diagnose.evidence import Evidence
from gramian.diagnose.host import HOST
from gramian.diagnose.polish import polished
from gramian.diagnose.search import ends
from gramian.driver import Iterate, scalars
from gramian.inputs import Vector
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.objectives.linear import LinearTerm
from gramian_backend import Array

# An LP that eases the rows by no more than this has found no conflict.
MET = 1e-12
# The rows will be moved to the point that is found, and it may use all the room that it is given.
# So they are first widened by only this many times the known conflict, plus a little.
ROOM, LEAST_ROOM = 2.0, 0.01
# That LP has done its work once its point misses by no more than this many times the room.
OVERRUN = 1.5
# A conflict of up to this many rows can be read, so it is worth one small LP for each row.
READABLE = 12
# The most LPs that weigh a conflict's rows anew, to drive out the light ones.
REWEIGHTINGS = 2
# They trim a vertex by a few rows only, which is not worth an LP where it has more than this.
HOPELESS = 100


class Conflicts:
    """The search for a certificate of infeasibility, and then for a smaller one.

    Each LP has its origin at the nearest point so far, so that it spends its digits on the misses.
    """

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.search = evidence, evidence.search

    @cached_property
    def model(self) -> Form:
        return host.on_host(self.search.model)

    @cached_property
    def sizes(self) -> Vector:
        return host.sizes(self.model)[0] * host.generic(self.model.A.shape[0])

    def find(self) -> None:
        """Look on the model's own backend; if that settles nothing, on the host with another LP."""
        self.find_in_place()
        if not self.evidence.decided:
            self._relax(*self._every_side(), self.sizes)

    def find_in_place(self) -> None:
        """Look at the rows as they are. If they conflict, then at the rows with their allowance."""
        evidence = self.evidence
        if not (evidence.settled or evidence.conflicts):
            self._seek_point(0.0, lambda: evidence.settled or evidence.conflicts)
        if evidence.conflicts and not evidence.decided:
            allowed = evidence.narrowed()
            share = first_share(scalars, evidence.depth)
            if share < 1:
                self._seek_point(share * allowed, lambda: evidence.reaches(OVERRUN * share))
            if not evidence.decided:
                self._seek_point(allowed, lambda: evidence.decided)

    def _seek_point(self, widening: Array | float, done: Callable[[], bool]) -> None:
        evidence, origin = self.evidence, self.evidence.point
        model, n = evidence.model, evidence.model.A.shape[1]

        def offer(now: Iterate) -> bool:
            evidence.offer_point(model.box.clip(origin + now.point.x[:n]))
            return done() or (evidence.offer(now.point.y) and done())

        for end in ends(self.search.solve(feasibility_lp(around(model, origin, widening)), offer)):
            if not done() and not is_met(end):
                self._offer(HOST.asarray(end.point.y))

    def thin(self) -> None:
        search = self.search
        if search.size == 1 or self._single_row():
            return
        if search.size == 2:  # No row can go, but weights from a run may understate the conflict.
            assert search.best is not None
            self._relax(*_sides(search.best), self.sizes)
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
        origin = HOST.asarray(self.evidence.point)
        model, A = around(self.model, origin), self.model.A.data[rows]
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
            if self.search.best is None:
                x = self.model.box.clip(
                    origin + np.bincount(columns, end.point.x[:-1], origin.size)
                )
                self.evidence.offer_point(self.search.model.backend.asarray(x))
        return False

    def _offer(self, y: Vector) -> bool:
        box, rows = self.model.box, self.model.rows
        y = np.where(np.isfinite(rows.lowest(y)), y, 0.0)
        # Aᵀy may not point to a side on which x has no bound.
        low, high = (np.where(np.isinf(end), 0.0, np.inf) for end in (box.low, box.high))
        candidates = polished(self.model.A.transposed(), Box(HOST, -low, high), y, self.sizes)
        return any(map(self.evidence.offer, candidates)) or self.evidence.offer(y)


def first_share(xp: Any, depth: Array) -> Array:
    """Of their allowance, for rows that are known to conflict by the share `depth` of it."""
    return xp.minimum(ROOM * depth + LEAST_ROOM, 1.0)


def is_met(now: Iterate) -> bool:
    return bool(max(now.metrics.fun, now.metrics.residual) <= MET)


def _sides(y: Vector) -> tuple[Any, Vector]:
    rows = np.flatnonzero(y)
    return rows, np.sign(y[rows])


def around(model: Form, origin: Array, widening: Array | float = 0.0) -> Form:
    """The constraints on x − origin, with each row's bounds moved apart. f is left as it was."""
    backend, box, rows, activity = model.backend, model.box, model.rows, model.A.matvec(origin)
    return replace(
        model,
        box=Box(backend, box.low - origin, box.high - origin),
        rows=Box(backend, rows.low - activity - widening, rows.high - activity + widening),
    )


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
