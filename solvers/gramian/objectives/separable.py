"""Σ f(x)ⱼ, where term j depends on xⱼ alone."""

import contextlib
import sys

from gramian.errors import InputError
from gramian.model.box import Box
from gramian.model.hessians import Diagonal, Hessian, Structure
from gramian.model.term import Term
from gramian.objectives.precision import PrecisionWatch
from gramian.objectives.separable_values import SeparableValues, check_separable
from gramian.objectives.user_function import (
    DIFFERENCE_STEP,
    Shape,
    UserFunction,
    UserObjective,
    UserTerm,
)
from gramian_backend import Array, tree


class Separable(UserObjective):
    """A sum of convex terms, one for each variable. Its derivatives cost O(n).

    Parameters
    ----------
    f
        Returns the n terms, of which the j-th depends on xⱼ alone. Without `grad` it must be
        written with `jax.numpy`, except for `mesa` and `spla`: they need only its values, and allow
        kinks. It is evaluated strictly inside the bounds.
    grad, hess
        Return the n first and the n second derivatives. With `grad`, all three functions get the
        backend's arrays, and a missing `hess` comes from differences of `grad`.

    Examples
    --------
    >>> import gramian as gm
    >>> problem = gm.Problem(gm.Separable(lambda x: x**4), [[1, 1]], [2])
    >>> round(gm.solve(problem).fun, 6)
    2.0
    """

    def shapes(self, n: int) -> tuple[Shape, Shape]:
        return (n,), (n,)

    def assembled(
        self, first_order: UserFunction, second_order: UserFunction | None, box: Box
    ) -> Term:
        return SeparableTerm(first_order, second_order, None, box, box.backend)

    def load(self, box: Box, order: int) -> Term:
        backend = box.backend
        if order == 2:
            return self.assembled(*self.derivatives(box, order), box)
        # Only a method that reads the terms one by one depends on their being separate.
        terms = self._terms(box)
        check_separable(terms, box)
        if order == 1:
            return SeparableTerm(*self.derivatives(box, order), terms, box, backend)
        return SeparableValues(terms, self._fixed_slopes(box), backend.asarray(1.0), box, backend)

    def _fixed_slopes(self, box: Box) -> Array:
        """For the multipliers of fixed variables: their derivatives, or zero if f has none."""
        xp = box.backend.xp
        if bool(xp.any(box.fixed)) and (self.grad is not None or "jax" in sys.modules):
            with contextlib.suppress(InputError):
                first_order, _ = self.derivatives(box, 1)
                slopes = first_order(box.innermost())[1]
                return xp.where(xp.isfinite(slopes), slopes, 0.0)
        return xp.zeros_like(box.low)

    def _terms(self, box: Box) -> UserFunction:
        """f through JAX if it is written for JAX, and otherwise as it is."""
        if self.grad is None and "jax" in sys.modules:
            from gramian_backend import autodiff

            with contextlib.suppress(InputError):
                return self.traced(autodiff.values, box)
        self.before_plain_calls(box)
        return self.plain_values(box, PrecisionWatch() if self.grad is None else None)


@tree
class SeparableTerm(UserTerm):
    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL

    def along_axes(self, x: Array, points: Array) -> Array:
        assert self.values is not None
        return self.backend.map(self.values, self.box.inside(points))

    def response(self, x: Array, gradient: Array) -> Array:
        """One way or the other, since the nudge may cross an edge of the domain."""
        xp, steps = self.backend.xp, self.difference_steps(x, least=0.0)
        ahead, behind = (abs(self.evaluate(x + move)[1] - gradient) for move in (steps, -steps))
        return xp.where(xp.isnan(ahead), behind, ahead) / DIFFERENCE_STEP

    def hessian(self, x: Array) -> Hessian:
        x = self.box.inside(x)
        if self.second_order is None:
            steps = self.difference_steps(x)
            entries = (self.evaluate(x + steps)[1] - self.evaluate(x)[1]) / steps
        else:
            entries = self.second_order(x)
        # Not finite where a variable is fixed, or at an isolated point such as 0 for |x|^1.5.
        return Diagonal(self.backend.xp.where(self.backend.xp.isfinite(entries), entries, 0.0))
