"""Newton's step in the variables that no bound holds, by which `verify` finds flat directions.

The method's own factor will not do. Its proximal terms hide just those directions, and so does its
barrier, which grows ever stiffer as a false optimum is neared. Here each row, and each variable
that a bound holds, has the curvature at which its multiplier changes by its own size when it does.
So a decrement within tol also says that, to remove z, the multipliers need hardly move.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from gramian.ipm import settings
from gramian.ipm.work import Work
from gramian.kkt.cholesky import noise
from gramian.kkt.protocol import Factor, Level, Precision
from gramian.model.hessians import Hessian, diagonal, padded
from gramian.model.term import HESSIAN_ROUNDING
from gramian.verify.flatness import Steps
from gramian_backend import Array, Backend


@dataclass(frozen=True)
class FreeNewton:
    """The `verify.NewtonSteps` at a point of the scaled model."""

    work: Work
    v: Array
    y: Array
    level: Level

    @classmethod
    def at(cls, work: Work, v: Array, y: Array, level: Level) -> "FreeNewton | None":
        return cls(work, v, y, level) if work.model.tests_flatness else None

    def __call__(self, z: Array, loose: Array, unit: Array, error: float) -> Steps:
        work, x = self.work, self.v[: self.work.n]
        system = self.factored(loose, unit, error, measured=error > HESSIAN_ROUNDING)
        slope = padded(work.backend, z, work.lowering.count)
        step = system.solve(work.scaling.weight * work.scaling.columns * slope)
        # Inverse iteration leaves the part of it that regularisation alone has held back.
        flat = system.share / settings.FLATTEST * system.flatter(system.flatter(step))
        return Steps(self.unscaled(step), self.unscaled(flat), system.is_adrift(work.backend, x))

    def unscaled(self, dx: Array) -> Array:
        return self.work.lowering.undo_primal(self.work.scaling.columns * dx)

    def factored(self, loose: Array, unit: Array, error: float, *, measured: bool) -> "Regularised":
        """With that share of the diagonal added; or less, if the error is `measured` to be less."""
        work, backend, xp, n = self.work, self.work.backend, self.work.backend.xp, self.work.n
        model, x = work.model, self.v[:n]
        H, gradient = model.f.hessian(x), model.f.evaluate(x)[1]
        primal, dual = (
            each + settings.SIZE_FLOOR * xp.mean(each)
            for each in (abs(self.v), abs(xp.concat([gradient, self.y])))
        )
        primal = primal + settings.LEAST_PRIMAL
        least = work.scaling.weight * unit / (primal.shape[0] * (1 + primal) ** 2)
        curvature = dual / primal + least

        loose = padded(backend, loose, work.lowering.count, True)
        reach = model.A.absolute().rmatvec(xp.sqrt(curvature[n:]))
        weights = abs(diagonal(backend, H)) + reach**2 / xp.maximum(model.A.counts()[1], 1.0)
        share: Array = error
        if measured:
            seen = self._seen_error(H, gradient, loose, weights + least[:n])
            share = xp.where(seen < error, seen + HESSIAN_ROUNDING, error)
        is_idle, weights = weights == 0, weights + HESSIAN_ROUNDING / share * least[:n]
        p = xp.where(loose, 0.0, curvature[:n]) + share * weights
        # A level that is known beforehand keeps a compiled program small.
        level = Precision.EXACT if backend.compiles else self.level
        factor = work.system.factor(H, p, 1 / curvature[n:], level)
        return Regularised(factor, xp.zeros_like(self.y), weights, share, is_idle)

    def _seen_error(self, H: Hessian, gradient: Array, loose: Array, weights: Array) -> Array:
        """Over a long move. It shows that the Hessian of a quadratic is as good as exact."""
        work, xp, x = self.work, self.work.backend.xp, self.v[: self.work.n]
        length = settings.PROBE * xp.max(xp.sqrt(weights) * abs(x))
        move = xp.where(loose, length * noise(work.backend, work.n) / xp.sqrt(weights), 0.0)
        move = work.settled(x + move) - x
        miss = work.model.f.evaluate(x + move)[1] - gradient - H.matvec(move)
        return xp.max(xp.where(loose, abs(miss) / xp.sqrt(weights), 0.0)) / length


class Regularised(NamedTuple):
    """The factored system, to which a share of its own diagonal has been added."""

    factor: Factor
    no_rows: Array
    diagonal: Array
    share: Array
    is_idle: Array
    """True for a column with no curvature and no row, which is flat all by itself."""

    def solve(self, slope: Array) -> Array:
        return self.factor.solve(slope, self.no_rows)[0]

    def flatter(self, dx: Array) -> Array:
        """A direction of curvature λ shrinks by share / (λ + share)."""
        return self.solve(self.share * self.diagonal * dx)

    def flat_part(self, xp: Any, balanced: Array) -> Array:
        """`flatter`, in the units that make the diagonal one."""
        roots = xp.sqrt(self.diagonal)
        return roots * self.flatter(xp.where(self.is_idle, 0.0, balanced / roots))

    def is_adrift(self, backend: Backend, x: Array) -> Array:
        """Whether x lies mostly along one flat direction, and there is a second."""
        xp, balanced = backend.xp, backend.xp.sqrt(self.diagonal) * x
        first, second = (
            self.flat_part(xp, each) for each in (balanced, noise(backend, x.shape[0]))
        )
        second = self.flat_part(xp, second)
        second = second - first * (xp.sum(first * second) / xp.sum(first**2))
        along = 4 * xp.sum(first**2) > xp.sum(balanced**2)
        return along & (xp.max(abs(second)) > settings.FLAT_PART)
