"""The entry point: it checks the call, solves, and answers in the user's sense."""

import math
from typing import Any

from gramian import inputs
from gramian.errors import InputError
from gramian.jax.control import require_one_device, usual_promotion
from gramian.jax.padding import padded
from gramian.jax.sensitivity import differentiable
from gramian.jax.solution import Solution
from gramian.jax.statement import model_of
from gramian.solve import as_limits
from gramian.transforms.domain import restricted
from gramian_backend.jax_import import jax, jnp

# `nit` is a 32-bit integer.
MOST_ITERATIONS = 2**31 - 1


@usual_promotion()
def solve(
    objective: Any,
    A: Any = None,
    b: Any = None,
    *,
    row_bounds: Any = None,
    bounds: Any = (0, math.inf),
    maximize: bool = False,
    n: int | None = None,
    args: tuple[Any, ...] = (),
    tol: float = 1e-8,
    max_iter: int = 100,
) -> Solution:
    """Minimise a convex function under linear constraints, as part of a JAX program.

    The solution has derivatives in every array that it depends on, in forward and reverse mode.

    Parameters
    ----------
    objective
        A cost vector, one of Gramian's objectives, or a function `f(x, *args)` written with
        `jax.numpy`. Its arrays, and those that it closes over, may be tracers.
    A, b, row_bounds, bounds
        As for `Problem`. Any of them may be a tracer. A sparse `A` is made dense.
    maximize, n
        As for `Problem`. They shape the program, so they cannot be tracers.
    args
        Further arguments of the function, and of its `grad` and `hess` if it has them.
    tol
        The gap and the residual at which a point is optimal.
    max_iter
        The limit for the solve, and again for each LP that looks for a certificate.

    Returns
    -------
    Solution
        A fault in the entries, such as NaN, gives a status and not an error.

    Raises
    ------
    InputError
        While tracing: for a wrong shape, or if JAX is not in 64-bit mode.

    Examples
    --------
    >>> import jax
    >>> import jax.numpy as jnp
    >>> import gramian as gm
    >>> def softmax(scores):
    ...     return gm.jax.solve(gm.Entropy(-scores), jnp.ones((1, 2)), 1.0).x
    >>> with jax.enable_x64(True):
    ...     print(jax.jacobian(softmax)(jnp.zeros(2)).round(6))
    [[ 0.25 -0.25]
     [-0.25  0.25]]
    """
    if not jax.enable_x64.value:
        raise InputError(
            "gramian.jax.solve runs in float64, and JAX is in 32-bit mode. Call "
            'jax.config.update("jax_enable_x64", True) when the program starts, or put the '
            "outermost jit, vmap or grad inside `with jax.enable_x64(True):`."
        )
    for name, value in {"maximize": maximize, "n": n, "tol": tol, "max_iter": max_iter}.items():
        inputs.require_known(name, value)
    if not isinstance(args, tuple):
        raise InputError(f"args: expected a tuple, got {type(args).__name__}. Write args=(value,).")
    tol = as_limits(tol, None, None, 0.0).tol
    max_iter = min(inputs.as_count("max_iter", max_iter, least=0), MOST_ITERATIONS)

    model = model_of(objective, A, b, row_bounds, bounds, maximize=bool(maximize), n=n, args=args)
    require_one_device(model)
    m, n = model.A.shape
    model = restricted(model)
    # With a dense Hessian and no rows, jaxlib 0.10 fails to compile the program for a CPU.
    model = model if model.A.shape[0] else padded(model, (1, n))
    # `vmap` wraps a NumPy array as it is, which a custom rule under `jit` then refuses. XLA drops
    # the copies that convert it.
    model = jax.tree.map(lambda leaf: jnp.copy(leaf) if inputs.is_traced(leaf) else leaf, model)
    found, _ = differentiable(model, jnp.float64(tol), jnp.int32(max_iter))
    found = found._replace(y=found.y[:m])
    return found._replace(fun=-found.fun, y=-found.y, z=-found.z) if maximize else found
