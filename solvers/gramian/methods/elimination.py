"""The equations that every inner method solves, regularised and factored on the Gram kernel:

    (H + diag(stiffness)) dv − Cᵀ dy = force,      C dv = −imbalance

Free variables and dependent rows make them singular, so each variable and row gets a proximal term.
Its size follows that entry's own primal and dual magnitudes, which makes the error that it causes
the same small share of every equation, whatever the units of the model. The factor gets terms large
enough to be stable; refinement then aims at equations with far smaller ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

from gramian.methods.work import Sizes, Work
from gramian.newton import Refined
from gramian.objectives.hessians import Diagonal, Hessian
from gramian.verify import largest
from gramian_backend import Array

# Near √ε, the proximal error in a column equals the rounding that its inverse brings to the rows.
PRIMAL_PROXIMITY = 1e-8
DUAL_PROXIMITY = 1e-10
# The share of those terms that refinement leaves in, so that singular equations stay solvable.
LEFT_IN = 1e-4
# A solution is refined until its error is this share of the residual that it is meant to remove,
FORCING = 1e-3
# or this share of the terms in its equation.
ATTAINABLE = 1e-12


class Move(NamedTuple):
    v: Array
    y: Array


@dataclass(frozen=True)
class Elimination:
    """The equations with s eliminated and the rest factored. Valid until the next is made."""

    work: Work
    sizes: Sizes
    stiffness: Array
    compliance: Array
    """How far each s gives way to a unit of force: zero on an equality row."""
    system: Refined

    @classmethod
    def of(
        cls,
        work: Work,
        stiffness: Array,
        sizes: Sizes,
        H: Hessian | None = None,
    ) -> "Elimination":
        model, xp, n = work.model, work.backend.xp, work.n
        H = Diagonal(xp.zeros_like(model.box.low)) if H is None else H
        rho = PRIMAL_PROXIMITY * sizes.dual / sizes.primal
        delta = DUAL_PROXIMITY * (sizes.primal / sizes.dual)[n:]
        stiffness = stiffness + LEFT_IN * rho
        compliance = xp.where(model.rows.fixed, 0.0, 1 / stiffness[n:])
        factor = work.system.factor(H, (stiffness + rho)[:n], compliance + delta)
        diagonal = xp.concat([stiffness[:n], compliance + LEFT_IN * delta])
        return cls(
            work, sizes, stiffness, compliance, Refined(work.backend, model.A, H, diagonal, factor)
        )

    def rough(self, force: Array, imbalance: Array) -> Move:
        """The factor's own solution."""
        return self._move(force, self.system.rough(self._right_hand_side(force, imbalance)))

    def refined(self, force: Array, imbalance: Array, rough: Move, dual_residual: Array) -> Move:
        """The rough solution, made as accurate as the two residuals call for."""
        backend, n = self.work.backend, self.work.n

        def tolerance(residual: Array, sizes: Array) -> Array:
            return (FORCING * largest(backend, abs(residual) / sizes) + ATTAINABLE) * sizes

        tolerances = [
            tolerance(dual_residual, self.sizes.dual)[:n],
            tolerance(imbalance, self.sizes.primal[n:]),
        ]
        solution = self.system.refine(
            self._right_hand_side(force, imbalance),
            backend.xp.concat([rough.v[:n], rough.y]),
            backend.xp.concat(tolerances),
        )
        return self._move(force, solution)

    def solve(self, force: Array, imbalance: Array) -> Move:
        rough = self.rough(force, imbalance)
        return self.refined(force, imbalance, rough, self.work.backend.xp.zeros_like(force))

    def _right_hand_side(self, force: Array, imbalance: Array) -> Array:
        n = self.work.n
        return self.work.backend.xp.concat([force[:n], self.compliance * force[n:] - imbalance])

    def _move(self, force: Array, solution: Array) -> Move:
        n = self.work.n
        ds = self.compliance * (force[n:] - solution[n:])
        return Move(self.work.backend.xp.concat([solution[:n], ds]), solution[n:])
