"""Any convex function that is homogeneous of degree one."""

from gramian.errors import InputError
from gramian.model.box import EPSILON, Box
from gramian.model.signs import cone_of, generic_point
from gramian.model.term import Term
from gramian.objectives.smooth import Smooth, SmoothTerm
from gramian.objectives.user_function import UserFunction, brief
from gramian_backend import Array, Backend, static, tree

# f(2x) = 2f(x) is tried at points of these sizes, since a stray term may show at one end only.
TRIAL_SIZES = (1.0, 1e-2, 1e2)
# Doubling is exact in floating point, so this share of f's terms allows for little but logarithms.
MISMATCH = 1e-7
# The rounding in a second derivative, as a share of the gradient over x.
HESSIAN_ROUNDING = 64 * EPSILON
# A move off a kink, relative and absolute: too small to matter, and too large to vanish in a power.
NUDGE, LEAST_NUDGE = 1e-13, 1e-20


class Homogeneous(Smooth):
    """A convex function with f(t·x) = t·f(x) for t > 0, such as any norm. A solve checks that.

    If the optimum lies at a kink, as zero is, it needs `method="dantzig"`.

    Parameters
    ----------
    f
        Returns one number. Without `grad` it must be written with `jax.numpy`. It must be defined
        on the whole cone of the bounds: at every x whose signs they allow.
    grad, hess
        As for `Smooth`.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> import gramian as gm
    >>> problem = gm.Problem(gm.Homogeneous(jnp.max), [[1, 3]], [8])
    >>> round(gm.solve(problem, "dantzig").fun, 6)
    2.0
    """

    def assembled(
        self, first_order: UserFunction, second_order: UserFunction | None, box: Box
    ) -> SmoothTerm:
        cone = cone_of(box)
        first_order = _OffTheKink(first_order, cone, box.backend)
        if second_order is not None:
            second_order = _AboveRounding(second_order, first_order, box.backend)
        return super().assembled(first_order, second_order, cone)

    def load(self, box: Box, order: int) -> Term:
        cone = cone_of(box)
        f = super().load(cone, order)
        for size in TRIAL_SIZES:
            _check_doubling(f, size * generic_point(cone))
        return f


@tree
class _OffTheKink:
    """Autodiff of a norm at zero gives NaN. The gradient right beside it is a subgradient."""

    first_order: UserFunction
    cone: Box
    backend: Backend = static()

    def __call__(self, x: Array) -> tuple[Array, Array]:
        xp, (value, gradient) = self.backend.xp, self.first_order(x)
        nudge = (NUDGE * abs(x) + LEAST_NUDGE) * generic_point(self.cone)
        return value, self.backend.cond(
            xp.all(xp.isfinite(gradient) | self.cone.fixed),
            lambda: gradient,
            lambda: self.first_order(x + nudge)[1],
        )


@tree
class _AboveRounding:
    """The Hessian is singular along x, where rounding of size 1/|x| must not curve it down."""

    second_order: UserFunction
    first_order: UserFunction
    backend: Backend = static()

    def __call__(self, x: Array) -> Array:
        xp = self.backend.xp
        rounding = HESSIAN_ROUNDING * xp.max(abs(self.first_order(x)[1])) / xp.max(abs(x))
        identity = xp.eye(x.shape[0], dtype=xp.float64, device=self.backend.device)
        return self.second_order(x) + xp.where(xp.isfinite(rounding), rounding, 0.0) * identity


def _check_doubling(f: Term, x: Array) -> None:
    xp, (once, gradient), (twice, _) = f.backend.xp, f.evaluate(x), f.evaluate(2 * x)
    terms = abs(once) + xp.sum(xp.where(xp.isfinite(gradient), abs(gradient * x), 0.0))
    if f.backend.to_host(abs(twice - 2 * once) > MISMATCH * terms):
        raise InputError(
            f"objective: f is not homogeneous of degree one. At x = {brief(x)}, f(2x) = "
            f"{float(twice):.9g} but 2f(x) = {2 * float(once):.9g}. Remove any constant term, or "
            "use gm.Smooth(f)."
        )
