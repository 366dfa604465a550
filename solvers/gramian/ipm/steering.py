"""Two cures for a solution that is not of the size that the start guessed.

A start that is too small stalls: the iterates creep along the bounds in short steps. They are then
recentred, which raises μ and keeps v and y.

Along a ray that costs nothing, the barrier pushes x outwards until rounding swamps the other
variables. A linear damping term, which vanishes with μ, holds it back.

Both leave hard bounds alone, whose slacks must stay the true distances.
"""

from typing import NamedTuple

from gramian.ipm import settings
from gramian.ipm.variables import Variables
from gramian.ipm.work import Work
from gramian.model.bounds import net
from gramian_backend import Array


class Steering(NamedTuple):
    steered: Array
    """One for each bound that they act on."""
    span: Array
    """The distance from a bound that is typical of this model."""
    short_steps: Array

    @classmethod
    def at_start(cls, work: Work, point: Variables) -> "Steering":
        bounds, xp = work.bounds, work.backend.xp
        distant = 1 + settings.DISTANT_BOUND * xp.max(abs(point.v))
        span = 1 + bounds.mean(xp.minimum(point.w, distant))
        steered = work.smooth.step_control.steered(xp.where(bounds.hard, 0.0, bounds.present))
        return cls(steered, span, xp.zeros_like(span))

    def linear_damping(self, work: Work, point: Variables, target: Array) -> Array:
        """What is added to the gradient. Far from a bound it just offsets the barrier's push."""
        xp = work.backend.xp
        nearest = xp.min(xp.where(self.steered > 0, point.w, xp.inf), axis=0)
        reach = xp.maximum(nearest, settings.DAMPING_DISTANCE * self.span)
        sides = xp.where(point.w <= settings.ONE_SIDED * reach, self.steered, 0.0)
        return net(sides) * target / reach

    def after(self, work: Work, point: Variables, step: Array) -> tuple["Steering", Variables]:
        """The point that a step of this length has reached, recentred if it has stalled."""
        xp, (v, y, _) = work.backend.xp, point
        short = (step < settings.SHORT_STEP) & xp.any(self.steered > 0)
        short_steps = xp.where(short, self.short_steps + 1, 0.0)

        def recentred() -> tuple[Steering, Variables]:
            size = xp.mean(abs(v))
            w = point.w + self.steered * size
            near = xp.minimum(settings.DISTANT_BOUND * (size + xp.max(abs(v))) / w, 1.0)
            z = point.z + self.steered * near * (settings.RECENTRING * work.bounds.mean(point.z))
            steering = Steering(self.steered, xp.maximum(self.span, size), 0 * size)
            return steering, Variables.of(work, v, y, w, z)

        return work.backend.cond(
            short_steps >= settings.STALL_STEPS,
            recentred,
            lambda: (self._replace(short_steps=short_steps), point),
        )
