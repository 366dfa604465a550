"""Beckmann's objective, the integrals of the links' curves, in terms of the options' shares."""

from typing import cast

from gramian.model.hessians import Hessian, Structure
from gramian.model.term import Term
from gramian.traffic.costs import Curves
from gramian.traffic.routing.newton import DetourHessian
from gramian_backend import Array, Backend, Matrix, static, tree


@tree
class Beckmann(Term):
    """Its arrays are those of `Choices`, on a backend."""

    curves: Curves
    detours: Matrix
    trips: Array
    usual_price: Array
    """A constant where shares add up to one. It gives the gradient the size of a route's price,
    which is what the method measures its regularisation against."""
    bundle: Array
    sign: Array
    base: Array
    weight: Array
    backend: Backend = static()

    @property
    def structure(self) -> Structure:
        return Structure(rank=self.detours.shape[1])

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        xp, flow = self.backend.xp, self._link_flow(x)
        areas = self.curves.area(xp.zeros_like(flow), flow)
        value = xp.sum(areas) + xp.sum(self.trips * self.usual_price * x)
        extra = self.detours.matvec(self._bundled(self.sign * self.curves.value(flow)))
        return self.weight * value, self.weight * self.trips * (self.usual_price + extra)

    def hessian(self, x: Array) -> Hessian:
        slopes = self.weight * self._bundled(abs(self.sign) * self.curves.slope(self._link_flow(x)))
        return cast(Hessian, DetourHessian(self.detours, slopes, self.trips, self.trips))

    def _link_flow(self, x: Array) -> Array:
        xp, moved = self.backend.xp, self.detours.rmatvec(self.trips * x)
        return xp.maximum(self.base + self.sign * xp.take(moved, self.bundle), 0.0)

    def _bundled(self, values: Array) -> Array:
        return self.backend.segment_sum(values, self.bundle, self.detours.shape[1])
