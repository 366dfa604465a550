"""The sizes that a Form sets for its own objective. No iterate has a say in them."""

from functools import reduce
from typing import Any, NamedTuple

from gramian.model.box import Box
from gramian.model.form import Form
from gramian.verify import settings
from gramian.verify.feasibility import largest
from gramian_backend import Array


class Units(NamedTuple):
    """What a difference in f is measured against, at one point."""

    stated: Array
    """max(1, |f|), as in `Result.gap`."""
    own: Array
    """The same, unless f is in small units. It shrinks with any factor on f."""
    terms: Array
    """The total size of the terms that are known to be in f and in yᵀA x."""
    cancels: Array
    """Whether those, or the terms hidden in a user's function, dwarf f."""

    @classmethod
    def of(cls, xp: Any, stated: Array, own: Array, known: Array, hidden: Array) -> "Units":
        """From those of `Scales.units`, and the two kinds of terms."""
        own = xp.minimum(own + settings.LEAST_UNIT * (known + hidden), stated)
        return cls(stated, own, known, known + hidden > settings.CANCELLING * own)

    def share(self, xp: Any, difference: Array, rounding: float) -> Array:
        """In the smaller unit, except for that share of the terms."""
        return xp.maximum(difference / self.stated, (difference - rounding * self.terms) / self.own)


class Scales(NamedTuple):
    """What `measure` needs of a Form. A loop works it out once."""

    domain: Box
    fixed: Array
    free: Array
    reachable: Array
    """The share of its terms at which a reduced cost is rounding, if a Newton step is to follow."""
    most_terms: Array
    """The most that the terms of a slope count for."""
    constant: Array | None
    """A polynomial's value nearest to the origin, which says nothing of its units."""
    least_unit: Array
    floor: Array
    """The least size against which each reduced cost is judged."""
    unresolved: Array | None
    """True where f's values were too coarse to show a slope."""

    @classmethod
    def of(cls, model: Form) -> "Scales":
        """A variable in small units has small entries or a small slope, and may still go far.

        So the floor follows both.
        """
        xp, box = model.backend.xp, model.box
        zero = xp.zeros_like(box.low)
        usual = model.f.usual_slopes(box)
        central, nearby, curvatures, costs, unresolved = (
            xp.where(box.fixed | xp.isnan(zero + each), zero, each) for each in usual
        )
        slopes = central + nearby + curvatures
        least, most = xp.min(xp.where(slopes > 0, slopes, xp.inf)), xp.max(slopes)
        # One, unless all the slopes lie on one side of it.
        steepness = xp.where(xp.isfinite(least), xp.minimum(xp.maximum(least, 1.0), most), 1.0)
        if model.f.degree is None:  # It may be far steeper there than near its optimum.
            steepness = xp.minimum(steepness, 1.0)

        def share(size: Array, whole: Array | float = steepness) -> Array:
            return xp.where((size > 0) & (size < whole), size / whole, 1.0)

        # The slope that a variable has gained by the time that it has raised f by half of that.
        gained = xp.sqrt(curvatures * steepness)
        column_sums = model.A.absolute().rmatvec(xp.ones_like(model.rows.low))
        entries = share(column_sums, 1.0)
        own = xp.minimum(share(central + nearby + gained), share(xp.max(central)))
        cheapest = xp.min(share(costs + gained))
        floor = settings.COST_FLOOR * xp.minimum(entries, own)
        floor = xp.minimum(floor, settings.COST_RANGE * cheapest * entries)

        move = _modest_move(model, column_sums, costs / curvatures)
        changes = move * xp.where(costs + curvatures > 0, costs + move * curvatures, slopes)
        least_change = xp.min(xp.where(changes > 0, changes, xp.inf))
        return cls(
            model.f.domain(box),
            box.fixed,
            box.free,
            reachable=xp.where(box.free, settings.OUT_OF_REACH, settings.SUM_ROUNDING + zero),
            most_terms=settings.TERM_GROWTH * central,
            constant=model.f.evaluate(box.clip(zero))[0] if model.f.degree else None,
            least_unit=xp.minimum(settings.UNIT_SHARE * least_change, 1.0),
            floor=steepness * floor,
            unresolved=None if isinstance(usual.unresolved, float) else unresolved > 0,
        )

    def units(self, fun: Array) -> tuple[Array, Array]:
        """The stated unit of f, and its own."""
        xp, size = self.domain.backend.xp, abs(fun)
        own = size
        if self.constant is not None:
            own = xp.minimum(size, settings.BESIDE_CONSTANT * abs(fun - self.constant))
        return xp.maximum(size, 1.0), xp.maximum(own, self.least_unit)


def _modest_move(model: Form, column_sums: Array, to_vertices: Array) -> Array:
    """One; or less, if that reaches the rows' sides, or all bounds, or all parabolas' vertices."""
    backend, xp, box, rows = model.backend, model.backend.xp, model.box, model.rows

    def finite(values: Array) -> Array:
        return xp.where(xp.isfinite(values), abs(values), 0.0)

    sides = xp.maximum(finite(rows.low), finite(rows.high))
    to_sides = model.A.absolute().rmatvec(sides) / column_sums**2
    kinds = xp.concat([box.low, box.high]), to_vertices
    moves = [to_sides, *(largest(backend, finite(each)) for each in kinds)]
    return reduce(xp.minimum, [xp.where((each > 0) & (each < 1), each, 1.0) for each in moves])
