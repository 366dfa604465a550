"""The equations that every inner method solves, regularised and factored on the Gram kernel:

    (H + diag(stiffness)) dv − Cᵀ dy = force,      C dv = −imbalance

Free variables and dependent rows make them singular, so each variable and row gets a proximal term.
Its size follows that entry's own primal and dual magnitudes, which makes the error that it causes
the same small share of every equation, whatever the units of the model. The factor gets terms large
enough to be stable; refinement then aims at equations with far smaller ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

from gramian.ipm.work import Sizes, Work
from gramian.kkt import Refined, factor_from
from gramian.kkt.precision import EXACT, KEPT, SINGLE, Rung
from gramian.kkt.refinement import BRIEF, Effort, Refinement
from gramian.model.hessians import Diagonal, Hessian
from gramian.verify import largest
from gramian_backend import Array, Backend

# Near √ε, the proximal error in a column equals the rounding that its inverse brings to the rows.
PRIMAL_PROXIMITY = 1e-8
DUAL_PROXIMITY = 1e-10
# The share of those terms that refinement leaves in, so that singular equations stay solvable.
LEFT_IN = 1e-4
# A solution is refined until its error is this share of the residual that it is meant to remove,
FORCING = 1e-3
# or this share of the terms in its equation.
ATTAINABLE = 1e-12
# On a cheap factor it may also be this share of the gap, since the next step removes it for free.
LAXITY = 1.0
# If refinement fails on one side, the balance moves by up to this factor, and within this range.
REBALANCING = 10.0
LEAST_BALANCE, MOST_BALANCE = 1e-5, 1e3


class Tuning(NamedTuple):
    """What one factorisation has taught about the next."""

    rung: Array
    """Where on the ladder of precision to begin."""
    balance: Array
    """Multiplies the variables' proximal terms, and divides those of the rows."""

    @classmethod
    def first(cls, work: Work) -> "Tuning":
        one = work.backend.xp.ones_like(work.scaling.weight)
        return cls(work.first_rung * one, one)

    def reusing(self, backend: Backend, used: Rung) -> "Tuning":
        """Let the next iteration keep the factor just `used`, if it was new and gave no trouble."""
        untroubled = (used == SINGLE) & (self.rung == SINGLE)
        return self._replace(rung=backend.xp.where(untroubled, KEPT, self.rung))


class Move(NamedTuple):
    v: Array
    y: Array
    tuning: Tuning


@dataclass(frozen=True)
class Elimination:
    """The equations with s eliminated and the rest factored. Valid until the next is made."""

    work: Work
    sizes: Sizes
    stiffness: Array
    compliance: Array
    """How far each s gives way to a unit of force: zero on an equality row."""
    system: Refined
    tuning: Tuning

    @classmethod
    def of(
        cls,
        work: Work,
        stiffness: Array,
        sizes: Sizes,
        tuning: Tuning,
        H: Hessian | None = None,
    ) -> "Elimination":
        model, xp, n = work.model, work.backend.xp, work.n
        H = Diagonal(xp.zeros_like(model.box.low)) if H is None else H
        rho = PRIMAL_PROXIMITY * tuning.balance * sizes.dual / sizes.primal
        delta = DUAL_PROXIMITY / tuning.balance * (sizes.primal / sizes.dual)[n:]
        stiffness = stiffness + LEFT_IN * rho
        compliance = xp.where(model.rows.fixed, 0.0, 1 / stiffness[n:])
        factor, rung = factor_from(
            work.system, tuning.rung, H, (stiffness + rho)[:n], compliance + delta
        )
        diagonal = xp.concat([stiffness[:n], compliance + LEFT_IN * delta])
        system = Refined(work.backend, model.A, H, diagonal, factor)
        tuning = Tuning(rung + 0 * tuning.rung, tuning.balance)
        return cls(work, sizes, stiffness, compliance, system, tuning)

    def rough(self, force: Array, imbalance: Array) -> Move:
        """The factor's own solution."""
        solution = self.system.rough(self._right_hand_side(force, imbalance))
        return self._move(force, solution, self.tuning)

    def refined(
        self,
        force: Array,
        imbalance: Array,
        rough: Array,
        dual_residual: Array,
        mu: Array | float = 0.0,
        effort: Effort = BRIEF,
    ) -> Move:
        """The rough dx and dy, made as accurate as the two residuals and μ call for."""
        backend, xp, n = self.work.backend, self.work.backend.xp, self.work.n
        gap = mu / xp.mean(self.sizes.primal * self.sizes.dual)
        least = ATTAINABLE + xp.where(self.tuning.rung < EXACT, LAXITY * gap, 0.0)

        def tolerance(residual: Array, sizes: Array) -> Array:
            return (FORCING * largest(backend, abs(residual) / sizes) + least) * sizes

        tolerances = [
            tolerance(dual_residual, self.sizes.dual)[:n],
            tolerance(imbalance, self.sizes.primal[n:]),
        ]
        rhs = self._right_hand_side(force, imbalance)
        found = self.system.refine(rhs, rough, xp.concat(tolerances), effort)
        return self._move(force, found.solution, self._retuned(found, effort))

    def _retuned(self, found: Refinement, effort: Effort) -> Tuning:
        """A proximal term spoils the equations on its own side, and rounding those on the other."""
        backend, xp, n = self.work.backend, self.work.backend.xp, self.work.n
        columns, rows = (largest(backend, each) for each in (found.misses[:n], found.misses[n:]))
        (rung, balance), missed = self.tuning, (columns > 1) | (rows > 1)
        lean = xp.minimum(
            xp.maximum(xp.sqrt((1 + rows) / (1 + columns)), 1 / REBALANCING), REBALANCING
        )
        leaning = xp.minimum(xp.maximum(lean * balance, LEAST_BALANCE), MOST_BALANCE)
        return Tuning(
            xp.where((rung < EXACT) & (missed | (found.count >= effort.laborious)), rung + 1, rung),
            xp.where((rung == EXACT) & missed, leaning, balance),
        )

    def solve(self, force: Array, imbalance: Array) -> Move:
        rough = self.system.rough(self._right_hand_side(force, imbalance))
        return self.refined(force, imbalance, rough, self.work.backend.xp.zeros_like(force))

    def _right_hand_side(self, force: Array, imbalance: Array) -> Array:
        n = self.work.n
        return self.work.backend.xp.concat([force[:n], self.compliance * force[n:] - imbalance])

    def _move(self, force: Array, solution: Array, tuning: Tuning) -> Move:
        n = self.work.n
        ds = self.compliance * (force[n:] - solution[n:])
        return Move(self.work.backend.xp.concat([solution[:n], ds]), solution[n:], tuning)
