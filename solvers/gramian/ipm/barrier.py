"""The variables of a primal–dual method, and the residuals of its optimality conditions.

Each bound on v = (x, s) has a slack w and a multiplier z, in arrays of two rows: lower bounds, then
upper bounds. Where there is no bound, w stays 1 and z stays 0. An equality row has neither bound.
"""

from typing import NamedTuple

from gramian.model.box import Box
from gramian.model.form import Form
from gramian.transforms.scaling import Scaling
from gramian_backend import Array, Backend, static, tree


class Variables(NamedTuple):
    """A point, or a direction."""

    v: Array
    y: Array
    w: Array
    z: Array

    @property
    def products(self) -> Array:
        """w·z, which is zero at an optimum and μ on the central path."""
        return self.w * self.z

    def moved(self, direction: "Variables", primal: Array, dual: Array) -> "Variables":
        return Variables(
            self.v + primal * direction.v,
            self.y + dual * direction.y,
            self.w + primal * direction.w,
            self.z + dual * direction.z,
        )


class Residuals(NamedTuple):
    dual: Array
    """(∇f − Aᵀy, y) less the multipliers of the bounds."""
    primal: Array
    """A x − s."""
    bounds: Array
    """The distances from v to its bounds, less w."""


@tree
class Bounds:
    """The bounds on v."""

    box: Box
    present: Array
    """One where there is a bound and zero where there is none, in two rows."""
    ends: Array
    """The bounds, with zero where there is none."""
    signs: Array
    backend: Backend = static()

    @classmethod
    def of(cls, model: Form) -> "Bounds":
        backend, xp = model.backend, model.backend.xp
        low = xp.concat([model.box.low, model.rows.low])
        high = xp.concat([model.box.high, model.rows.high])
        ends = xp.stack([low, high])
        present = xp.isfinite(ends) & (low != high)
        return cls(
            Box(backend, low, high),
            xp.astype(present, xp.float64),
            xp.where(present, ends, 0.0),
            backend.asarray([[1.0], [-1.0]]),
            backend,
        )

    def distances(self, v: Array) -> Array:
        """From v to each bound, positive inside; one where there is no bound."""
        return self.backend.xp.where(self.present > 0, self.signs * (v - self.ends), 1.0)

    def mean(self, values: Array) -> Array:
        """The mean over the bounds that there are; zero if there are none."""
        xp = self.backend.xp
        count = xp.sum(self.present)
        return xp.sum(self.present * values) / xp.where(count > 0, count, 1.0)

    def longest_steps(self, point: Variables, direction: Variables) -> tuple[Array, Array]:
        """How far w and z can each go before an entry reaches zero; +inf if none ever does."""
        xp = self.backend.xp
        primal = xp.max(-direction.w / point.w)
        dual = xp.max(-direction.z / (point.z + (1 - self.present)))
        return xp.where(primal > 0, 1 / primal, xp.inf), xp.where(dual > 0, 1 / dual, xp.inf)


def net(pairs: Array) -> Array:
    """What acts on lower bounds less what acts on upper bounds."""
    return pairs[0, :] - pairs[1, :]


def residuals(scaling: Scaling, bounds: Bounds, point: Variables, gradient: Array) -> Residuals:
    xp, n = bounds.backend.xp, gradient.shape[0]
    Ax, prices = scaling.products(point.v[:n], point.y)
    reduced = xp.concat([gradient - prices, point.y])
    return Residuals(
        dual=xp.where(bounds.box.fixed, 0.0, reduced - net(point.z)),
        primal=Ax - point.v[n:],
        bounds=bounds.distances(point.v) - point.w,
    )
