"""Two cures for an LP or QP whose solution is not of the size that the start guessed.

A start that is too small jams: the iterates creep along the bounds in short steps. They are then
lifted off the bounds, which raises μ and keeps what was learnt.

Along a ray that costs nothing, the barrier pushes x outwards until rounding swamps the other
variables. A small toll on the distance from a bound, which vanishes with μ, holds it back.
"""

from typing import NamedTuple

from gramian.ipm.barrier import Bounds, Variables, net
from gramian.ipm.starting_point import FAR
from gramian_backend import Array

# This many steps in a row, each shorter than SHORT, are a jam.
JAM, SHORT = 3, 0.25
# A lift adds this many times the mean multiplier to each. Less would need many lifts.
LIFT = 10.0
# A variable that is free to drift settles at this many times the span from its bound.
LEASH = 10.0
# The toll cancels between two bounds, unless one is this many times as far and stands for none.
REMOTE = 100.0


class Steering(NamedTuple):
    span: Array
    """The distance from a bound that is typical of this model."""
    short_steps: Array

    @classmethod
    def at_start(cls, bounds: Bounds, point: Variables) -> "Steering":
        xp = bounds.backend.xp
        span = 1 + bounds.mean(xp.minimum(point.w, 1 + FAR * xp.max(abs(point.v))))
        return cls(span, xp.zeros_like(span))

    def toll(self, bounds: Bounds, point: Variables, target: Array) -> Array:
        """What is added to the gradient. Beyond the leash it just offsets the barrier's push."""
        xp = bounds.backend.xp
        nearest = xp.min(xp.where(bounds.present > 0, point.w, xp.inf), axis=0)
        reach = xp.maximum(nearest, LEASH * self.span)
        return net(xp.where(point.w <= REMOTE * reach, bounds.present, 0.0)) * target / reach

    def after(self, bounds: Bounds, point: Variables, step: Array) -> tuple["Steering", Variables]:
        """The point that a step of this length has reached, lifted if it has jammed."""
        xp = bounds.backend.xp
        short_steps = xp.where(step < SHORT, self.short_steps + 1, 0.0)

        def lifted() -> tuple[Steering, Variables]:
            size = xp.mean(abs(point.v))
            w = point.w + bounds.present * size
            near = xp.minimum(FAR * (size + xp.max(abs(point.v))) / w, 1.0)
            z = point.z + bounds.present * near * (LIFT * bounds.mean(point.z))
            return Steering(xp.maximum(self.span, size), 0 * size), point._replace(w=w, z=z)

        return bounds.backend.cond(
            short_steps >= JAM, lifted, lambda: (Steering(self.span, short_steps), point)
        )
