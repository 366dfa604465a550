"""Newton's equations for the barrier problem, with each bound's w and z eliminated."""

from dataclasses import dataclass, replace

from gramian.ipm.barrier import Bounds, Residuals, Variables, net
from gramian.ipm.elimination import Elimination, Move, Tuning
from gramian.ipm.work import Sizes, Work
from gramian.kkt.refinement import THOROUGH, Effort
from gramian.model.hessians import Hessian
from gramian_backend import Array


@dataclass(frozen=True)
class Linearisation:
    """The optimality conditions near a point, factored."""

    point: Variables
    residuals: Residuals
    equations: Elimination

    @classmethod
    def at(
        cls,
        work: Work,
        point: Variables,
        residuals: Residuals,
        sizes: Sizes,
        tuning: Tuning,
        H: Hessian | None = None,
        damping: Array | float = 0.0,
    ) -> "Linearisation":
        barrier_diagonal = work.backend.xp.sum(point.z / point.w, axis=0) + damping
        return cls(point, residuals, Elimination.of(work, barrier_diagonal, sizes, tuning, H))

    @property
    def bounds(self) -> Bounds:
        return self.equations.work.bounds

    def tilted(self, slope: Array) -> "Linearisation":
        """The same, with `slope` added to the gradient."""
        return replace(self, residuals=self.residuals._replace(dual=self.residuals.dual + slope))

    def direction(self, change: Array) -> Variables:
        """The factor's own step, which removes the residuals and changes each w·z by `change`."""
        return self._recovered(
            change, self.equations.rough(self._dual_rhs(change), self.residuals.primal)
        )

    def refined(
        self, change: Array, rough: Variables, effort: Effort = THOROUGH
    ) -> tuple[Variables, Tuning]:
        """`direction(change)`, made as accurate as the residuals call for; and what that taught."""
        work, (dual, primal, _) = self.equations.work, self.residuals
        solution = work.backend.xp.concat([rough.v[: work.n], rough.y])
        mu = self.bounds.mean(self.point.products)
        move = self.equations.refined(self._dual_rhs(change), primal, solution, dual, mu, effort)
        return self._recovered(change, move), move.tuning

    def bend(self, direction: Variables) -> Array:
        """H dx."""
        return self.equations.system.H.matvec(direction.v[: self.equations.work.n])

    def curvature(self, direction: Variables) -> Array:
        """dvᵀ(H + barrier_diagonal)dv: how fast the barrier problem falls along a Newton step."""
        xp, dx = self.bounds.backend.xp, direction.v[: self.equations.work.n]
        return xp.sum(dx * self.bend(direction)) + xp.sum(
            self.equations.barrier_diagonal * direction.v**2
        )

    def _dual_rhs(self, change: Array) -> Array:
        (_, _, w, z), (dual, _, slack) = self.point, self.residuals
        return net((self.bounds.present * change - z * slack) / w) - dual

    def _recovered(self, change: Array, move: Move) -> Variables:
        bounds, (_, _, w, z) = self.bounds, self.point
        dw = bounds.present * bounds.signs * move.v + self.residuals.bounds
        return Variables(move.v, move.y, dw, (bounds.present * change - z * dw) / w)
