"""What is read off each iterate about the rows, and about a conflict or a ray.

On an infeasible model the steps of y turn into a Farkas certificate, and on an unbounded one those
of x turn into a ray. Differences of the products that verification has taken show when a step looks
like one, with no further pass over A. That is only an alarm: `verify` has the last word.
"""

from typing import NamedTuple

from gramian.driver.settings import ALARM, DETOUR, MODEST, RUNAWAY
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.model.term import Term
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


class _Seen(NamedTuple):
    """Of the last iterate."""

    Ax: Array
    prices: Array
    gradient: Array


class Watch(NamedTuple):
    """What is kept from one iterate to the next. The first four never change."""

    stated: Box
    """The user's own row bounds. The method may have been given others."""
    allowance: Allowance
    units: Array
    """The allowance of each row at its side. Unlike that at x, a larger x cannot widen it."""
    cones: tuple[Box, Box]
    """The directions that no row, and no bound, ever stops."""
    clues: Clues
    seen: _Seen
    distance: Array
    """The nearest iterate's worst miss, in those units."""
    reach: Array
    """An x beyond this has run away. It is NaN until the start has been seen."""

    @classmethod
    def of(cls, model: Form, stated: Box, tol: Array | float) -> "Watch":
        backend, xp, allowance = model.backend, model.backend.xp, Allowance.of(model, tol)
        x, y = xp.zeros_like(model.box.low), xp.zeros_like(stated.low)
        return cls(
            stated,
            allowance,
            allowance.given(backend, xp.minimum(abs(stated.low), abs(stated.high))),
            (model.rows.recession(), model.box.recession()),
            Clues(model.box.innermost(), y, y, x, x),
            _Seen(y, x, x),
            distance=backend.asarray(xp.inf),
            reach=backend.asarray(xp.nan),
        )

    def after(
        self, model: Form, point: Point, metrics: Metrics, *, alert: bool = True
    ) -> tuple["Watch", Metrics, Signs]:
        """Take in an iterate. Its residual comes back as that of the stated rows.

        Unless `alert`, the run is taken to be going well. That spares a tenth of its kernels.
        """
        backend, xp, now = model.backend, model.backend.xp, point.products
        assert now is not None
        missed = abs(now.Ax - self.stated.clip(now.Ax))
        metrics = metrics._replace(residual=largest(backend, missed / (1 + now.row_terms)))
        violation = largest(backend, missed / self.allowance.given(backend, now.row_terms))
        clues = Clues(now.x, now.y, now.y - self.clues.y, now.x, now.x - self.clues.x)
        seen, no = _Seen(now.Ax, now.prices, point.z + now.prices), violation < 0
        if not alert:
            return self._replace(clues=clues, seen=seen), metrics, Signs(violation, no, no)

        sizes = abs(now.x)
        distance, size = largest(backend, missed / self.units), xp.max(sizes)
        reach = xp.where(xp.isnan(self.reach), MODEST + RUNAWAY * size, self.reach)
        nearer = (distance <= self.distance) & (size <= reach)
        clues = clues._replace(nearest=xp.where(nearer, now.x, self.clues.nearest))
        distance = xp.where(nearer, distance, self.distance)

        step = _Seen(*(new - old for new, old in zip(seen, self.seen, strict=True)))
        conflict = self._looks_like_conflict(model, now, clues.dy, step.prices, missed, sizes)
        ray = no
        if (recession := model.f.recession()) is not None:
            gain = self._net_gain(recession.rate, point, clues.dx, step.Ax)
            straight = (metrics.bound == -xp.inf) & (gain > abs(xp.sum(step.gradient * clues.dx)))
            # Far enough out, the bound and the curvature are both rounding.
            ray = straight | ((gain > 0) & (xp.max(abs(clues.dx)) > reach))
        watch = self._replace(clues=clues, seen=seen, distance=distance, reach=reach)
        return watch, metrics, Signs(violation, conflict, ray)

    def _looks_like_conflict(
        self, model: Form, now: Products, dy: Array, slope: Array, missed: Array, sizes: Array
    ) -> Array:
        """Whether dy, with slope = Aᵀdy, rules out every point in a wide neighbourhood of x.

        That reaches ALARM·|x| away; or, as the origin may be far, DETOUR times the misses.
        """
        xp, entries, weights = model.backend.xp, self.allowance.largest_entries, abs(dy)
        detour = DETOUR * xp.sum(weights * missed) / xp.sum(weights * entries)
        row_radii = xp.minimum(ALARM * now.row_terms, detour * entries)
        radii = xp.minimum(ALARM * sizes, detour)
        # How far each row must go, and each variable can, in the direction that dy favours.
        needed = xp.where(dy > 0, model.rows.low - now.Ax, now.Ax - model.rows.high)
        room = xp.where(slope > 0, model.box.high - now.x, now.x - model.box.low)
        needed = xp.maximum(needed, -row_radii) - CANCELLATION * now.row_terms
        return xp.sum(weights * needed) > xp.sum(abs(slope) * xp.minimum(room, radii))

    def _net_gain(self, rate: Term, point: Point, dx: Array, Adx: Array) -> Array:
        """f's fall along dx over ALARM, less the price of the rows and bounds that it runs into."""
        gain = rate.evaluate(dx)[0] / -ALARM
        for cone, multipliers, move in zip(self.cones, (point.y, point.z), (Adx, dx), strict=True):
            gain = gain - cone.backend.xp.sum(abs(multipliers * (move - cone.clip(move))))
        return gain
