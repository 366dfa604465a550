"""How steep the objective is in each variable, which is all that scaling knows of it."""

from typing import NamedTuple

from gramian.model.form import Form
from gramian.model.hessians import padded
from gramian.model.term import Polynomial
from gramian.transforms.lowering import Lowering
from gramian_backend import Array

# A slope is steady if it changes by less than this share, halfway to the bound that it points to.
STEADY = 1e-2


class Slopes(NamedTuple):
    gradient: Array
    curvatures: Array
    """A polynomial's. Those of another function say little about any other point."""
    steady: Array
    """Where the gradient pushes against a bound as a linear cost would."""

    @classmethod
    def near(cls, model: Form, lowering: Lowering, point: Array) -> "Slopes":
        """For a lowered model. The slope in x counts, however much of that comes through u."""
        backend, xp, f, box = model.backend, model.backend.xp, model.f, model.box

        def at(x: Array) -> Array:
            gradient = padded(backend, lowering.undo_gradient(f.evaluate(x)[1]), lowering.count)
            return xp.where(xp.isfinite(gradient) & ~box.fixed, gradient, 0.0)

        curvatures = xp.zeros_like(point)
        if isinstance(f, Polynomial):
            # Its own coefficients, unlike its slope at a point of size one, follow the units of x.
            point, curvatures = box.clip(xp.zeros_like(point)), abs(f.curvatures())
        gradient = at(point)
        end = box.lowest(gradient)
        held = xp.isfinite(end) & (gradient != 0)
        aside = point + xp.minimum((box.high - point) / 2, 1.0)
        nearby = at(xp.where(held, (point + end) / 2, xp.where(xp.any(held), point, aside)))
        level = xp.all(gradient == 0) & xp.all(curvatures == 0)
        steady = held & (abs(nearby - gradient) <= STEADY * abs(gradient))
        return cls(xp.where(level, nearby, gradient), curvatures, steady)

    def steepness(self, columns: Array) -> Array:
        """Within one unit of each variable, once it is scaled."""
        return columns * (abs(self.gradient) + columns * self.curvatures)
