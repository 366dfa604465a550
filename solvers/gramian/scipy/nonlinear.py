"""`minimize`, and `scipy_method` for SciPy's own."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from gramian import labels
from gramian.inputs import Axis, Vector, as_bounds
from gramian.problem import Problem
from gramian.result import LiveRecord, Result, Status
from gramian.scipy import arguments
from gramian.scipy.constraints import Constraints
from gramian.scipy.functions import Functions
from gramian.scipy.results import verdict
from gramian.scipy.settings import Dialect, as_settings, require_callable
from gramian.solve import is_true
from gramian_backend import Backend

MINIMIZE = Dialect(
    methods=(
        "nelder-mead, powell, cg, bfgs, newton-cg, l-bfgs-b, tnc, cobyla, cobyqa, slsqp, "
        "trust-constr, dogleg, trust-ncg, trust-exact, trust-krylov"
    ),
    steering=(
        "ftol, gtol, xtol, xatol, fatol, xrtol, catol, barrier_tol, feasibility_tol, eps, "
        "finite_diff_rel_step, workers, iprint, maxfev, maxfun, maxcor, maxls, maxCGit, norm, c1, "
        "c2, hess_inv0, return_all, adaptive, initial_simplex, direc, rhobeg, f_target, scale, "
        "offset, eta, stepmx, accuracy, minfev, rescale, sparse_jacobian, factorization_method, "
        "initial_tr_radius, final_tr_radius, initial_constr_penalty, initial_barrier_parameter, "
        "initial_barrier_tolerance, initial_trust_radius, max_trust_radius, inexact, "
        "subproblem_maxiter"
    ),
)
# Differences of a large or noisy function may not have the digits for a proof at the default tol.
ESTIMATED_TOL = 1e-6


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    backend: str | Backend | None = None,
) -> OptimizeResult:
    """Minimise a smooth convex function under linear constraints, as SciPy's `minimize` does.

    Parameters
    ----------
    fun
        `fun(x, *args)` returns one number. It is evaluated strictly inside the bounds.
    x0
        The start. It need not be feasible.
    args
        Further arguments of `fun`, `jac`, `hess` and `hessp`.
    method
        Each of SciPy's names means `"auto"`. Gramian's own are taken too.
    jac
        The gradient, or True if `fun` returns it beside the value. Without it, JAX differentiates a
        function that is written with `jax.numpy`. Any other gets differences, and a warning.
    hess, hessp
        The Hessian, or its product with a vector. By default it comes from JAX or by differences.
    bounds
        A `scipy.optimize.Bounds`, or a `(low, high)` pair for each variable. They are free by
        default.
    constraints
        One or a list of `LinearConstraint`, dictionaries and `NonlinearConstraint`. The last two
        are refused unless their functions are linear.
    tol
        The gap and the residual at which a point is optimal. By default 1e-8, and 1e-6 where
        differences do not give more.
    callback
        `callback(x)`, `callback(intermediate_result)` or `callback(x, state)`, after each
        iteration. Raising `StopIteration` stops the solve.
    options
        `maxiter`, `time_limit`, `disp`, and the method's own.
    backend
        As in `gramian.solve`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `jac`, `success`, `message`, `nit`, `nfev`, `njev` and `nhev`; SLSQP's
        `multipliers` and trust-constr's `v`; and the whole `Result` as `gramian`. `status` is 0 for
        a verified optimum, 1 at a limit, 2 if infeasible, 4 after a stall, 5 if `fun` is not
        convex and 99 if the callback stopped the solve.

    Examples
    --------
    >>> import gramian as gm
    >>> budget = {"type": "eq", "fun": lambda x: x[0] + 2 * x[1] - 5}
    >>> result = gm.minimize(lambda x: x @ x, [0, 0], jac=lambda x: 2 * x, constraints=budget)
    >>> print(result.success, result.x.round(6))
    True [1. 2.]
    """
    settings = as_settings(
        MINIMIZE, None if method is scipy_method else method, options, backend, tol
    )
    functions = Functions(fun, args if isinstance(args, tuple) else (args,), jac, hess, hessp)
    observe = None if callback is None else _observer(callback)
    columns, x0 = labels.of_vector("x0", x0), arguments.as_variables("x0", x0)
    column_names = arguments.column_names(x0.size, bounds, *columns)
    sides = arguments.as_sides(bounds, x0.size, (-math.inf, math.inf))
    low, high = as_bounds("bounds", sides, Axis("column", x0.size))
    linear = Constraints(constraints, x0, low, high)
    problem = Problem(
        functions.objective(x0, low, high),
        linear.rows.A,
        row_bounds=(linear.rows.low, linear.rows.high),
        bounds=(low, high),
        column_names=column_names,
    )
    result = settings.solve(problem, x0, observe)
    if result.status is Status.INACCURATE and functions.estimated:
        result = settings.resume(problem, result, observe, ESTIMATED_TOL)
    linear.confirm(result.x)
    message = result.message
    if functions.estimated and result.status in (Status.INACCURATE, Status.NOT_CONVEX):
        message += " The derivatives came from differences, which kinks, noise and float32 mislead."
    return OptimizeResult(
        x=result.x,
        fun=result.fun,
        jac=problem.A.T @ result.y + result.z,
        **functions.counts(),
        **_about_constraints(result, linear, bounded=bounds is not None),
        **verdict(result.status, message, result),
    )


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Gramian as the `method` of `scipy.optimize.minimize`.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, callback
        SciPy passes them on as you gave them. They are those of `gramian.minimize`.
    **options
        Those of `gramian.minimize`, and also its `tol`, `method` and `backend`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        That of `gramian.minimize`.

    Examples
    --------
    >>> import scipy.optimize
    >>> import gramian as gm
    >>> result = scipy.optimize.minimize(
    ...     lambda x: x @ x, [3.0], jac=lambda x: 2 * x, bounds=[(1, 5)], method=gm.scipy_method
    ... )
    >>> print(result.x.round(6))
    [1.]
    """
    method, backend = options.pop("method", None), options.pop("backend", None)
    return minimize(
        fun,
        x0,
        args,
        method,
        jac=jac,
        hess=hess,
        hessp=hessp,
        bounds=bounds,
        constraints=constraints,
        callback=callback,
        options=options,
        backend=backend,
    )


def _observer(callback: Callable[..., object]) -> Callable[[LiveRecord], bool]:
    """SciPy has three forms of callback, and the parameters tell them apart."""
    require_callable("callback", callback)
    try:
        signature = inspect.signature(callback)
    except ValueError:  # Some built-in functions have none.
        signature = inspect.signature(lambda x: None)
    wants_result = set(signature.parameters) == {"intermediate_result"}
    wants_state = not _takes_one_argument(signature)

    def observe(record: LiveRecord) -> bool:
        state = OptimizeResult(
            x=record.x, fun=record.fun, nit=record.iteration, constr_violation=record.residual
        )
        try:
            if wants_result:
                callback(intermediate_result=state)
            elif wants_state:
                return is_true(callback(record.x, state))
            else:
                callback(record.x)
        except StopIteration:
            return True
        return False

    return observe


def _takes_one_argument(signature: inspect.Signature) -> bool:
    try:
        signature.bind(None)
    except TypeError:
        return False
    return True


def _about_constraints(result: Result, linear: Constraints, *, bounded: bool) -> dict[str, Any]:
    """The fields that SLSQP and trust-constr add. Their multipliers have opposite signs."""
    A, low, high = linear.rows
    activity = A @ result.x
    blocks = np.split(np.arange(low.size), np.cumsum(linear.sizes, dtype=int))[:-1]
    each = [-result.y[rows] for rows in blocks]
    return {
        "multipliers": _as_in_slsqp(result.y, low, high, blocks),
        "v": [*each, -result.z] if bounded else each,
        "constr_violation": float(np.maximum(low - activity, activity - high).max(initial=0.0)),
    }


def _as_in_slsqp(y: Vector, low: Vector, high: Vector, blocks: list[Any]) -> Vector:
    """SLSQP has a multiplier for each equality, and then one for each side of an inequality."""
    equal = low == high
    parts = [y[equal]]
    # It moves the inequalities of a constraint that also has equalities to the end.
    for rows in sorted(blocks, key=lambda rows: bool(equal[rows].any())):
        for sign, side in ((1, low), (-1, high)):
            parts.append(np.maximum(sign * y[rows], 0.0)[np.isfinite(side[rows]) & ~equal[rows]])
    return np.concatenate(parts)
