"""Any smooth convex function."""

from gramian.objectives.base import Function
from gramian.objectives.box import Box
from gramian.objectives.hessians import Hessian, Structure
from gramian.objectives.user_function import LoadedUserFunction, Shape, UserObjective
from gramian_backend import Array, tree


class Smooth(UserObjective):
    """A twice differentiable convex function. A plain function as an objective means the same.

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

    def load(self, box: Box) -> Function:
        return SmoothFunction(*self.derivatives(box), box, box.backend)


@tree
class SmoothFunction(LoadedUserFunction):
    @property
    def structure(self) -> Structure:
        return Structure.DENSE

    def hessian(self, x: Array) -> Hessian:
        xp = self.backend.xp
        x = self.box.inside(x)
        H = self._differences(x) if self.second_order is None else self.second_order(x)
        # Not finite where a variable is fixed, or at an isolated point such as 0 for |x|^1.5.
        return self.backend.matrix(xp.where(xp.isfinite(H), H, 0.0))

    def _differences(self, x: Array) -> Array:
        xp = self.backend.xp
        steps, gradient = self.difference_steps(x), self.evaluate(x)[1]
        index = xp.arange(x.shape[0], device=self.backend.device)
        changes = self.backend.map(
            lambda j: self.evaluate(xp.where(index == j, x + steps, x))[1] - gradient, index
        )
        # Each entry is measured twice. Least squares trusts the longer step, which rounds less.
        weighted = steps[:, None] * changes
        return (weighted + weighted.T) / (steps[:, None] ** 2 + steps**2)
