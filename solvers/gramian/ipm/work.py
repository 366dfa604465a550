"""The scaled model in the form that every inner method works on.

Row activities s = A x join x in one vector v = (x, s). The constraints are then C v = 0, for
C = [A, −I], and bounds on v; on an equality row, the two bounds of s are the same.
"""

from typing import NamedTuple

from gramian.driver import Start
from gramian.ipm.barrier import Bounds
from gramian.kkt import KKTSystem, Precision, analyse
from gramian.model.form import Form
from gramian.transforms.scaling import Scaling, scale
from gramian_backend import Array, Backend, tree

# No entry's magnitude is taken to be below this share of the mean.
SIZE_FLOOR = 1e-2
# The means themselves are kept above these, for a model whose x or y goes to zero. A steep function
# may lose many orders of magnitude of its gradient on the way to the optimum.
LEAST_PRIMAL, LEAST_DUAL = 1e-6, 1e-40
# The multipliers of bounds count for little, so that they matter only when all else has vanished.
PULL_SHARE = 1e-6


class Sizes(NamedTuple):
    """For each entry of v, the size of the terms in its primal and in its dual equation."""

    primal: Array
    dual: Array


@tree
class Work:
    """What stays the same through a solve."""

    model: Form
    scaling: Scaling
    bounds: Bounds
    system: KKTSystem

    @classmethod
    def of(cls, model: Form, start: Start | None, *, literal: bool = False) -> "Work":
        """Scale the model, unless a paper is to be followed literally, and choose its system."""
        scaled, scaling, bounds = model.backend.compile(_unscaled if literal else _scaled)(
            model, start
        )
        return cls(scaled, scaling, bounds, analyse(scaled.backend, scaled.A, scaled.f.structure))

    @property
    def backend(self) -> Backend:
        return self.model.backend

    @property
    def n(self) -> int:
        return self.model.A.shape[1]

    @property
    def first_level(self) -> Precision:
        return Precision.SINGLE if self.model.mixed_precision else Precision.SCREENED

    def primal_residual(self, v: Array) -> Array:
        """C v."""
        return self.model.A.matvec(v[: self.n]) - v[self.n :]

    def prices(self, y: Array) -> Array:
        """Cᵀy."""
        return self.backend.xp.concat([self.model.A.rmatvec(y), -y])

    def on_columns(self, values: Array) -> Array:
        """A vector like v, with these values for x and zeros for s."""
        return self.backend.xp.concat([values, self.backend.xp.zeros_like(self.model.rows.low)])

    def sizes(self, v: Array, y: Array, gradient: Array, pull: Array) -> Sizes:
        """`pull` is the typical multiplier of a bound, for when y and the gradient vanish."""
        xp = self.backend.xp
        row_terms, column_terms = self.scaling.term_sizes(v[: self.n], y)
        primal, dual = abs(v), abs(xp.concat([gradient, y]))
        primal_floor = SIZE_FLOOR * (xp.mean(primal) + LEAST_PRIMAL)
        dual_floor = SIZE_FLOOR * (xp.mean(dual) + PULL_SHARE * pull + LEAST_DUAL)
        return Sizes(
            primal + xp.concat([xp.zeros_like(gradient), row_terms]) + primal_floor,
            dual + self.on_columns(column_terms) + dual_floor,
        )

    def undo(self, v: Array, y: Array) -> tuple[Array, Array]:
        """x and y in the units of the model that was scaled."""
        return self.scaling.undo(v[: self.n], y)


def _scaled(model: Form, start: Start | None) -> tuple[Form, Scaling, Bounds]:
    # A start may lie where the gradient vanishes or is huge, so it sets the scale only if it must.
    xp, near = model.backend.xp, model.box.innermost()
    if start is not None and not model.f.known_convex:
        near = xp.where(xp.isfinite(model.f.evaluate(near)[0]), near, model.box.inside(start.x))
    scaled, scaling = scale(model, near)
    return scaled, scaling, Bounds.of(scaled)


def _unscaled(model: Form, start: Start | None) -> tuple[Form, Scaling, Bounds]:
    reduced, scaling = scale(model, None)
    return reduced, scaling, Bounds.of(reduced)
