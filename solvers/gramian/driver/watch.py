"""What is read off each iterate about the rows, and about a conflict or a ray.

On an infeasible model the steps of y turn into a Farkas certificate, and on an unbounded one those
of x turn into a ray. Differences of the products that verification has taken show when a step looks
like one, with no further pass over A. That is only an alarm: `verify` has the last word.
"""

from dataclasses import replace
from typing import NamedTuple

from gramian import verify
from gramian.driver.settings import ALARM, DETOUR, MODEST, RUNAWAY
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.verify import CANCELLATION, Allowance, Metrics, Point, Products, largest
from gramian_backend import Array


class Signs(NamedTuple):
    violation: Array = 0.0
    """The worst miss of a row over its `Allowance`. Above one, the row is plainly missed."""
    conflict: Array = False
    """Whether the last step of y looks like a certificate."""
    ray: Array = False
    """The same for x."""


class Clues(NamedTuple):
    """Where the search for a certificate begins."""

    nearest: Array
    """Of the iterates that had not run away, the one that came nearest to meeting the rows."""
    y: Array
    dy: Array
    x: Array
    dx: Array


class Watch(NamedTuple):
    """What is kept from one iterate to the next."""

    stated: Box
    """The user's own row bounds. The method may have been given others."""
    allowance: Allowance
    clues: Clues
    Ax: Array
    prices: Array
    distance: Array
    """How far the nearest iterate is from meeting the rows."""
    reach: Array
    """An x beyond this has run away. It is zero until the start has been seen."""

    @classmethod
    def of(cls, model: Form, stated: Box, tol: Array | float) -> "Watch":
        backend, xp = model.backend, model.backend.xp
        x, y = xp.zeros_like(model.box.low), xp.zeros_like(stated.low)
        clues = Clues(model.box.innermost(), y, y, x, x)
        distance, reach = backend.asarray(xp.inf), backend.asarray(0.0)
        return cls(stated, Allowance.of(model, tol), clues, y, x, distance, reach)

    def after(self, model: Form, point: Point, metrics: Metrics) -> tuple["Watch", Metrics, Signs]:
        """Take in an iterate. Its residual comes back as that of the stated rows."""
        backend, xp, now = model.backend, model.backend.xp, point.products
        assert now is not None
        sides = self.stated.clip(now.Ax)
        missed, size = abs(now.Ax - sides), largest(backend, abs(now.x))
        violation = largest(backend, missed / self.allowance.given(backend, now.row_terms))
        # The row's side stands for its terms here, so that a larger x does not seem nearer.
        distance = largest(backend, missed / self.allowance.given(backend, abs(sides)))
        reach = xp.where(self.reach > 0, self.reach, MODEST + RUNAWAY * size)
        nearer = (distance <= self.distance) & (size <= reach)

        dx, dy = now.x - self.clues.x, now.y - self.clues.y
        conflict = self._looks_like_conflict(model, now, dy)
        # A dual bound rules out a ray, unless x is so large that the bound is rounding.
        ray = backend.cond(
            (metrics.bound == -xp.inf) | (size > reach),
            lambda: _looks_like_ray(model, now.y, point.z, dx, now.Ax - self.Ax),
            lambda: xp.zeros_like(conflict),
        )
        watch = self._replace(
            clues=Clues(xp.where(nearer, now.x, self.clues.nearest), now.y, dy, now.x, dx),
            Ax=now.Ax,
            prices=now.prices,
            distance=xp.where(nearer, distance, self.distance),
            reach=reach,
        )
        residual = verify.residual_of(replace(model, rows=self.stated), now.Ax, now.row_terms)
        return watch, metrics._replace(residual=residual), Signs(violation, conflict, ray)

    def _looks_like_conflict(self, model: Form, now: Products, dy: Array) -> Array:
        """Whether dy rules out every point in a wide neighbourhood of x.

        That reaches ALARM·|x| away; or, as the origin may be far, DETOUR times the misses.
        """
        xp, rows, entries = model.backend.xp, model.rows, self.allowance.largest_entries
        weights, slope = abs(dy), now.prices - self.prices
        missed = xp.sum(weights * abs(now.Ax - rows.clip(now.Ax)))
        detour = DETOUR * missed / xp.sum(weights * entries)
        row_radii = xp.minimum(ALARM * now.row_terms, detour * entries)
        radii = xp.minimum(ALARM * abs(now.x), detour)
        needed = xp.maximum(dy * (rows.lowest(dy) - now.Ax), -weights * row_radii)
        gained = xp.minimum(slope * (model.box.lowest(-slope) - now.x), abs(slope) * radii)
        return xp.sum(needed - CANCELLATION * weights * now.row_terms) > xp.sum(gained)


def _looks_like_ray(model: Form, y: Array, z: Array, dx: Array, Adx: Array) -> Array:
    """Whether f falls along dx by ALARM times what the multipliers and its curvature take back."""
    backend, xp, recession = model.backend, model.backend.xp, model.f.recession()
    no = xp.zeros((), dtype=xp.bool, device=backend.device)
    if recession is None:
        return no
    fall = -recession.rate.evaluate(dx)[0] / ALARM
    for multipliers, move, box in ((y, Adx, model.rows), (z, dx, model.box)):
        fall = fall - xp.sum(abs(multipliers * (move - box.recession().clip(move))))

    def outruns_curvature() -> Array:
        return fall > sum(
            xp.sum(dx * P.matvec(dx) - CANCELLATION * abs(dx) * P.absolute().matvec(abs(dx)))
            for P in recession.flat
        )

    return backend.cond(fall > 0, outruns_curvature, lambda: no)
