"""The primal–dual step for a `Norm`, which Newton's method cannot follow into its kink.

With ξ the vector under the norm, ‖ξ‖ is the most that gᵀξ can be in the unit ball. So g joins the
dual variables, and the ball is one more bound, with a slack z and a multiplier t:

    ξ = t·g,      z = (1 − ‖g‖²)/2,      t·z = μ

Away from the kink, z falls to zero and t is the norm. At the kink t falls to zero, and g is the
subgradient. These equations are smooth in both cases, so no line search is needed. Eliminating t, z
and g leaves a Hessian that is diagonal plus rank one.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from gramian.ipm import correctors
from gramian.ipm.barrier import Bounds, Variables
from gramian.ipm.correctors import Plan
from gramian.ipm.elimination import Tuning
from gramian.ipm.linearisation import Linearisation
from gramian.ipm.work import Work
from gramian.model.hessians import Grouped
from gramian.model.term import Rescaled
from gramian.objectives.norm import NormTerm
from gramian_backend import Array


class Ball(NamedTuple):
    """A point, or a direction."""

    g: Array
    t: Array
    z: Array


@dataclass(frozen=True)
class ScaledNorm:
    """cᵀx + ‖shift + scale·x‖, but for a constant."""

    c: Array
    scale: Array
    shift: Array
    norm: NormTerm

    @classmethod
    def of(cls, work: Work) -> "ScaledNorm | None":
        f = work.model.f
        if not (isinstance(f, Rescaled) and isinstance(norm := f.inner, NormTerm)):
            return None
        scale, shift = (norm.groups.masked(f.weight * each) for each in (f.scale, f.shift))
        return cls(f.weight * f.scale * norm.c, scale, shift, norm)

    def gradient(self, ball: Ball) -> Array:
        return self.c + self.scale * ball.g

    def centred(self, x: Array, mu: Array) -> Ball:
        """The solution of the three equations."""
        t = mu + self.norm.backend.xp.hypot(mu, self._length(x))
        return Ball((self.shift + self.scale * x) / t, t, mu / t)

    def tamed(self, x: Array, ball: Ball) -> Ball:
        """The ball, with t raised to ‖ξ‖. Below that, the next g would be thrown far outside."""
        return ball._replace(t=self.norm.backend.xp.maximum(ball.t, self._length(x)))

    def residuals(self, x: Array, ball: Ball) -> tuple[Array, Array]:
        g, t, z = ball
        return self.shift + self.scale * x - t * g, (1 - self.norm.backend.xp.sum(g * g)) / 2 - z

    def hessian(self, ball: Ball) -> Grouped:
        xp = self.norm.backend.xp
        return Grouped(self.scale / xp.sqrt(ball.t), ball.g, ball.z[None], self.norm.groups)

    def _length(self, x: Array) -> Array:
        return self.norm.sizes(self.shift + self.scale * x)[0]


@dataclass(frozen=True)
class BallLinearisation:
    """A `Linearisation` with the ball in it: g follows y, and (t, z) is the last lower bound."""

    norm: ScaledNorm
    ball: Ball
    rest: Linearisation
    misfit: Array
    """What the step must remove from ξ − t·g,"""
    excess: Array
    """and from (1 − ‖g‖²)/2 − z."""

    @cached_property
    def point(self) -> Variables:
        return self._joined(self.rest.point, self.ball, absent=1.0)

    @cached_property
    def bounds(self) -> Bounds:
        bounds, xp = self.rest.bounds, self.rest.bounds.backend.xp
        return replace(bounds, present=self._widened(bounds.present, xp.ones_like(self.ball.t), 0))

    def parted(self, joined: Variables) -> tuple[Variables, Ball]:
        (v, y, w, z), m = joined, self.rest.point.y.shape[0]
        return Variables(v, y[:m], w[:, :-1], z[:, :-1]), Ball(y[m:], w[0, -1], z[0, -1])

    def corrected(self, predictor: Plan) -> "BallLinearisation":
        """With the terms of the second order along the predictor, as for w·z."""
        xp, (_, (dg, dt, _)) = self.bounds.backend.xp, self.parted(predictor.direction)
        trust = correctors.trust(self, predictor)
        misfit, excess = trust * dt * dg, trust * xp.sum(dg * dg) / 2
        return replace(self, misfit=self.misfit - misfit, excess=self.excess - excess)

    def direction(self, change: Array) -> Variables:
        return self._recovered(change, self._eliminated(change).direction(change[:, :-1]))

    def refined(self, change: Array, rough: Variables) -> tuple[Variables, Tuning]:
        direction, tuning = self._eliminated(change).refined(change[:, :-1], self.parted(rough)[0])
        return self._recovered(change, direction), tuning

    def _along_ball(self, change: Array, dxi: Array) -> Ball:
        xp, (g, t, z), pull = self.bounds.backend.xp, self.ball, dxi + self.misfit
        dt = (change[0, -1] - t * self.excess + xp.sum(g * pull)) / (z + xp.sum(g * g))
        return Ball((pull - g * dt) / t, dt, (change[0, -1] - z * dt) / t)

    def _eliminated(self, change: Array) -> Linearisation:
        """The part of dg that does not depend on dx joins the dual residual."""
        rest, dg = self.rest, self._along_ball(change, 0 * self.misfit).g
        return rest.tilted(rest.equations.work.on_columns(self.norm.scale * dg))

    def _recovered(self, change: Array, direction: Variables) -> Variables:
        dxi = self.norm.scale * direction.v[: self.rest.equations.work.n]
        return self._joined(direction, self._along_ball(change, dxi), absent=0.0)

    def _joined(self, rest: Variables, ball: Ball, absent: float) -> Variables:
        y = self.rest.bounds.backend.xp.concat([rest.y, ball.g])
        return Variables(
            rest.v, y, self._widened(rest.w, ball.t, absent), self._widened(rest.z, ball.z, 0)
        )

    def _widened(self, pairs: Array, lower: Array, upper: float) -> Array:
        xp = self.rest.bounds.backend.xp
        return xp.concat([pairs, xp.stack([lower, xp.full_like(lower, upper)])[:, None]], axis=1)
