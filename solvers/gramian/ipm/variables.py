"""The variables of a primal–dual method, and the residuals of its optimality conditions."""

from typing import NamedTuple

from gramian.ipm.cones import Pairs
from gramian.ipm.work import Work
from gramian.model.cone import Pair
from gramian.verify import Products
from gramian_backend import Array


class Variables(NamedTuple):
    """A point, or a direction."""

    v: Array
    y: Array
    pairs: Pairs
    """Each cone's slack and multiplier."""

    @classmethod
    def of(cls, work: Work, v: Array, y: Array, w: Array, z: Array) -> "Variables":
        """The point with this w and z for its bounds, and every other cone centred."""
        return cls(v, y, work.cones.around(v, w, z))

    @property
    def w(self) -> Array:
        """The slacks of the bounds."""
        return self.pairs[0].w

    @property
    def z(self) -> Array:
        """The multipliers of the bounds."""
        return self.pairs[0].z

    def moved(self, direction: "Variables", primal: Array, dual: Array) -> "Variables":
        pairs = self.moved_pairs(direction, primal, dual)
        return Variables(self.v + primal * direction.v, self.y + dual * direction.y, pairs)

    def moved_pairs(self, direction: "Variables", primal: Array, dual: Array) -> Pairs:
        each = zip(self.pairs, direction.pairs, strict=True)
        return tuple(pair.moved(along, primal, dual) for pair, along in each)

    def less(self, other: "Variables") -> "Variables":
        each = zip(self.pairs, other.pairs, strict=True)
        pairs = tuple(Pair(ours.w - theirs.w, ours.z - theirs.z) for ours, theirs in each)
        return Variables(self.v - other.v, self.y - other.y, pairs)


class Residuals(NamedTuple):
    dual: Array
    """(∇f − Aᵀy, y) − Gᵀz, where f is the smooth part of the objective."""
    primal: Array
    """A x − s."""
    cones: tuple[Array, ...]
    """Each cone's G v + h − w."""

    @classmethod
    def at(cls, work: Work, point: Variables, products: Products, gradient: Array) -> "Residuals":
        xp, n, (v, y, pairs) = work.backend.xp, work.n, point
        Ax, prices = work.scaling.scaled(products.Ax, products.prices)
        reduced = xp.concat([subgradient(work, point, gradient) - prices, y])
        return cls(
            xp.where(work.bounds.box.fixed, 0.0, reduced - work.bounds.normal(point.z)),
            Ax - v[n:],
            tuple(cone.residual(v, pair.w) for cone, pair in zip(work.cones, pairs, strict=True)),
        )


def subgradient(work: Work, point: Variables, gradient: Array) -> Array:
    """The smooth part's gradient, with the slopes that the multipliers give to the kinks."""
    for cone, pair in zip(work.cones.epigraphs, point.pairs[1:], strict=True):
        gradient = gradient - cone.normal(pair.z)
    return gradient
