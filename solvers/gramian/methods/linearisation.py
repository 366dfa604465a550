"""Newton's equations for the barrier problem: regularised, factored, and solved for a direction.

Free variables and dependent rows make the equations singular, so each variable and row gets a
proximal term. Its size follows that entry's own primal and dual magnitudes, which makes the error
that it causes the same small share of every equation, whatever the units of the model. The factor
gets terms large enough to be stable; refinement then aims at equations with far smaller ones.
"""

from dataclasses import dataclass

from gramian.methods.barrier import Bounds, Residuals, Variables, net
from gramian.model import Model
from gramian.newton import NewtonSystem, Refined
from gramian.objectives.hessians import Hessian
from gramian.prepare.scaling import Scaling
from gramian.verify import largest
from gramian_backend import Array, tree

# Near √ε, the proximal error in a column equals the rounding that its inverse brings to the rows.
PRIMAL_PROXIMITY = 1e-8
DUAL_PROXIMITY = 1e-10
# The share of those terms that refinement leaves in, so that singular equations stay solvable.
LEFT_IN = 1e-4
# No entry's magnitude is taken to be below this share of the mean.
SIZE_FLOOR = 1e-2
# The mean itself is kept above this, for a model whose x or y goes to zero.
LEAST_MEAN = 1e-6
# A direction is refined until its error is this share of the residual that it is meant to remove,
FORCING = 1e-3
# or this share of the terms in its equation.
ATTAINABLE = 1e-12


@tree
class Work:
    """What stays the same through a solve. The model is the scaled one."""

    model: Model
    scaling: Scaling
    bounds: Bounds
    system: NewtonSystem


@dataclass(frozen=True)
class Linearisation:
    """The optimality conditions near a point, with w, z and s eliminated and the rest factored."""

    bounds: Bounds
    point: Variables
    residuals: Residuals
    stiffness: Array
    """The curvature that the barrier and the proximal terms give each entry of v."""
    compliance: Array
    """How far each s gives way to a unit of force: zero on an equality row."""
    primal_sizes: Array
    dual_sizes: Array
    system: Refined

    @classmethod
    def at(
        cls,
        work: Work,
        point: Variables,
        residuals: Residuals,
        gradient: Array,
        H: Hessian,
        damping: Array,
    ) -> "Linearisation":
        model, xp, n = work.model, work.model.backend.xp, gradient.shape[0]
        row_terms, column_terms = work.scaling.term_sizes(point.v[:n], point.y)
        primal, dual = abs(point.v), abs(xp.concat([gradient, point.y]))
        primal += xp.concat([xp.zeros_like(gradient), row_terms]) + _floor(model, primal)
        dual += xp.concat([column_terms, xp.zeros_like(point.y)]) + _floor(model, dual)
        rho, delta = PRIMAL_PROXIMITY * dual / primal, DUAL_PROXIMITY * (primal / dual)[n:]

        is_column = xp.concat([xp.ones_like(gradient), xp.zeros_like(point.y)])
        barrier = xp.sum(point.z / point.w, axis=0)
        stiffness = barrier + LEFT_IN * rho + damping * is_column
        compliance = xp.where(model.rows.fixed, 0.0, 1 / stiffness[n:])
        factor = work.system.factor(H, (stiffness + rho)[:n], compliance + delta)
        diagonal = xp.concat([stiffness[:n], compliance + LEFT_IN * delta])
        system = Refined(model.backend, model.A, H, diagonal, factor)
        return cls(work.bounds, point, residuals, stiffness, compliance, primal, dual, system)

    def direction(self, change: Array) -> Variables:
        """The factor's own step, which removes the residuals and changes each w·z by `change`."""
        force, rhs = self._right_hand_side(change)
        return self._recovered(change, force, self.system.rough(rhs))

    def refined(self, change: Array, rough: Variables) -> Variables:
        """`direction(change)`, made as accurate as the residuals call for."""
        backend, n = self.bounds.backend, self.system.A.shape[1]
        xp, dual, primal = backend.xp, self.dual_sizes, self.primal_sizes[n:]
        tolerance = xp.concat(
            [
                (FORCING * largest(backend, abs(self.residuals.dual) / dual) + ATTAINABLE)
                * dual[:n],
                (FORCING * largest(backend, abs(self.residuals.primal) / primal) + ATTAINABLE)
                * primal,
            ]
        )
        force, rhs = self._right_hand_side(change)
        solution = self.system.refine(rhs, xp.concat([rough.v[:n], rough.y]), tolerance)
        return self._recovered(change, force, solution)

    def curvature(self, direction: Variables) -> Array:
        """dvᵀ(H + stiffness)dv: the rate at which the barrier problem falls along a Newton step."""
        xp, dx = self.bounds.backend.xp, direction.v[: self.system.A.shape[1]]
        return xp.sum(dx * self.system.H.matvec(dx)) + xp.sum(self.stiffness * direction.v**2)

    def _right_hand_side(self, change: Array) -> tuple[Array, Array]:
        (_, _, w, z), (dual, primal, slack) = self.point, self.residuals
        xp, n = self.bounds.backend.xp, self.system.A.shape[1]
        force = net((self.bounds.present * change - z * slack) / w) - dual
        return force, xp.concat([force[:n], self.compliance * force[n:] - primal])

    def _recovered(self, change: Array, force: Array, solution: Array) -> Variables:
        bounds, (_, _, w, z), n = self.bounds, self.point, self.system.A.shape[1]
        dy = solution[n:]
        dv = bounds.backend.xp.concat([solution[:n], self.compliance * (force[n:] - dy)])
        dw = bounds.present * bounds.signs * dv + self.residuals.bounds
        return Variables(dv, dy, dw, (bounds.present * change - z * dw) / w)


def _floor(model: Model, magnitudes: Array) -> Array:
    return SIZE_FLOOR * (model.backend.xp.mean(magnitudes) + LEAST_MEAN)
