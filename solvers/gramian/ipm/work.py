"""The scaled model in the form that every inner method works on.

Row activities s = A x join x in one vector v = (x, s). The constraints are then C v = 0, for
C = [A, −I], and bounds on v; on an equality row, the two bounds of s are the same.
"""

from typing import NamedTuple

from gramian.driver import Start
from gramian.ipm import settings
from gramian.ipm.cones import Cones
from gramian.kkt import KKTSystem, Precision, analyse
from gramian.model.bounds import Bounds
from gramian.model.form import Form
from gramian.model.term import Term
from gramian.transforms.scaling import Scaling, scale
from gramian.verify import Products
from gramian_backend import Array, Backend, tree


class Sizes(NamedTuple):
    """For each entry of v, the size of the terms in its primal and in its dual equation."""

    primal: Array
    dual: Array


@tree
class Work:
    """What stays the same through a solve."""

    model: Form
    scaling: Scaling
    smooth: Term
    """The part of the objective that its cones do not stand for."""
    cones: Cones
    system: KKTSystem

    @classmethod
    def of(cls, model: Form, start: Start | None, *, literal: bool = False) -> "Work":
        """Scale the model, unless a paper is to be followed literally, and choose its system."""
        prepare = model.backend.compile(_unscaled if literal else _scaled)
        scaled, scaling, smooth, cones = prepare(model, start)
        system = analyse(scaled.backend, scaled.A, scaled.f.structure)
        return cls(scaled, scaling, smooth, cones, system)

    @property
    def bounds(self) -> Bounds:
        return self.cones.bounds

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

    def primal_residual_of(self, v: Array, products: Products) -> Array:
        """C v, from products that have been taken."""
        return self.scaling.rows * products.Ax - v[self.n :]

    def prices_of(self, y: Array, products: Products) -> Array:
        """Cᵀy, likewise."""
        return self.backend.xp.concat([self.scaling.scaled(products.Ax, products.prices)[1], -y])

    def on_columns(self, values: Array) -> Array:
        """A vector like v, with these values for x and zeros for s."""
        return self.backend.xp.concat([values, self.backend.xp.zeros_like(self.model.rows.low)])

    def inside_domain(self, x: Array, inset: Array, fallback: Array) -> Array:
        """x well inside its hard bounds; or the fallback, if the objective is not defined there."""
        xp, domain = self.backend.xp, self.model.f.domain(self.model.box)
        x = domain.inside(domain.shrunk(inset).clip(x))
        value, gradient = self.smooth.evaluate(x)
        return xp.where(xp.isfinite(value + xp.sum(gradient)), x, domain.inside(fallback))

    def products(self, v: Array, y: Array, known: Products | None = None) -> Products:
        """They are taken with the unscaled A, so that verification can share them."""
        return Products.of(self.scaling.original, *self.scaling.unscaled(v[: self.n], y), known)

    def sizes(
        self, v: Array, y: Array, products: Products, gradient: Array, multiplier: Array
    ) -> Sizes:
        """`multiplier` is that of a typical bound, for when y and the gradient vanish."""
        xp = self.backend.xp
        row_terms, column_terms = self.scaling.scaled(products.row_terms, products.price_terms)
        primal, dual = abs(v), abs(xp.concat([gradient, y]))
        primal_floor = settings.SIZE_FLOOR * (xp.mean(primal) + settings.LEAST_PRIMAL)
        dual_floor = settings.SIZE_FLOOR * (
            xp.mean(dual) + settings.MULTIPLIER_SHARE * multiplier + settings.LEAST_DUAL
        )
        return Sizes(
            primal + xp.concat([xp.zeros_like(gradient), row_terms]) + primal_floor,
            dual + self.on_columns(column_terms) + dual_floor,
        )

    def undo(self, v: Array, y: Array) -> tuple[Array, Array]:
        """x and y in the units of the model that was scaled."""
        return self.scaling.undo(v[: self.n], y)


def defined_point(model: Form, usual: Array, start: Start | None) -> Array:
    """The usual point; or the user's start, if the objective is not defined at the usual one."""
    if start is None:
        return usual
    xp = model.backend.xp
    return xp.where(xp.isfinite(model.f.evaluate(usual)[0]), usual, model.box.inside(start.x))


_Parts = tuple[Form, Scaling, Term, Cones]


def _scaled(model: Form, start: Start | None) -> _Parts:
    # A start may lie where the gradient vanishes or is huge, so it sets the scale only if it must.
    return _parts(*scale(model, defined_point(model, model.box.innermost(), start)))


def _unscaled(model: Form, start: Start | None) -> _Parts:
    return _parts(*scale(model, None))


def _parts(scaled: Form, scaling: Scaling) -> _Parts:
    smooth, epigraphs = scaled.f.split()
    return scaled, scaling, smooth, Cones.of(Bounds.of(scaled), epigraphs)
