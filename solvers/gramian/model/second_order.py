"""A batch of second-order cones ‖ξ‖ ≤ t, one for each group of ξ = shift + scale·x.

Each t costs one, so the cones stand for a sum of norms. The dual equation of t holds z's head at
one, and its tail is then minus a subgradient. With t eliminated, the block is diagonal less rank
one for each group.

The scaling is Nesterov and Todd's, in the formulas of Vandenberghe, "The CVXOPT linear and
quadratic cone program solvers". J is diag(1, −I), and the determinant of u is uᵀJu.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from gramian.model.box import EPSILON, HAIR
from gramian.model.cone import ConeScaling, Epigraph, Pair
from gramian.model.groups import Groups
from gramian.model.hessians import Grouped, padded
from gramian_backend import Array, Backend, static, tree

# A cone is far from its apex once its wᵀz is below this share of t.
FAR_FROM_APEX = 1e-2


class _Vector(NamedTuple):
    """A head for each cone, and their tails in a vector like x. A `Pair` holds them end to end."""

    head: Array
    tail: Array


@tree
class SecondOrder(Epigraph):
    scale: Array
    shift: Array
    """Both are zero for a variable that is in no group."""
    groups: Groups
    weights: Array
    """On each cone's barrier, so that its w ∘ z aims at weight·μ·e. Weighed as one bound among
    thousands, a large cone nears its boundary before ξ has found its direction."""
    backend: Backend = static()

    @classmethod
    def on(cls, groups: Groups) -> "SecondOrder":
        """The cones of Σ ‖x[group]‖."""
        xp = groups.backend.xp
        scale = xp.astype(groups.members, xp.float64)
        weights = xp.sqrt(xp.maximum(groups.total(scale), 1.0))
        return cls(scale, xp.zeros_like(scale), groups, weights, groups.backend)

    @property
    def degree(self) -> Array:
        return self.backend.xp.sum(self.weights)

    def rescaled(self, scale: Array, shift: Array, weight: Array) -> Self:
        moved = self.shift + self.scale * shift
        return replace(self, scale=weight * self.scale * scale, shift=weight * moved)

    def widened(self, extra: int) -> Self:
        scale, shift = (padded(self.backend, each, extra) for each in (self.scale, self.shift))
        return replace(self, scale=scale, shift=shift, groups=self.groups.widened(extra))

    def centred(self, v: Array, mu: Array) -> Pair:
        w, z = self._central(self.shift + self.image(v), self.weights * mu)
        return Pair(self.joined(*w), self.joined(*z))

    def polished(self, pair: Pair) -> Pair:
        """Each cone that is far from its apex is put on the central path, at its own μ.

        A step under this scaling only halves the angle between ξ and −z, so the direction of ξ
        would be found only to the root of μ. As a dual residual, that angle falls quadratically.
        """
        xp, w, z = self.backend.xp, self.parted(pair.w), self.parted(pair.z)
        mu = xp.maximum(w.head * z.head + self.dot(w.tail, z.tail), EPSILON * w.head)
        far = mu < FAR_FROM_APEX * w.head
        chosen = self.joined(far, self.groups.spread(far))
        each = zip(self._central(w.tail, mu), pair, strict=True)
        return Pair(*(xp.where(chosen, self.joined(*new), old) for new, old in each))

    def _central(self, xi: Array, mu: Array) -> tuple[_Vector, _Vector]:
        xp = self.backend.xp
        t = mu / 2 + xp.sqrt(mu**2 / 4 + self.dot(xi, xi))
        return _Vector(t, xi), _Vector(xp.ones_like(t), -xi / self.groups.spread(t))

    def residual(self, v: Array, w: Array) -> Array:
        return self.shift + self.image(v) - self.parted(w).tail

    def normal(self, z: Array) -> Array:
        return self.scale * self.parted(z).tail

    def scaling(self, pair: Pair) -> ConeScaling:
        xp, spread = self.backend.xp, self.groups.spread
        (w, w_root), (z, z_root) = self.normalised(pair.w), self.normalised(pair.z)
        gamma = xp.sqrt(xp.maximum(1 + w.head * z.head + self.dot(w.tail, z.tail), 2.0) / 2)
        axis = _Vector((w.head + z.head) / (2 * gamma), (w.tail - z.tail) / spread(2 * gamma))
        # W z, in a form that does not cancel.
        tail = spread(gamma + z.head) * w.tail + spread(gamma + w.head) * z.tail
        root = xp.sqrt(w_root * z_root)
        scaled = _Vector(root * gamma, spread(root / (w.head + z.head + 2 * gamma)) * tail)
        return _NesterovTodd(self, axis, xp.sqrt(w_root / z_root), scaled, root**2)

    def inverse_steps(self, pair: Pair, direction: Pair) -> tuple[Array, Array]:
        def inverse(point: Array, change: Array) -> Array:
            # In the frame where the point is e, this is minus the direction's least eigenvalue.
            (head, tail), root = self.normalised(point)
            seen = self.rotated(_Vector(head, -tail), self.parted(change))
            return self.backend.xp.max((self.length(seen.tail) - seen.head) / root)

        return inverse(pair.w, direction.w), inverse(pair.z, direction.z)

    def image(self, v: Array) -> Array:
        return self.scale * v[: self.scale.shape[0]]

    def parted(self, u: Array) -> _Vector:
        return _Vector(u[: self.groups.count], u[self.groups.count :])

    def joined(self, head: Array, tail: Array) -> Array:
        return self.backend.xp.concat([head, tail])

    def dot(self, one: Array, other: Array) -> Array:
        return self.groups.total(one * other)

    def length(self, tail: Array) -> Array:
        return self.backend.xp.sqrt(self.dot(tail, tail))

    def normalised(self, u: Array) -> tuple[_Vector, Array]:
        """u over the root of its determinant, and that root."""
        xp, (head, tail) = self.backend.xp, self.parted(u)
        length = self.length(tail)
        root = xp.sqrt(xp.maximum(head - length, EPSILON * head) * (head + length))
        return _Vector(head / root, tail / self.groups.spread(root)), root

    def rotated(self, axis: _Vector, u: _Vector) -> _Vector:
        """u under the hyperbolic rotation that takes e to `axis`, whose determinant is one."""
        along = self.dot(axis.tail, u.tail)
        tail = u.tail + self.groups.spread(u.head + along / (1 + axis.head)) * axis.tail
        return _Vector(axis.head * u.head + along, tail)

    def product(self, a: _Vector, b: _Vector) -> _Vector:
        """Jordan's a ∘ b."""
        tail = self.groups.spread(a.head) * b.tail + self.groups.spread(b.head) * a.tail
        return _Vector(a.head * b.head + self.dot(a.tail, b.tail), tail)


@dataclass(frozen=True)
class _NesterovTodd(ConeScaling):
    """λ ∘ (W⁻¹dw + W dz) = change, where W is η times the rotation to `axis`, and λ = W z."""

    cone: SecondOrder
    axis: _Vector
    eta: Array
    scaled: _Vector
    """λ."""
    determinant: Array
    """That of λ."""

    @property
    def block(self) -> Grouped:
        cone, half = self.cone, self.cone.backend.xp.full_like(self.eta, 0.5)
        return Grouped(cone.scale / cone.groups.spread(self.eta), self.axis.tail, half, cone.groups)

    def dual_rhs(self, change: Array, residual: Array) -> Array:
        return self.cone.scale * self._response(self._offset(change).tail - residual)[0]

    def recovered(self, change: Array, residual: Array, dv: Array) -> Pair:
        cone, offset = self.cone, self._offset(change)
        dxi = cone.image(dv) + residual
        dz, along = self._response(offset.tail - dxi)
        dt = offset.head - self.axis.head * along
        return Pair(cone.joined(dt, dxi), cone.joined(0 * dt, dz))

    def centring(self, target: Array | float) -> Array:
        head, tail = self.cone.product(self.scaled, self.scaled)
        return self.cone.joined(self.cone.weights * target - head, -tail)

    def corrector(self, predictor: Pair) -> Array:
        return self.cone.joined(*self._product(predictor))

    def centrality(self, trial: Pair, correction: Callable[[Array], Array]) -> Array:
        cone, (head, tail) = self.cone, self._product(trial)
        length = cone.length(tail)
        eigenvalues = head + length, head - length
        upper, lower = (cone.weights * correction(each / cone.weights) for each in eigenvalues)
        stretch = cone.groups.spread((upper - lower) / (2 * length + HAIR))
        return cone.joined((upper + lower) / 2, stretch * tail)

    def barrier_slope(self, change: Array, direction: Pair) -> Array:
        cone, u, dw = self.cone, self._divided(change), self._scaled_slack(direction.w)
        return cone.backend.xp.sum(u.head * dw.head + cone.dot(u.tail, dw.tail))

    def _scaled_slack(self, w: Array) -> _Vector:
        """W⁻¹w."""
        cone, (head, tail) = self.cone, self.axis
        head, tail = cone.rotated(_Vector(head, -tail), cone.parted(w))
        return _Vector(head / self.eta, tail / cone.groups.spread(self.eta))

    def _product(self, pair: Pair) -> _Vector:
        """(W⁻¹w) ∘ (W z)."""
        return self.cone.product(self._scaled_slack(pair.w), self._times(self.cone.parted(pair.z)))

    def _times(self, u: _Vector) -> _Vector:
        """W u."""
        head, tail = self.cone.rotated(self.axis, u)
        return _Vector(self.eta * head, self.cone.groups.spread(self.eta) * tail)

    def _divided(self, change: Array) -> _Vector:
        """The u with λ ∘ u = change."""
        cone, spread, (head, tail) = self.cone, self.cone.groups.spread, self.scaled
        given = cone.parted(change)
        first = (head * given.head - cone.dot(tail, given.tail)) / self.determinant
        return _Vector(first, (given.tail - spread(first) * tail) / spread(head))

    def _offset(self, change: Array) -> _Vector:
        """dw + W²dz."""
        return self._times(self._divided(change))

    def _response(self, rhs: Array) -> tuple[Array, Array]:
        """The tail of dz from η²(I + 2ppᵀ)·dz = rhs, where p is the axis's tail; and 2η²·pᵀdz."""
        cone, spread, p = self.cone, self.cone.groups.spread, self.axis.tail
        along = cone.dot(p, rhs) / (0.5 + cone.dot(p, p))
        return (rhs - spread(along) * p) / spread(self.eta**2), along
