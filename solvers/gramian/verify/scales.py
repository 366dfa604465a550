"""The sizes that a Form sets for its own reduced costs. No iterate has a say in them."""

from typing import NamedTuple

from gramian.model.box import Box
from gramian.model.form import Form
from gramian.verify.settings import COST_FLOOR, COST_RANGE
from gramian_backend import Array


class Scales(NamedTuple):
    """What `measure` needs of a Form. A loop works it out once."""

    domain: Box
    slopes: Array
    """|∇f| at a point of modest size."""
    floor: Array
    """The least size against which each reduced cost is judged."""
    unresolved: Array
    """True where f's values were too coarse to show a slope."""

    @classmethod
    def of(cls, model: Form) -> "Scales":
        """A variable in small units has small entries or a small slope, and may still go far.

        So the floor follows both.
        """
        xp, box = model.backend.xp, model.box
        zero = xp.zeros_like(box.low)
        central, nearby, costs, unresolved = (
            xp.where(box.fixed, zero, each) for each in model.f.usual_slopes(box)
        )

        def unit(size: Array) -> Array:
            return xp.where((size > 0) & (size < 1), size, 1.0)

        entries = unit(model.A.absolute().rmatvec(xp.ones_like(model.rows.low)))
        own = xp.minimum(xp.minimum(entries, unit(central + nearby)), unit(xp.max(central)))
        floor = xp.minimum(COST_FLOOR * own, COST_RANGE * xp.min(unit(costs)) * entries)
        return cls(model.f.domain(box), central, floor, unresolved > 0)
