"""Iterative refinement, accelerated by a Krylov recurrence.

A regularised factor is wrong in the few directions where the system is nearly singular. Plain
refinement crawls along those; minimising the residual over all corrections so far (GCR)
removes them one by one, and can never make the residual larger.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from array_api_compat import is_writeable_array

from gramian.kkt.dense import ColumnsEliminated
from gramian.kkt.protocol import Factor, Precision
from gramian.model.box import HAIR
from gramian.model.hessians import Hessian
from gramian_backend import Array, Backend, Matrix


class Effort(NamedTuple):
    """Each refinement costs a solve and one read from the device."""

    most: int
    least_gain: float
    """Refinement ends when it removes less than this share of the residual's square."""
    laborious: int
    """A cheap factor that needs this many refinements is at the end of its use."""
    finest: Precision
    """A factor that fails is followed by a more accurate one, up to this level."""


BRIEF = Effort(8, 0.19, 6, Precision.EXACT)
# With x or y over many orders of magnitude, the residual can rest for some steps and then fall.
THOROUGH = Effort(24, 2e-3, 3, Precision.ORTHOGONAL)


class Refinement(NamedTuple):
    solution: Array
    misses: Array
    """The error that is left in each equation, over its tolerance."""
    count: Any


class _Refining(NamedTuple):
    count: Any
    solution: Array
    residual: Array
    improving: Any
    corrections: Array
    images: Array
    """Row k is the system times correction k. The rows in use are orthonormal."""


@dataclass(frozen=True)
class Refined:
    """A factor together with the system that it approximates. Vectors are (dx, dy) and (r, t)."""

    backend: Backend
    A: Matrix
    H: Hessian
    diagonal: Array
    """The system's p and then q. The factor may have been given larger ones."""
    factor: Factor

    def rough(self, rhs: Array) -> Array:
        """The factor's own answer."""
        n = self.A.shape[1]
        return self.backend.xp.concat(self.factor.solve(rhs[:n], rhs[n:]))

    def rough_with_image(self, rhs: Array) -> tuple[Array, Array]:
        """That answer and the system times it, which can share a pass over A."""
        n, factor = self.A.shape[1], self.factor
        if not (isinstance(factor, ColumnsEliminated) and factor.A is self.A):
            solution = self.rough(rhs)
            return solution, self.apply(solution)
        dx, dy, prices = factor.solve_with_prices(rhs[:n], rhs[n:])
        solution = self.backend.xp.concat([dx, dy])
        return solution, self.apply(solution, prices)

    def apply(self, solution: Array, prices: Array | None = None) -> Array:
        n = self.A.shape[1]
        dx, dy = solution[:n], solution[n:]
        prices = self.A.rmatvec(dy) if prices is None else prices
        products = [self.H.matvec(dx) - prices, self.A.matvec(dx)]
        return self.backend.xp.concat(products) + self.diagonal * solution

    def refine(
        self, rhs: Array, solution: Array | None, tolerance: Array, effort: Effort = BRIEF
    ) -> Refinement:
        """Improve a solution, by default the factor's own, until it is accurate or stalls."""
        backend, xp = self.backend, self.backend.xp
        # Rows fill from the end where arrays can be written. Elsewhere they shift in, over zeros.
        in_place = is_writeable_array(rhs)

        def unfinished(now: _Refining) -> Array:
            return xp.any(abs(now.residual) > 1) & now.improving & (now.count < effort.most)

        def improve(now: _Refining) -> _Refining:
            correction, image = self.rough_with_image(now.residual * tolerance)
            image = image / tolerance
            first = effort.most - now.count if in_place else 0
            used = slice(first, None) if first < effort.most else slice(0)
            corrections = backend.matrix(now.corrections[used, :])
            images = backend.matrix(now.images[used, :])
            overlaps = images.matvec(image)
            correction, image = (
                correction - corrections.rmatvec(overlaps),
                image - images.rmatvec(overlaps),
            )
            length = xp.sqrt(xp.sum(image * image)) + HAIR
            correction, image = correction / length, image / length
            step = xp.sum(image * now.residual)
            return _Refining(
                now.count + 1,
                now.solution + step * correction,
                now.residual - step * image,
                step**2 > effort.least_gain * xp.sum(now.residual**2),
                remembered(correction, now.corrections, first),
                remembered(image, now.images, first),
            )

        def remembered(newest: Array, earlier: Array, first: int) -> Array:
            if not in_place:
                return xp.concat([newest[None, :], earlier[:-1, :]])
            earlier[first - 1, :] = newest  # To copy them all would cost more than the products.
            return earlier

        def room() -> Array:
            make = xp.empty if in_place else xp.zeros
            return make((effort.most, rhs.shape[0]), dtype=xp.float64, device=backend.device)

        solution, image = (
            self.rough_with_image(rhs) if solution is None else (solution, self.apply(solution))
        )
        residual = (rhs - image) / tolerance
        start = _Refining(0, solution, residual, True, room(), room())
        end = backend.while_loop(unfinished, improve, start)
        return Refinement(end.solution, abs(end.residual), end.count)
