"""Newton's equations for the barrier problem, with each cone's w and z eliminated."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from gramian.ipm import settings
from gramian.ipm.elimination import Elimination, Move, Tuning
from gramian.ipm.settings import GRADIENT_ROUNDING
from gramian.ipm.variables import Residuals, Variables
from gramian.ipm.work import Sizes, Work
from gramian.kkt.cholesky import noise
from gramian.kkt.refinement import THOROUGH, Effort
from gramian.model import hessians
from gramian.model.box import HAIR
from gramian.model.cone import ConeScaling
from gramian.model.hessians import Diagonal, Hessian
from gramian_backend import Array, Backend

Change = tuple[Array, ...]
"""For each cone, what a step should add to w ∘ z."""


class Plan(NamedTuple):
    """A direction, the change that it was solved for, and its longest steps up to one."""

    change: Change
    direction: Variables
    primal: Array
    dual: Array


@dataclass(frozen=True)
class Linearisation:
    """The optimality conditions near a point, factored."""

    work: Work
    point: Variables
    residuals: Residuals
    mu: Array
    H: Hessian
    """That of the objective's smooth part."""
    in_doubt: Array | bool
    """Whether H may curve down."""
    scalings: tuple[ConeScaling, ...]
    blocks: tuple[Hessian, ...]
    """Those of the cones beside the bounds."""
    equations: Elimination

    @classmethod
    def at(
        cls,
        work: Work,
        point: Variables,
        residuals: Residuals,
        sizes: Sizes,
        tuning: Tuning,
        damping: Array | float = 0.0,
    ) -> "Linearisation":
        (H, in_doubt), mu = work.smooth.curvature(point.v[: work.n]), work.cones.mu(point.pairs)
        each = zip(work.cones, point.pairs, strict=True)
        scalings = tuple(cone.scaling(pair) for cone, pair in each)
        barrier, *blocks = (W.block for W in scalings)
        assert isinstance(barrier, Diagonal)
        total = hessians.total(H, *blocks)
        price = work.backend.xp.maximum(work.bounds.mean(point.z), 1.0)
        diagonal, dual_damping = barrier.entries + damping, settings.DUAL_DAMPING * mu / price**2
        equations = Elimination.of(work, diagonal, sizes, tuning, total, dual_damping)
        return cls(work, point, residuals, mu, H, in_doubt, scalings, tuple(blocks), equations)

    @property
    def backend(self) -> Backend:
        return self.work.backend

    def tilted(self, slope: Array) -> "Linearisation":
        """The same, with `slope` added to the gradient."""
        return replace(self, residuals=self.residuals._replace(dual=self.residuals.dual + slope))

    def direction(self, change: Change) -> Variables:
        """The factor's own step, which removes the residuals and changes w ∘ z as asked."""
        move = self.equations.rough(self._dual_rhs(change), self.residuals.primal)
        return self._recovered(change, move)

    def refined(
        self, change: Change, rough: Variables | None, effort: Effort = THOROUGH
    ) -> tuple[Variables, Tuning]:
        """`direction(change)`, made as accurate as the residuals call for; and what that taught."""
        dual, primal, _ = self.residuals
        xp, n = self.backend.xp, self.work.n
        solution = None if rough is None else xp.concat([rough.v[:n], rough.y])
        rhs = self._dual_rhs(change)
        # With no bounds, μ is zero and the gap is closed already.
        move = self.equations.refined(rhs, primal, solution, dual, self.mu + HAIR, effort)
        return self._recovered(change, move), move.tuning

    def plan(self, change: Change) -> Plan:
        direction = self.direction(change)
        longest = self.work.cones.longest_steps(self.point.pairs, direction.pairs)
        return Plan(change, direction, *self.planned_steps(*longest))

    def centring(self, target: Array | float) -> Plan:
        """Newton's own direction towards the central path at μ = target."""
        return self.plan(tuple(W.centring(target) for W in self.scalings))

    def planned_steps(self, primal: Array, dual: Array) -> tuple[Array, Array]:
        xp, control = self.backend.xp, self.work.smooth.step_control
        return control.paired(xp, xp.minimum(primal, 1.0), xp.minimum(dual, 1.0))

    def gradient_change(self, direction: Variables) -> Array:
        """H dx."""
        return self.H.matvec(direction.v[: self.work.n])

    def curvature(self, direction: Variables, Hdx: Array) -> Array:
        """dvᵀ(H + the cones' blocks)dv: how fast the barrier problem falls along a Newton step."""
        xp, dx = self.backend.xp, direction.v[: self.work.n]
        image = sum((block.matvec(dx) for block in self.blocks), Hdx)
        return xp.sum(dx * image) + xp.sum(self.equations.barrier_diagonal * direction.v**2)

    def dual_lag(self) -> Array:
        """What the dual residual could still add to the gap, for each bound."""
        xp, size = self.backend.xp, abs(self.point.v)
        room = xp.minimum(self.point.w, size + xp.mean(size))
        return self.work.bounds.mean(abs(self.residuals.dual) * room)

    def dual_error(self) -> Array:
        """Σ|rⱼvⱼ| for the dual residual r, free variables included, for each bound.

        The gradient cannot be finer than the last digit of x, which far from the origin is coarse.
        """
        xp, n, count = self.backend.xp, self.work.n, self.work.lowering.count
        sizes = abs(self.point.v[:n])
        if count:
            sizes = xp.concat([sizes[:-count], self.equations.sizes.primal[-count:]])
        scatter = abs(self.H.matvec(sizes * noise(self.backend, n)))
        rounding = GRADIENT_ROUNDING * xp.sum(scatter * sizes)
        error = xp.sum(abs(self.residuals.dual * self.point.v)) - rounding
        return error / xp.maximum(self.work.bounds.count, 1.0)

    def climb(self, plan: Plan, target: Array) -> tuple[Array, Array]:
        """The slope that correctors have added to the barrier function, and what Newton's takes."""
        change, direction, _, _ = plan
        each = zip(self.scalings, change, direction.pairs, strict=True)
        climb = sum(W.barrier_slope(own - W.centring(target), pair) for W, own, pair in each)
        return climb, self.curvature(direction, self.gradient_change(direction))

    def _dual_rhs(self, change: Change) -> Array:
        each = zip(self.scalings, change, self.residuals.cones, strict=True)
        first, *others = [W.dual_rhs(own, residual) for W, own, residual in each]
        return self.work.cones.total(first, others) - self.residuals.dual

    def _recovered(self, change: Change, move: Move) -> Variables:
        each = zip(self.scalings, change, self.residuals.cones, strict=True)
        pairs = tuple(W.recovered(own, residual, move.v) for W, own, residual in each)
        return Variables(move.v, move.y, pairs)
