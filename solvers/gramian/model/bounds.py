"""The first cone: the bounds on v = (x, s), as an orthant.

Its w and z have two rows: lower bounds, then upper bounds. Where there is no bound, w stays 1 and z
stays 0. An equality row has neither bound.
"""

from collections.abc import Callable
from dataclasses import dataclass

from gramian.model.box import Box
from gramian.model.cone import Cone, ConeScaling, Pair
from gramian.model.form import Form
from gramian.model.hessians import Diagonal
from gramian_backend import Array, Backend, static, tree


@tree
class Bounds(Cone):
    box: Box
    present: Array
    """One where there is a bound and zero where there is none."""
    hard: Array
    """True for the bounds beyond which the objective is not defined. v may cross the others."""
    ends: Array
    """The bounds, with zero where there is none."""
    signs: Array
    normals: Array
    """The signs, with zero where there is no bound."""
    absent: Array
    count: Array
    backend: Backend = static()

    @classmethod
    def of(cls, model: Form) -> "Bounds":
        backend, xp, domain = model.backend, model.backend.xp, model.f.domain(model.box)
        low = xp.concat([model.box.low, model.rows.low])
        high = xp.concat([model.box.high, model.rows.high])
        ends = xp.stack([low, high])
        finite = xp.isfinite(ends) & (low != high)
        hard = among(finite, domain)
        present, signs = xp.astype(finite, xp.float64), backend.asarray([[1.0], [-1.0]])
        box, ends = Box(backend, low, high), xp.where(finite, ends, 0.0)
        return cls(
            box, present, hard, ends, signs, present * signs, 1 - present, xp.sum(present), backend
        )

    @property
    def degree(self) -> Array:
        return self.count

    def distances(self, v: Array) -> Array:
        """From v to each bound, positive inside; one where there is no bound."""
        return self.backend.xp.where(self.present > 0, self.signs * (v - self.ends), 1.0)

    def mean(self, values: Array) -> Array:
        """The mean over the bounds that there are; zero if there are none."""
        xp = self.backend.xp
        return xp.sum(self.present * values) / xp.maximum(self.count, 1.0)

    def residual(self, v: Array, w: Array) -> Array:
        return self.distances(v) - w

    def normal(self, z: Array) -> Array:
        return net(z)

    def scaling(self, pair: Pair) -> ConeScaling:
        return _Scaling(self, *pair, self.present / pair.w, pair.z / pair.w)

    def inverse_steps(self, pair: Pair, direction: Pair) -> tuple[Array, Array]:
        xp = self.backend.xp
        return xp.max(-direction.w / pair.w), xp.max(-direction.z / (pair.z + self.absent))

    def inverse_steps_of_blends(
        self, pair: Pair, direction: Pair, extra: Pair, weights: Array
    ) -> tuple[Array, Array]:
        def inverse(first: Array, per_weight: Array, room: Array) -> Array:
            rates = (first + weights[:, None, None] * per_weight) / room
            return -self.backend.xp.min(rates, axis=(1, 2))

        return (
            inverse(direction.w, extra.w, pair.w),
            inverse(direction.z, extra.z, pair.z + self.absent),
        )


@dataclass(frozen=True)
class _Scaling(ConeScaling):
    """z·dw + w·dz = change, entry by entry."""

    bounds: Bounds
    w: Array
    z: Array
    inverse: Array
    """1/w, or zero where there is no bound."""
    ratio: Array
    """z/w."""

    @property
    def block(self) -> Diagonal:
        return Diagonal(self.bounds.backend.xp.sum(self.ratio, axis=0))

    def dual_rhs(self, change: Array, residual: Array) -> Array:
        return net(self.inverse * change - self.ratio * residual)

    def recovered(self, change: Array, residual: Array, dv: Array) -> Pair:
        dw = self.bounds.normals * dv + residual
        return Pair(dw, self.inverse * change - self.ratio * dw)

    def centring(self, target: Array | float) -> Array:
        return target - self.w * self.z

    def corrector(self, predictor: Pair) -> Array:
        return predictor.w * predictor.z

    def centrality(self, trial: Pair, correction: Callable[[Array], Array]) -> Array:
        return correction(trial.w * trial.z)

    def barrier_slope(self, change: Array, direction: Pair) -> Array:
        return self.bounds.backend.xp.sum(self.inverse * change * direction.w)


def among(bounds: Array, box: Box) -> Array:
    """Of a mask of bounds on v, those at which a box for x has an end too."""
    xp, n = box.backend.xp, box.low.shape[0]
    ends = xp.isfinite(xp.stack([box.low, box.high]))
    return bounds & xp.concat([ends, xp.zeros_like(bounds[:, n:])], axis=1)


def net(pairs: Array) -> Array:
    """What acts on lower bounds less what acts on upper bounds."""
    return pairs[0, :] - pairs[1, :]
