"""Certificates of unboundedness that move few variables.

The steepest feasible direction in a cube moves every variable that helps. Under one generically
weighted budget for all of them, it is an extreme ray instead.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gramian.diagnose import host
from gramian.diagnose.host import HOST
from gramian.diagnose.polish import polished
from gramian.diagnose.search import Search, ends
from gramian.driver import Run
from gramian.inputs import Vector
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.model.hessians import Diagonal
from gramian.objectives.linear import LinearTerm
from gramian_backend.several import Spread

# The most LPs that weigh a ray's variables, each time to drive out those that moved least.
WEIGHTINGS = 3


class Rays:
    """The search for a ray, and then for one that moves fewer variables."""

    def __init__(self, search: Search) -> None:
        self.search, self.cone = search, recession(search.model)

    @cached_property
    def model(self) -> Form:
        return host.on_host(self.cone)

    @cached_property
    def sizes(self) -> Vector:
        return host.sizes(self.model)[1] * host.generic(self.model.A.shape[1])

    def find(self) -> None:
        """Look in the unit cube, and then in one whose sides suit the columns' units."""
        search, box = self.search, self.cone.box
        for balanced in (False, True):
            reach = box.backend.asarray(1 / self.sizes if balanced else np.ones(box.low.shape))
            lp = replace(self.cone, box=Box(box.backend, box.clip(-reach), box.clip(reach)))
            run = search.solve(lp, lambda now: search.offer(now.point.x))
            if search.best is not None or self._offer(run, np.arange(box.low.shape[0])):
                return

    def thin(self) -> None:
        search = self.search
        for count in range(WEIGHTINGS):
            size, d = search.size, search.best
            assert d is not None
            if size > 1:
                self._within_budget(d, self.sizes if count == 0 else np.sqrt(self.sizes / abs(d)))
            if search.size == size:
                return

    def _within_budget(self, d: Vector, weights: Vector) -> None:
        """Minimise f's growth over directions with d's signs and zeros, and Σ weight·|d| ≤ 1."""
        budget = np.where(d == 0, 0.0, np.sign(d) * weights)
        budget *= np.count_nonzero(d) / (budget @ d)
        low, high = np.where(d < 0, -np.inf, 0.0), np.where(d > 0, np.inf, 0.0)
        cone, columns = self.cone, np.arange(d.size)
        if (
            isinstance(self.model.f, LinearTerm)
            and cone.f.degree
            and not isinstance(cone.A, Spread)
        ):
            model, columns = self.model, np.flatnonzero(d)
            A = model.A.data[:, columns]
            rows = host.touched(A.T)
            ranges = model.rows.low[rows], model.rows.high[rows]
            cone = host.linear_model(self.model.f.c[columns], A[rows], (low, high), ranges)
        backend, xp = cone.backend, cone.backend.xp
        row, most = backend.asarray(budget[columns]), float(np.count_nonzero(d))
        lp = Form(
            cone.f,
            host.with_row(backend, cone.A, row),
            Box(backend, backend.asarray(low[columns]), backend.asarray(high[columns])),
            Box(
                backend,
                xp.concat([cone.rows.low, backend.asarray([-np.inf])]),
                xp.concat([cone.rows.high, backend.asarray([most])]),
            ),
            backend,
        )
        self._offer(self.search.solve(lp), columns)

    def _offer(self, run: Run, columns: Any) -> bool:
        for each in ends(run):
            if not each.metrics.fun < 0:
                continue
            d = np.zeros(self.model.A.shape[1])
            d[columns] = HOST.asarray(each.point.x)
            candidates = polished(self.model.A, self.model.rows, d, self.sizes)
            if any(map(self.search.offer, candidates)) or self.search.offer(d):
                return True
        return False


def recession(model: Form) -> Form:
    """f's rate of growth, over the directions that stay feasible and on which it is finite."""
    backend, xp, growth = model.backend, model.backend.xp, model.f.recession()
    assert growth is not None
    A, rows, box = model.A, model.rows.recession(), model.box.recession()
    origin = xp.zeros_like(box.low)
    for P in growth.flat:
        if isinstance(P, Diagonal):
            box = Box(backend, *(xp.where(P.entries == 0, end, 0.0) for end in (box.low, box.high)))
        else:
            A = backend.matrix(host.joined(backend, [A.data, P.data], axis=0))
            rows = Box(backend, xp.concat([rows.low, origin]), xp.concat([rows.high, origin]))
    return Form(growth.rate, A, box, rows, backend)
