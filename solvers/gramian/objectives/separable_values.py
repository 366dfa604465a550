"""A separable function known by its values alone. Its terms may have kinks."""

from dataclasses import replace

import numpy as np

from gramian.errors import InputError
from gramian.model.box import Box
from gramian.model.hessians import Hessian, Structure
from gramian.model.term import Opaque, Tangent, Term, UsualSlopes
from gramian.objectives import secants
from gramian.objectives.user_function import UserFunction
from gramian_backend import Array, Backend, static, tree

# A slope is the secant over this share of 1 + |x| on either side. Near a bound, where f may be
# steep, it is NEAR_BOUND of the distance to it, but no less than LEAST_STEP.
STEP, NEAR_BOUND, LEAST_STEP = 1e-6, 1e-3, 1e-9
# Terms computed together may differ by this share through rounding alone.
COUPLING = 1e-9


@tree
class SeparableValues(Opaque):
    """weight·Σ terms(x). The slopes from `evaluate` are estimates; `tangent` is a proof."""

    terms: UserFunction
    fixed_slopes: Array
    """Those of the fixed variables, which no secant can show."""
    weight: Array
    box: Box
    backend: Backend = static()

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        xp, box, size = self.backend.xp, self.box, 1 + abs(x)
        room = NEAR_BOUND * xp.minimum(x - box.low, box.high - x)
        step = xp.maximum(xp.minimum(STEP * size, room), LEAST_STEP * size)
        slopes = xp.where(
            box.fixed, self.weight * self.fixed_slopes, self._secants(x - step, x + step)
        )
        return xp.sum(self.along_axes(x, x[None, :])), slopes

    def hessian(self, x: Array) -> Hessian:
        raise TypeError("A function that is known by its values has no Hessian.")

    def along_axes(self, x: Array, points: Array) -> Array:
        return self.weight * self.backend.map(self.terms, self.box.inside(points))

    def tangent(self, x: Array, gradient: Array, prices: Array, box: Box) -> Tangent:
        xp = self.backend.xp
        best, slope, drop = secants.relax(self, x, prices, box)
        # x is never exactly on a kink. The jump at the minimiser says how much of z that explains.
        step = STEP * (1 + abs(best))
        jump = self._secants(best, best + step) - self._secants(best - step, best)
        jump = xp.where((best - step > box.low) & (best + step < box.high), abs(jump), 0.0)
        subgradient = xp.minimum(xp.maximum(prices, gradient - jump), gradient + jump)
        return Tangent(slope, xp.sum(drop), subgradient)

    def usual_slopes(self, box: Box) -> UsualSlopes:
        # A secant can round to zero where f is not flat.
        xp, usual = self.backend.xp, super().usual_slopes(box)
        return usual._replace(unresolved=xp.astype(usual.central + usual.nearby == 0, xp.float64))

    def rescaled(self, scale: Array, shift: Array, weight: Array) -> Term:
        """Only the sense of such a function is ever changed: no method scales its variables."""
        return replace(self, weight=weight * self.weight)

    def _secants(self, left: Array, right: Array) -> Array:
        xp = self.backend.xp
        ends = self.box.inside(xp.stack([left, right]))
        values, width = self.along_axes(left, ends), ends[1, :] - ends[0, :]
        return xp.where(width > 0, (values[1, :] - values[0, :]) / width, 0.0)


def check_separable(terms: UserFunction, box: Box) -> None:
    """Raise InputError if a term answers to another variable, which would void the bound."""
    backend, n = box.backend, box.low.shape[0]
    low, high, first = (backend.to_host(each) for each in (box.low, box.high, box.innermost()))
    room = np.minimum(np.minimum(first - low, high - first), 1 + abs(first))
    second = first + room * np.random.default_rng(0).uniform(-0.9, 0.9, n)

    def at(x: Array) -> Array:
        return backend.to_host(terms(backend.asarray(x)))

    at_first, at_second = at(first), at(second)
    allowed = COUPLING * (1 + abs(at_first) + abs(at_second))
    # Any two variables differ in some bit of their numbers, so they are moved apart at least once.
    for bit in range(n.bit_length()):
        moved = (np.arange(n) >> bit) % 2 == 1
        change = abs(at(np.where(moved, second, first)) - np.where(moved, at_second, at_first))
        if (change > allowed).any():
            j = int(np.argmax(change > allowed))
            raise InputError(
                f"Term {j} of the Separable objective depends on a variable other than x[{j}]. "
                "Use gm.Smooth, with a function that returns the sum."
            )
