"""Any smooth convex function."""

from dataclasses import replace
from functools import partial

from gramian.model.box import EPSILON, Box
from gramian.model.hessians import Hessian, Structure
from gramian.model.term import HESSIAN_DIFFERENCING, Term
from gramian.objectives.user_function import (
    DIFFERENCE_STEP,
    Shape,
    UserFunction,
    UserObjective,
    UserTerm,
)
from gramian_backend import Array, Backend, algebra, static, tree

# f is taken for quadratic if, over this share of x, its gradient is straight to that share.
LONG_STEP, STRAIGHT = 1e-2, 1e-8
# A step of this many times the one that balances truncation against rounding is taken again.
TOO_LONG = 1e3


class Smooth(UserObjective):
    """A twice differentiable convex function. A plain function as an objective means the same.

    Without `grad` and `hess`, its structure is read from its trace; see `explain`.

    Parameters
    ----------
    f
        Returns one number. Without `grad` it must be written with `jax.numpy`. It is evaluated
        strictly inside the bounds.
    grad, hess
        Return the gradient and the n×n Hessian. With `grad`, all three functions get the
        backend's arrays, and a missing `hess` comes from differences of `grad`.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> import gramian as gm
    >>> problem = gm.Problem(lambda x: jnp.log(jnp.sum(jnp.exp(x))), [[1, 1]], [0], bounds=None)
    >>> round(gm.solve(problem).fun, 6)
    0.693147
    """

    def shapes(self, n: int) -> tuple[Shape, Shape]:
        return (), (n, n)

    def assembled(
        self, first_order: UserFunction, second_order: UserFunction | None, box: Box
    ) -> "SmoothTerm":
        return SmoothTerm(first_order, second_order, None, box, box.backend)

    def load(self, box: Box, order: int) -> Term:
        f = self.assembled(*self.derivatives(box, order), box)
        return f if order == 2 else replace(f, values=self.values_along_axes(box))

    def values_along_axes(self, box: Box) -> UserFunction:
        if self.grad is not None:
            return _OneAtATime(self.plain_values(box), box.backend)
        from gramian_backend import autodiff

        return self.traced(autodiff.along_axes, box)


@tree
class _OneAtATime:
    """`autodiff.along_axes` for a function that JAX need not be able to batch."""

    f: UserFunction
    backend: Backend = static()

    def __call__(self, pair: Array) -> Array:
        xp, n = self.backend.xp, pair.shape[0] // 2
        index = xp.arange(n, device=self.backend.device)
        return self.backend.map(lambda j: self.f(xp.where(index == j, pair[n:], pair[:n])), index)


@tree
class SmoothTerm(UserTerm):
    @property
    def structure(self) -> Structure:
        return Structure.DENSE

    @property
    def hessian_error(self) -> float:
        """A user's own may come from differences too, or be meant only to steer the steps."""
        return HESSIAN_DIFFERENCING

    def along_axes(self, x: Array, points: Array) -> Array:
        values, xp, x = self.values, self.backend.xp, self.box.inside(x)
        assert values is not None
        return self.backend.map(lambda row: values(xp.concat([x, row])), self.box.inside(points))

    def hessian(self, x: Array) -> Hessian:
        xp = self.backend.xp
        x = self.box.inside(x)
        H = self._differences(x) if self.second_order is None else self.second_order(x)
        # Not finite where a variable is fixed, or at an isolated point such as 0 for |x|^1.5.
        return self.backend.matrix(xp.where(xp.isfinite(H), H, 0.0))

    def _differences(self, x: Array) -> Array:
        xp, (value, gradient) = self.backend.xp, self.evaluate(x)
        steps, straight = self._longest_steps(x, gradient)
        H = self._differenced(x, gradient, steps)
        # Along a variable in large units, f changes by its own size within a tiny length.
        lengths = xp.sqrt(abs(value / xp.linalg.diagonal(H)))
        lengths = xp.where(xp.isnan(lengths), abs(value / gradient), lengths)
        balanced = xp.sqrt(EPSILON * lengths * (lengths + abs(x))) + 4 * EPSILON * abs(x)
        steep = (abs(steps) > TOO_LONG * balanced) & (lengths > 0) & ~straight
        shorter = xp.where(steep, (x + xp.where(steps > 0, balanced, -balanced)) - x, steps)
        again = partial(self._differenced, x, gradient, shorter)
        return algebra.only_if(self.backend, xp.any(steep), again, H)

    def _differenced(self, x: Array, gradient: Array, steps: Array) -> Array:
        xp = self.backend.xp
        index = xp.arange(x.shape[0], device=self.backend.device)
        changes = self.backend.map(
            lambda j: self.evaluate(xp.where(index == j, x + steps, x))[1] - gradient, index
        )
        # Each entry is measured twice. Least squares trusts the longer step, which rounds less.
        weighted = steps[:, None] * changes
        return (weighted + weighted.T) / (steps[:, None] ** 2 + steps**2)

    def _longest_steps(self, x: Array, gradient: Array) -> tuple[Array, Array]:
        """And whether f is quadratic, which makes them long.

        Short ones would leave its flattest directions to rounding.
        """
        xp, short = self.backend.xp, self.difference_steps(x)
        long = self.difference_steps(x, share=LONG_STEP)
        move = long * (2 + xp.sin(xp.cumulative_sum(xp.ones_like(x)) ** 2))
        once, twice = (self.evaluate(x + k * move)[1] - gradient for k in (1, 2))
        straight = abs(twice - 2 * once) <= STRAIGHT * abs(once)

        def beside_an_edge() -> Array:
            return self.difference_steps(x, share=DIFFERENCE_STEP * self.clearance(x, short))

        fitting = self.backend.cond(xp.any(xp.isnan(twice)), beside_an_edge, lambda: short)
        straight = xp.all(straight | self.box.fixed)
        return xp.where(straight, long, fitting), straight
