"""Iterative refinement, accelerated by a short Krylov recurrence.

A boosted factor is wrong in the few directions where the system is nearly singular. Plain
refinement crawls along those; minimising the residual over the last few corrections (Orthomin)
removes them one by one, and can never make the residual larger.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from gramian.newton.protocol import Factor
from gramian.objectives.box import HAIR
from gramian.objectives.hessians import Hessian
from gramian_backend import Array, Backend, Matrix

# Each refinement costs a solve and one read from the device.
MOST_REFINEMENTS = 8
# The earlier corrections to which a new one is made orthogonal.
REMEMBERED = 3
# A correction that leaves more than this share of the residual has met rounding error.
STAGNATION = 0.9


class _Refining(NamedTuple):
    count: Any
    solution: Array
    residual: Array
    earlier_norm: Array
    corrections: tuple[tuple[Array, Array], ...]
    """The last few corrections, each with its image; the images are orthonormal."""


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

    def apply(self, solution: Array) -> Array:
        n = self.A.shape[1]
        dx, dy = solution[:n], solution[n:]
        products = [self.H.matvec(dx) - self.A.rmatvec(dy), self.A.matvec(dx)]
        return self.backend.xp.concat(products) + self.diagonal * solution

    def refine(self, rhs: Array, solution: Array, tolerance: Array) -> Array:
        """Improve a solution until each equation is within its tolerance, or progress ends."""
        xp = self.backend.xp

        def norm(vector: Array) -> Array:
            return xp.sqrt(xp.sum(vector * vector))

        def unfinished(now: _Refining) -> Array:
            improving = norm(now.residual) < STAGNATION * now.earlier_norm
            return xp.any(abs(now.residual) > 1) & improving & (now.count < MOST_REFINEMENTS)

        def improve(now: _Refining) -> _Refining:
            correction = self.rough(now.residual * tolerance)
            image = self.apply(correction) / tolerance
            for earlier, earlier_image in now.corrections:
                overlap = xp.sum(image * earlier_image)
                correction, image = correction - overlap * earlier, image - overlap * earlier_image
            length = norm(image) + HAIR
            correction, image = correction / length, image / length
            step = xp.sum(image * now.residual)
            return _Refining(
                now.count + 1,
                now.solution + step * correction,
                now.residual - step * image,
                norm(now.residual),
                (*now.corrections[1:], (correction, image)),
            )

        residual = (rhs - self.apply(solution)) / tolerance
        nothing = xp.zeros_like(rhs)
        start = _Refining(
            0, solution, residual, 2 * norm(residual), ((nothing, nothing),) * REMEMBERED
        )
        return self.backend.while_loop(unfinished, improve, start).solution
