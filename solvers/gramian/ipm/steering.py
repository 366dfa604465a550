"""Two cures for a solution that is not of the size that the start guessed.

A start that is too small stalls: the iterates creep along the bounds in short steps. They are then
recentred, which raises μ and keeps v and y. Where the residuals show which side was too small, as
under unstable dynamics or compound growth, that side leaps: too far costs an iteration or two,
and too near another stall.

Along a ray that costs nothing, the barrier pushes x outwards until rounding swamps the other
variables. A linear damping term, which vanishes with μ, holds it back.

Both leave hard bounds alone, whose slacks must stay the true distances.
"""

from typing import NamedTuple

from gramian.ipm import penalties, settings
from gramian.ipm.variables import Residuals, Variables
from gramian.ipm.work import Work
from gramian.model.bounds import net
from gramian.model.box import HAIR
from gramian_backend import Array


class Leads(NamedTuple):
    """How far the primal residuals, and the dual one, raise the dual objective, in units of wᵀz.

    A lead above one shows that the solution's slacks, or its multipliers, are beyond the start's.
    """

    primal: Array
    dual: Array


class Steering(NamedTuple):
    steered: Array
    """One for each bound that they act on."""
    span: Array
    """The distance from a bound that is typical of this model."""
    start: Variables
    level: Array
    """The largest penalty that the multipliers were started at; one at first."""
    unpaid: Array
    """Whether there is a larger one."""
    short_step: Array
    """A step below this is short. Zero if there is nothing to steer."""
    short_steps: Array

    @classmethod
    def at_start(cls, work: Work, point: Variables) -> "Steering":
        bounds, xp = work.bounds, work.backend.xp
        distant = 1 + settings.DISTANT_BOUND * xp.max(abs(point.v))
        span = 1 + bounds.mean(xp.minimum(point.w, distant))
        steered = xp.where(
            bounds.hard, 0.0, float(work.smooth.step_control.steers) * bounds.present
        )
        zero = xp.zeros_like(span)
        short_step = settings.SHORT_STEP * xp.max(steered)
        return cls(steered, span, point, zero + 1, _unpaid(work, 1.0), short_step, zero)

    def linear_damping(self, work: Work, point: Variables, target: Array) -> Array:
        """What is added to the gradient. Far from a bound it just offsets the barrier's push."""
        xp = work.backend.xp
        nearest = xp.min(xp.where(self.steered > 0, point.w, xp.inf), axis=0)
        reach = xp.maximum(nearest, settings.DAMPING_DISTANCE * self.span)
        return net(self.steered) * target / reach

    def counting(self, work: Work, steps: tuple[Array, Array]) -> "Steering":
        """Take note of the steps that are possible from a point."""
        xp = work.backend.xp
        short = xp.maximum(*steps) < self.short_step
        return self._replace(short_steps=xp.where(short, self.short_steps + 1, 0.0))

    @property
    def may_act(self) -> Array:
        return self.unpaid | (self.short_steps > 0)

    def leads(self, work: Work, point: Variables, residuals: Residuals) -> Leads:
        xp, gap = work.backend.xp, work.backend.xp.sum(point.w * point.z) + HAIR
        primal = xp.sum(point.y * residuals.primal) + xp.sum(point.z * residuals.cones[0])
        return Leads(-primal / gap, -xp.sum((point.v - self.start.v) * residuals.dual) / gap)

    def must_pay(self, leads: Leads) -> Array:
        """Whether y is running off as if no point met the rows, while penalties shut some out."""
        return self.unpaid & (leads.primal > settings.RUNNING_OFF)

    def paying(self, work: Work) -> tuple["Steering", Variables]:
        """The start again, with multipliers of the size of the next penalties."""
        level = penalties.next_level(work, self.level)
        steering = self._replace(level=level, unpaid=_unpaid(work, level), short_steps=0 * level)
        return steering, penalties.priced_out(work, self.start, level)

    def recentring(
        self, work: Work, point: Variables, leads: Leads
    ) -> tuple["Steering", Variables]:
        """The point that those steps have reached, recentred if it has stalled."""
        xp, (v, y, _), (primal, dual) = work.backend.xp, point, leads
        outgrown = (self.short_steps > 0) & (primal + dual > settings.OUTGROWN)

        def recentred() -> tuple[Steering, Variables]:
            size, price = xp.mean(abs(v)), work.bounds.mean(work.unpenalised(point.z))
            leaps = primal + dual > 1
            size = xp.where(leaps & (primal > dual), settings.LEAP * size, size)
            leap = xp.where(primal > dual, settings.FOLLOWING * price, settings.LEAP * price)
            price = xp.where(leaps, leap, settings.RECENTRING * price)
            # A variable that its penalty still holds stays near its bound.
            penalty = point.z - work.unpenalised(point.z)
            w = point.w + self.steered * size * price / (price + penalty + HAIR)
            near = xp.minimum(settings.DISTANT_BOUND * (size + xp.max(abs(v))) / w, 1.0)
            z = point.z + self.steered * near * price
            steering = self._replace(span=xp.maximum(self.span, size), short_steps=0 * size)
            return steering, Variables.of(work, v, y, w, z)

        stalled = outgrown | (self.short_steps >= settings.STALL_STEPS)
        return work.backend.cond(stalled, recentred, lambda: (self, point))


def _unpaid(work: Work, level: Array | float) -> Array:
    return work.backend.xp.any(abs(work.scaling.penalties) > level)
