"""The scaled model in the form that every inner method works on.

Row activities s = A x join x in one vector v = (x, s). The constraints are then C v = 0, for
C = [A, −I], and bounds on v; on an equality row, the two bounds of s are the same.
"""

from collections.abc import Callable
from typing import NamedTuple

from gramian.driver import Start
from gramian.ipm import settings
from gramian.ipm.cones import Cones
from gramian.kkt import KKTSystem, Precision, analyse
from gramian.model import chords, convexity
from gramian.model.bounds import Bounds
from gramian.model.box import Box
from gramian.model.domain import defined_point
from gramian.model.form import Form
from gramian.model.hessians import Hessian, padded
from gramian.model.term import Term
from gramian.transforms.lowering import Lowering
from gramian.transforms.scaling import Scaling, scale
from gramian.transforms.slopes import Slopes
from gramian.verify import Products
from gramian_backend import Array, Backend, static, tree


class Sizes(NamedTuple):
    """For each entry of v, the size of the terms in its primal and in its dual equation."""

    primal: Array
    dual: Array
    proximal: Array
    """The curvature of which its proximal term is a small share."""


class Masks(NamedTuple):
    """Kinds of entries of v."""

    alone: Array
    """The columns that are in no row."""
    unpenalised: Array
    ordinary: Array
    """Those with neither a penalty nor a very narrow box, whose two multipliers are huge."""

    @classmethod
    def of(cls, scaling: Scaling, box: Box) -> "Masks":
        xp, no_rows = box.backend.xp, 0 * scaling.rows
        alone = xp.concat([scaling.original.absolute().rmatvec(scaling.rows), 1 + no_rows]) == 0
        unpenalised = xp.concat([scaling.penalties, no_rows]) == 0
        return cls(alone, unpenalised, unpenalised & (box.high - box.low > settings.NARROW_BOX))


@tree
class Work:
    """What stays the same through a solve."""

    model: Form
    lowering: Lowering
    scaling: Scaling
    smooth: Term
    """The part of the objective that its cones do not stand for."""
    cones: Cones
    system: KKTSystem
    masks: Masks
    penalised: bool = static()
    """False if it is known that no cost is a penalty."""

    @classmethod
    def of(cls, model: Form, start: Start | None, *, literal: bool = False) -> "Work":
        """Lower the model, scale it unless a paper is followed literally, and choose its system."""
        prepare = model.backend.compile(_unscaled if literal else _scaled)
        lowering = Lowering.of(model)
        # Compiled, the stacked matrix would be a tracer, whose magnitudes no step could reuse.
        lowered, start = lowering.apply(model), start and Start(lowering.primal(start.x))
        scaled, scaling, smooth, cones, masks = prepare(lowered, lowering, start)
        system = analyse(scaled.backend, scaled.A, scaled.f.structure)
        penalties = scaled.backend.indices(scaling.penalties != 0)
        penalised = penalties is None or penalties.shape[0] > 0
        return cls(scaled, lowering, scaling, smooth, cones, system, masks, penalised)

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

    def unpenalised(self, values: Array) -> Array:
        """Slopes or multipliers of v, with zeros for the penalties, which are not typical."""
        return self.backend.xp.where(self.masks.unpenalised, values, 0.0)

    def inside(self, box: Box, x: Array, inset: Array, fallback: Array) -> Array:
        """x well inside a box; or the fallback, if the objective is not defined there."""
        xp, x = self.backend.xp, box.inside(box.shrunk(inset).clip(x))
        value, gradient = self.smooth.evaluate(x)
        defined = xp.isfinite(value + xp.sum(gradient))
        return self.settled(xp.where(defined, x, box.inside(fallback)))

    def settled(self, x: Array) -> Array:
        """The point with its lifted arguments at u = B x, where the objective takes them to be."""
        if not self.lowering.count:
            return x
        lowering, scaling, n = self.lowering, self.scaling, self.n - self.lowering.count
        whole = lowering.primal(lowering.undo_primal(scaling.shift + scaling.columns * x))
        return self.backend.xp.concat([x[:n], scaling.primal(whole)[n:]])

    def settled_direction(self, x: Array, dv: Array) -> Array:
        """The direction that ends at a settled point, however roughly it was solved for."""
        if not self.lowering.count:
            return dv
        n, end = self.n - self.lowering.count, self.settled(x + dv[: self.n])
        return self.backend.xp.concat([dv[:n], (end - x)[n:], dv[self.n :]])

    def curves_down(
        self, x: Array, H: Hessian, in_doubt: Array | bool, sized: Callable[[], Array]
    ) -> Array:
        """Whether the objective's values prove that it does, where its Hessian at x says so.

        The noise that `sized` gives is added to the Hessian's diagonal, and u follows x.
        """
        backend, xp, lowering = self.backend, self.backend.xp, self.lowering
        no = xp.zeros((), dtype=xp.bool, device=backend.device)
        columns, own = self.scaling.columns, lowering.undo_primal(self.scaling.columns)

        def lifted(noise: Array) -> Array:
            # Each block is excused its own rounding, so a steep one does not excuse the others.
            shift = convexity.ROUNDING * convexity.row_sizes(backend, H.matvec, noise.shape[0])

            def product(dx: Array) -> Array:
                dv = self.scaling.primal(lowering.primal(own * dx))
                image = H.matvec(dv) + shift * dv
                return own * lowering.undo_gradient(xp.where(columns == 0, 0.0, image / columns))

            sizes = convexity.row_sizes(backend, product, own.shape[0])
            shift_in_x = convexity.CANCELLED * sizes + lowering.undo_primal(noise)
            steps = convexity.SEARCH_STEPS + lowering.count
            return convexity.search_downward(backend, product, sizes, shift_in_x, steps)

        def test() -> Array:
            noise = sized()
            d = lifted(noise) if lowering.count else convexity.downward_direction(backend, H, noise)
            d, box = padded(backend, d, lowering.count), self.smooth.domain(self.model.box)
            return backend.cond(
                xp.any(d != 0), lambda: chords.bulges_along(self.smooth, box, x, d), lambda: no
            )

        if isinstance(in_doubt, bool):
            return test() if in_doubt else no
        return backend.cond(in_doubt, test, lambda: no)

    def products(self, v: Array, y: Array, known: Products | None = None) -> Products:
        """They are taken with the unscaled A, so that verification can share them."""
        return Products.of(self.scaling.original, *self.scaling.unscaled(v[: self.n], y), known)

    def undo_products(self, products: Products) -> Products:
        """Those of the given A with x. The lifted rows have a share in those with y."""
        lowering, (x, Ax, row_terms) = self.lowering, products[:3]
        Ax, row_terms = lowering.undo_dual(Ax), lowering.undo_dual(row_terms)
        return products._replace(x=lowering.undo_primal(x), Ax=Ax, row_terms=row_terms)

    def sizes(
        self, v: Array, y: Array, products: Products, gradient: Array, multiplier: Array
    ) -> Sizes:
        """`multiplier` is that of a typical bound, for when y and the gradient vanish."""
        xp = self.backend.xp
        row_terms, column_terms = self.scaling.scaled(products.row_terms, products.price_terms)
        primal, dual = abs(v), abs(xp.concat([gradient, y]))
        primal_floor = settings.SIZE_FLOOR * (xp.mean(primal) + settings.LEAST_PRIMAL)
        dual_floor = settings.SIZE_FLOOR * (
            xp.mean(self.unpenalised(dual))
            + settings.MULTIPLIER_SHARE * multiplier
            + settings.LEAST_DUAL
        )
        primal = primal + xp.concat([xp.zeros_like(gradient), row_terms]) + primal_floor
        # A column that is in no row has not been scaled, so the others say nothing of its size.
        terms = dual + self.on_columns(column_terms) + dual_floor
        own = xp.where(self.masks.alone, dual + settings.LEAST_DUAL, terms)
        return Sizes(primal, terms, own / primal)

    def undo(self, v: Array, y: Array) -> tuple[Array, Array]:
        """x and y of the model that was given."""
        x, y = self.scaling.undo(v[: self.n], y)
        return self.lowering.undo_primal(x), self.lowering.undo_dual(y)


_Parts = tuple[Form, Scaling, Term, Cones, Masks]


def _scaled(model: Form, lowering: Lowering, start: Start | None) -> _Parts:
    # A start may lie where the gradient vanishes or is huge, so it sets the scale only if it must.
    points = [model.box.innermost()] if start is None else [model.box.innermost(), start.x]
    # Beyond an edge that is a pole, f is finite and means nothing.
    points = points[-1:] if model.edges else points
    point = defined_point(model.f, model.box, *points)
    return _parts(*scale(model, Slopes.near(model, lowering, point)))


def _unscaled(model: Form, lowering: Lowering, start: Start | None) -> _Parts:
    return _parts(*scale(model, None))


def _parts(scaled: Form, scaling: Scaling) -> _Parts:
    smooth, epigraphs = scaled.f.split()
    bounds = Bounds.of(scaled)
    return scaled, scaling, smooth, Cones(bounds, epigraphs), Masks.of(scaling, bounds.box)
