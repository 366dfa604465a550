"""An aggregate subgradient, which a method may offer where no single tangent proves enough."""

from typing import NamedTuple

from gramian.model.form import Form
from gramian.model.signs import cone_of, generic_point
from gramian.model.term import KINK, Magnitudes, Tangent
from gramian.verify.settings import GRADIENT_JUMP
from gramian_backend import Array


class Aggregate(NamedTuple):
    """A weighted mean of the tangents at some points in the cone of the bounds.

    It is for a homogeneous f, which is defined there.
    """

    points: Array
    weights: Array

    def tangent(self, model: Form, x: Array, fun: Array, gradient: Array) -> Tangent:
        backend, xp, fixed = model.backend, model.backend.xp, model.box.fixed

        def slope_and_slack(point: Array) -> Array:
            there, slope = model.f.evaluate(point)
            rise = xp.sum(xp.where(x == point, 0.0, slope * (x - point)))
            return xp.concat([slope, (fun - there - rise)[None]])

        weights = xp.maximum(self.weights, 0.0)[:, None]
        each = backend.map(slope_and_slack, cone_of(model.box).clip(self.points))
        mean = xp.sum(xp.where(weights > 0, weights * each, 0.0), axis=0) / xp.sum(weights)
        slope, slack = mean[:-1], mean[-1]
        jump, size = (xp.max(xp.where(fixed, 0.0, abs(g))) for g in (slope - gradient, gradient))
        at_kink = (slack <= KINK * xp.maximum(abs(fun), 1.0)) & ~(jump <= GRADIENT_JUMP * size)
        return Tangent(slope, slack, xp.where(at_kink, slope, gradient))

    def magnitudes(self, model: Form, own: Magnitudes) -> Magnitudes:
        """The slope is only as exact as the weights, and has its size from all over the cone."""
        xp = model.backend.xp
        elsewhere = xp.minimum(abs(model.f.evaluate(generic_point(model.box))[1]), 1.0)
        known = own.scale + xp.zeros_like(elsewhere)
        return own._replace(scale=xp.where(known > 0, known, elsewhere), response=xp.inf)
