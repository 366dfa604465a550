"""The equations that every inner method solves, regularised and factored on the Gram kernel:

    (H + diag(barrier_diagonal)) dv − Cᵀ dy = dual_rhs,      C dv = −primal_residual

Free variables and dependent rows make them singular, so each variable and row gets a proximal term.
Its size follows that entry's own primal and dual magnitudes, which makes the error that it causes
the same small share of every equation, whatever the units of the model. The factor gets terms large
enough to be stable; refinement then aims at equations with far smaller ones. An orthogonal factor
is stable with those.
"""

from dataclasses import dataclass
from typing import NamedTuple

from gramian.ipm.work import Sizes, Work
from gramian.kkt import Precision, Refined, finest_level, settings
from gramian.kkt.cholesky import noise
from gramian.kkt.refinement import BRIEF, Effort, Refinement
from gramian.model.box import EPSILON, HAIR
from gramian.model.hessians import Diagonal, Hessian
from gramian.verify import largest
from gramian_backend import Array, Backend


class Tuning(NamedTuple):
    """What one factorisation has taught about the next."""

    level: Array
    """The value of the `Precision` at which to begin."""
    balance: Array
    """Multiplies the variables' proximal terms, and divides those of the rows."""

    @classmethod
    def first(cls, work: Work) -> "Tuning":
        one = work.backend.xp.ones_like(work.scaling.weight)
        return cls(work.first_level.value * one, one)

    def reusing(self, backend: Backend, used: Array) -> "Tuning":
        """Let the next iteration keep the factor just `used`, if it was new and gave no trouble."""
        untroubled = (used == Precision.SINGLE.value) & (self.level == Precision.SINGLE.value)
        return self._replace(level=backend.xp.where(untroubled, Precision.KEPT.value, self.level))

    @property
    def is_cheap(self) -> Array:
        return self.level < Precision.EXACT.value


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
        dual_damping: Array | float = 0.0,
    ) -> "Elimination":
        """`dual_damping` is a further proximal term on y, which refinement leaves in."""
        model, xp, n = work.model, work.backend.xp, work.n
        H = Diagonal(xp.zeros_like(model.box.low)) if H is None else H
        rho = settings.PRIMAL_PROXIMITY * tuning.balance * sizes.proximal
        ratio = xp.minimum((sizes.primal / sizes.dual)[n:], settings.MOST_RATIO)
        delta = settings.DUAL_PROXIMITY / tuning.balance * ratio
        barrier_diagonal = barrier_diagonal + settings.LEFT_IN * rho
        inverse_diagonal = xp.where(model.rows.fixed, 0.0, 1 / barrier_diagonal[n:])
        p, q = barrier_diagonal[:n], inverse_diagonal + dual_damping + settings.LEFT_IN * delta
        share = settings.LEFT_IN + xp.astype(tuning.level <= Precision.EXACT.value, xp.float64)
        factor = work.system.factor(H, p + share * rho[:n], q + share * delta, tuning.level)
        system = Refined(work.backend, model.A, H, xp.concat([p, q]), factor)
        tuning = tuning._replace(level=1.0 * factor.level + xp.zeros_like(tuning.level))
        return cls(work, sizes, barrier_diagonal, inverse_diagonal, system, tuning)

    def rough(self, dual_rhs: Array, primal_residual: Array) -> Move:
        """The factor's own solution."""
        solution = self.system.rough(self._right_hand_side(dual_rhs, primal_residual))
        return self._move(dual_rhs, solution, self.tuning)

    def refined(
        self,
        dual_rhs: Array,
        primal_residual: Array,
        rough: Array | None,
        dual_residual: Array,
        mu: Array | float = 0.0,
        effort: Effort = BRIEF,
    ) -> Move:
        """The rough dx and dy, made as accurate as the two residuals and μ call for."""
        backend, xp, n = self.work.backend, self.work.backend.xp, self.work.n
        gap = mu / xp.mean(self.sizes.primal * self.sizes.dual)
        # Far from the origin, the terms are so large that the gap needs their last digits.
        needed = xp.minimum(xp.maximum(gap, settings.LAST_DIGITS), settings.ATTAINABLE)
        least = xp.where(gap > 0, needed, settings.ATTAINABLE)
        least += xp.where(self.tuning.is_cheap, settings.LAXITY * gap, 0.0)

        def tolerance(residual: Array, sizes: Array) -> Array:
            return (settings.FORCING * largest(backend, abs(residual) / sizes) + least) * sizes

        columns = tolerance(dual_residual, self.sizes.dual)[:n]
        rows = tolerance(primal_residual, self.sizes.primal[n:])
        if self.work.lowering.count:
            rows = self._stricter_where_lifted(rows, columns)
        rhs = self._right_hand_side(dual_rhs, primal_residual)
        found = self.system.refine(rhs, rough, xp.concat([columns, rows]), effort)
        return self._move(dual_rhs, found.solution, self._retuned(found, effort))

    def _stricter_where_lifted(self, rows: Array, columns: Array) -> Array:
        """u follows B x, so an error in that row, times u's curvature, is a dual error."""
        backend, xp, count = self.work.backend, self.work.backend.xp, self.work.lowering.count
        # Uneven signs, since a block such as a log-sum-exp's takes a constant to zero.
        uneven = noise(backend, count)
        signs = xp.concat([0 * columns[:-count], uneven / abs(uneven)])
        curvature = abs(self.system.H.matvec(signs)[-count:]) + HAIR
        entries = self.work.scaling.rows[-count:] * self.work.scaling.columns[-count:]
        rounding = EPSILON / 2 * self.sizes.primal[-count:]
        needed = xp.maximum(entries * columns[-count:] / curvature, rounding)
        return xp.concat([rows[:-count], xp.minimum(rows[-count:], needed)])

    def _retuned(self, found: Refinement, effort: Effort) -> Tuning:
        """A proximal term spoils the equations on its own side, and rounding those on the other."""
        backend, xp, n = self.work.backend, self.work.backend.xp, self.work.n
        (level, balance), reached = self.tuning, self.system.factor.level
        finest = min(effort.finest, finest_level(self.work.system))
        missed = xp.any(found.misses > 1)
        troubled = missed | (self.tuning.is_cheap & (found.count >= effort.laborious))
        if isinstance(reached, Precision) and reached < finest:
            return Tuning(xp.where(troubled, level + 1, level), balance)

        columns, rows = (largest(backend, each) for each in (found.misses[:n], found.misses[n:]))
        lean, most = xp.sqrt((1 + rows) / (1 + columns)), settings.REBALANCING
        lean = xp.minimum(xp.maximum(lean, 1 / most), most)
        leaning = xp.minimum(
            xp.maximum(lean * balance, settings.LEAST_BALANCE), settings.MOST_BALANCE
        )
        improvable = level < finest.value
        return Tuning(
            xp.where(improvable & troubled, level + 1, level),
            xp.where(~improvable & missed, leaning, balance),
        )

    def solve(self, dual_rhs: Array, primal_residual: Array) -> Move:
        return self.refined(
            dual_rhs, primal_residual, None, self.work.backend.xp.zeros_like(dual_rhs)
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
