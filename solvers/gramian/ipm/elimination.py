"""The equations that every inner method solves, regularised and factored on the Gram kernel:

    (H + diag(barrier_diagonal)) dv − Cᵀ dy = dual_rhs,      C dv = −primal_residual

Free variables and dependent rows make them singular, so each variable and row gets a proximal term.
Its size follows that entry's own primal and dual magnitudes, which makes the error that it causes
the same small share of every equation, whatever the units of the model. The factor gets terms large
enough to be stable; refinement then aims at equations with far smaller ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

from gramian.ipm.work import Sizes, Work
from gramian.kkt import Refined, factor_from
from gramian.kkt.precision import EXACT, KEPT, SINGLE, Level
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

    level: Array
    """Where on the ladder of precision to begin."""
    balance: Array
    """Multiplies the variables' proximal terms, and divides those of the rows."""

    @classmethod
    def first(cls, work: Work) -> "Tuning":
        one = work.backend.xp.ones_like(work.scaling.weight)
        return cls(work.first_level * one, one)

    def reusing(self, backend: Backend, used: Level) -> "Tuning":
        """Let the next iteration keep the factor just `used`, if it was new and gave no trouble."""
        untroubled = (used == SINGLE) & (self.level == SINGLE)
        return self._replace(level=backend.xp.where(untroubled, KEPT, self.level))


class Move(NamedTuple):
    v: Array
    y: Array
    tuning: Tuning


@dataclass(frozen=True)
class Elimination:
    """The equations with s eliminated and the rest factored. Valid until the next is made."""

    work: Work
    sizes: Sizes
    barrier_diagonal: Array
    inverse_diagonal: Array
    """Its inverse on s: zero on an equality row."""
    system: Refined
    tuning: Tuning

    @classmethod
    def of(
        cls,
        work: Work,
        barrier_diagonal: Array,
        sizes: Sizes,
        tuning: Tuning,
        H: Hessian | None = None,
    ) -> "Elimination":
        model, xp, n = work.model, work.backend.xp, work.n
        H = Diagonal(xp.zeros_like(model.box.low)) if H is None else H
        rho = PRIMAL_PROXIMITY * tuning.balance * sizes.dual / sizes.primal
        delta = DUAL_PROXIMITY / tuning.balance * (sizes.primal / sizes.dual)[n:]
        barrier_diagonal = barrier_diagonal + LEFT_IN * rho
        inverse_diagonal = xp.where(model.rows.fixed, 0.0, 1 / barrier_diagonal[n:])
        factor, level = factor_from(
            work.system, tuning.level, H, (barrier_diagonal + rho)[:n], inverse_diagonal + delta
        )
        diagonal = xp.concat([barrier_diagonal[:n], inverse_diagonal + LEFT_IN * delta])
        system = Refined(work.backend, model.A, H, diagonal, factor)
        tuning = Tuning(level + 0 * tuning.level, tuning.balance)
        return cls(work, sizes, barrier_diagonal, inverse_diagonal, system, tuning)

    def rough(self, dual_rhs: Array, primal_residual: Array) -> Move:
        """The factor's own solution."""
        solution = self.system.rough(self._right_hand_side(dual_rhs, primal_residual))
        return self._move(dual_rhs, solution, self.tuning)

    def refined(
        self,
        dual_rhs: Array,
        primal_residual: Array,
        rough: Array,
        dual_residual: Array,
        mu: Array | float = 0.0,
        effort: Effort = BRIEF,
    ) -> Move:
        """The rough dx and dy, made as accurate as the two residuals and μ call for."""
        backend, xp, n = self.work.backend, self.work.backend.xp, self.work.n
        gap = mu / xp.mean(self.sizes.primal * self.sizes.dual)
        least = ATTAINABLE + xp.where(self.tuning.level < EXACT, LAXITY * gap, 0.0)

        def tolerance(residual: Array, sizes: Array) -> Array:
            return (FORCING * largest(backend, abs(residual) / sizes) + least) * sizes

        tolerances = [
            tolerance(dual_residual, self.sizes.dual)[:n],
            tolerance(primal_residual, self.sizes.primal[n:]),
        ]
        rhs = self._right_hand_side(dual_rhs, primal_residual)
        found = self.system.refine(rhs, rough, xp.concat(tolerances), effort)
        return self._move(dual_rhs, found.solution, self._retuned(found, effort))

    def _retuned(self, found: Refinement, effort: Effort) -> Tuning:
        """A proximal term spoils the equations on its own side, and rounding those on the other."""
        backend, xp, n = self.work.backend, self.work.backend.xp, self.work.n
        columns, rows = (largest(backend, each) for each in (found.misses[:n], found.misses[n:]))
        (level, balance), missed = self.tuning, (columns > 1) | (rows > 1)
        lean = xp.minimum(
            xp.maximum(xp.sqrt((1 + rows) / (1 + columns)), 1 / REBALANCING), REBALANCING
        )
        leaning = xp.minimum(xp.maximum(lean * balance, LEAST_BALANCE), MOST_BALANCE)
        return Tuning(
            xp.where(
                (level < EXACT) & (missed | (found.count >= effort.laborious)), level + 1, level
            ),
            xp.where((level == EXACT) & missed, leaning, balance),
        )

    def solve(self, dual_rhs: Array, primal_residual: Array) -> Move:
        rough = self.system.rough(self._right_hand_side(dual_rhs, primal_residual))
        return self.refined(
            dual_rhs, primal_residual, rough, self.work.backend.xp.zeros_like(dual_rhs)
        )

    def _right_hand_side(self, dual_rhs: Array, primal_residual: Array) -> Array:
        n = self.work.n
        return self.work.backend.xp.concat(
            [dual_rhs[:n], self.inverse_diagonal * dual_rhs[n:] - primal_residual]
        )

    def _move(self, dual_rhs: Array, solution: Array, tuning: Tuning) -> Move:
        n = self.work.n
        ds = self.inverse_diagonal * (dual_rhs[n:] - solution[n:])
        return Move(self.work.backend.xp.concat([solution[:n], ds]), solution[n:], tuning)
