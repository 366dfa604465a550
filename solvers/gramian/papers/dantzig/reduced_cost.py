"""The pricing problem of a function that has no closed form for it.

The paper minimises the reduced cost on the unit sphere, which is not a convex set. A weak spring
to the master's own solution does the same work, and keeps the problem convex: the minimiser has a
negative reduced cost if any point has, and as the spring weakens it turns into the paper's column.
"""

from gramian.model.box import EPSILON, HAIR, Box
from gramian.model.form import Form
from gramian.model.hessians import Diagonal, Hessian, Structure, Structured
from gramian.model.signs import cone_of, generic_point
from gramian.model.term import Curvature, Magnitudes, Opaque, Term
from gramian.objectives.quadratic import QuadraticTerm
from gramian_backend import Array, Backend, static, tree

# The spring's pull counts towards the profit, and a column lies about the root of the profit from
# the centre. So its weight is this share of that root, in units of the typical slope of f.
SPRING = 0.1


@tree
class ReducedCost(Opaque):
    """(f(u) − pricesᵀu)/unit + proximal_weight·‖u − centre‖²/2, on the cone."""

    f: Term
    prices: Array
    centre: Array
    unit: Array
    proximal_weight: Array
    cone: Box
    backend: Backend = static()

    @classmethod
    def of(cls, model: Form, prices: Array, centre: Array, last_profit: float) -> "ReducedCost":
        xp, cone = model.backend.xp, cone_of(model.box)
        slope = xp.where(cone.fixed, 0.0, model.f.evaluate(generic_point(cone))[1])
        unit = xp.mean(abs(slope)) + xp.mean(abs(prices)) + HAIR
        proximal_weight = SPRING * xp.sqrt(xp.minimum(last_profit / unit, 1.0) + EPSILON)
        return cls(model.f, prices, centre, unit, proximal_weight, cone, model.backend)

    @property
    def structure(self) -> Structure:
        return Structure.DENSE

    def plain(self, u: Array) -> tuple[Array, Array]:
        """The value and the gradient without the spring."""
        value, gradient = self.f.evaluate(u)
        value = value - self.backend.xp.sum(self.prices * u)
        return value / self.unit, (gradient - self.prices) / self.unit

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        (value, gradient), stretch = self.plain(x), x - self.centre
        spring = self.proximal_weight * self.backend.xp.sum(stretch**2) / 2
        return value + spring, gradient + self.proximal_weight * stretch

    def hessian(self, x: Array) -> Hessian:
        return self.curvature(x).H

    def curvature(self, x: Array) -> Curvature:
        backend, xp, (H, in_doubt) = self.backend, self.backend.xp, self.f.curvature(x)
        assert not isinstance(H, Structured)
        identity = xp.eye(x.shape[0], dtype=xp.float64, device=backend.device)
        whole = H.dense() / self.unit + self.proximal_weight * identity
        return Curvature(backend.matrix(whole), in_doubt)

    def magnitudes(self, x: Array, gradient: Array) -> Magnitudes:
        cancelled = 2 * abs(self.prices) / self.unit
        return Magnitudes(abs(gradient) + cancelled, response=cancelled)

    def profit(self, slope: Array) -> Array:
        """The most that a column of length one can earn, if f lies above slopeᵀu."""
        xp = self.backend.xp
        return xp.sqrt(xp.sum(self.cone.clip(self.prices - slope) ** 2))

    def smooth_problem(self) -> Form:
        backend, none = self.backend, self.centre[:0]
        no_rows = backend.matrix(self.centre[None, :][:0, :])
        return Form(self, no_rows, self.cone, Box(backend, none, none), backend)

    def cut_problem(self, cuts: Array, valid: Array) -> Form:
        """The same with the highest valid cut for f: a QP in u and its reduced cost."""
        backend, xp = self.backend, self.backend.xp
        zero, one, endless = (backend.asarray([value]) for value in (0.0, 1.0, xp.inf))
        P = Diagonal(xp.concat([self.proximal_weight * xp.ones_like(self.centre), zero]))
        c = xp.concat([-self.proximal_weight * self.centre, one])
        ones = xp.ones_like(cuts[:, :1])
        low, high = xp.concat([self.cone.low, -endless]), xp.concat([self.cone.high, endless])
        return Form(
            QuadraticTerm(P, c, zero[0], backend),
            backend.matrix(xp.concat([(self.prices - cuts) / self.unit, ones], axis=1)),
            Box(backend, low, high),
            Box(backend, xp.where(valid, zero, -xp.inf), xp.inf * ones[:, 0]),
            backend,
        )
