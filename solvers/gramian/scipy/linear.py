"""`linprog`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from gramian import inputs, labels
from gramian.errors import InputError
from gramian.inputs import Axis, Vector
from gramian.problem import Problem
from gramian.result import WITHOUT_A_POINT, Result, Status
from gramian.resuming import FINEST_TOL
from gramian.scipy import arguments
from gramian.scipy.arguments import Rows
from gramian.scipy.results import STATUS_CODES, verdict
from gramian.scipy.settings import Dialect, as_settings, require_callable
from gramian_backend import Backend

LINPROG = Dialect(
    methods="highs, highs-ds, highs-ipm, interior-point, revised simplex, simplex",
    steering=(
        "presolve, dual_feasibility_tolerance, primal_feasibility_tolerance, "
        "ipm_optimality_tolerance, simplex_dual_edge_weight_strategy, mip_rel_gap, mip_max_nodes, "
        "autoscale, rr, rr_method, alpha0, beta, sparse, lstsq, sym_pos, cholesky, pc, ip, "
        "permc_spec, bland, maxupdate, mast, pivot"
    ),
)


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Callable[[OptimizeResult], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
    *,
    backend: str | Backend | None = None,
) -> OptimizeResult:
    """Minimise cᵀx subject to A_ub x ≤ b_ub, A_eq x = b_eq and bounds, as SciPy's `linprog` does.

    Parameters
    ----------
    c
        The costs.
    A_ub, b_ub, A_eq, b_eq
        The inequalities and the equalities. The matrices may be dense or sparse.
    bounds
        One `(low, high)` pair for all variables, or one for each, with None for no bound.
    method
        Each of SciPy's names means `"auto"`. Gramian's own are taken too.
    callback
        Gets an `OptimizeResult` after each iteration, and last the answer, with `complete` set.
    options
        `maxiter`, `time_limit`, `tol`, `disp`, and the method's own, such as `presolve`.
    x0
        A start. It need not be feasible.
    integrality
        Must be None or all zeros: Gramian has no integer variables.
    backend
        As in `gramian.solve`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `slack`, `con`, `success`, `message` and `nit`; `ineqlin`, `eqlin`, `lower`
        and `upper`, each with `residual` and `marginals`; and the whole `Result` as `gramian`.
        `status` is 0 for a verified optimum, 1 at a limit, 2 if infeasible, 3 if unbounded and 4
        after a stall. At 2 and 3 the values are None.

    Examples
    --------
    >>> import gramian as gm
    >>> result = gm.linprog([-3, -5], A_ub=[[1, 0], [0, 2], [3, 2]], b_ub=[4, 12, 18])
    >>> print(result.status, result.x.round(6), result.ineqlin.marginals[1:].round(6))
    0 [2. 6.] [-1.5 -1. ]
    """
    settings = as_settings(LINPROG, method, options, backend)
    if np.any(integrality):
        raise InputError(
            "integrality: Gramian has no integer variables. Leave the argument out to solve the "
            "continuous relaxation, or use scipy.optimize.milp."
        )
    if callback is not None:
        require_callable("callback", callback)
    columns = [*labels.of_vector("c", c), *labels.of_vector("x0", x0)]
    columns += [*labels.of_columns("A_ub", A_ub), *labels.of_columns("A_eq", A_eq)]
    c = arguments.as_variables("c", c)
    column_names = arguments.column_names(c.size, bounds, *columns)
    A_ub, b_ub, ub_names = _block("ub", A_ub, b_ub, c.size)
    A_eq, b_eq, eq_names = _block("eq", A_eq, b_eq, c.size)
    low, high = arguments.as_sides(bounds, c.size, (0, math.inf))
    if x0 is not None:
        x0 = inputs.as_vector("x0", arguments.as_numbers("x0", x0), Axis("column", c.size))
    if (empty := (low > high) | np.isposinf(low) | np.isneginf(high)).any():
        j = int(empty.argmax())
        cause = f"No value of x[{j}] lies between its bounds, {low[j]} and {high[j]}."
        return _without_a_point(Status.INFEASIBLE, cause, None)

    blocks = Rows(A_ub, np.full(b_ub.size, -math.inf), b_ub), Rows(A_eq, b_eq, b_eq)
    rows = arguments.stacked(blocks, c.size)
    problem = Problem(
        c,
        rows.A,
        row_bounds=(rows.low, rows.high),
        bounds=(low, high),
        row_names=names if 0 < len(names := ub_names + eq_names) == rows.low.size else None,
        column_names=column_names,
    )

    def at(x: Vector) -> dict[str, Any]:
        return {"x": x, "fun": float(c @ x), "slack": b_ub - A_ub @ x, "con": b_eq - A_eq @ x}

    def report(x: Vector, nit: int, status: int = 0, message: str = "") -> None:
        if callback is not None:
            complete = bool(message)
            state = {"success": complete and status == 0, "complete": complete, "phase": 2}
            callback(OptimizeResult(at(x), nit=nit, status=status, message=message, **state))

    observe = None if callback is None else lambda record: report(record.x, record.iteration)
    result = settings.solve(problem, x0, observe)
    if result.success:
        # Programs for `linprog` are used to a vertex, which is exact but for rounding.
        result = settings.resume(problem, result, observe, FINEST_TOL)
    report(result.x.copy(), result.nit, STATUS_CODES[result.status], result.message)
    if result.status in WITHOUT_A_POINT:
        return _without_a_point(result.status, result.message, result)
    return _with_a_point(result, at(result.x), low, high)


def _block(kind: str, A: Any, b: Any, n: int) -> tuple[Any, Vector, tuple[str, ...]]:
    """The matrix, the right-hand side, and the rows' names if they have any."""
    found = labels.agreed(*labels.of_rows(f"A_{kind}", A), *labels.of_vector(f"b_{kind}", b))
    A = np.zeros((0, n)) if A is None else arguments.as_host_matrix(f"A_{kind}", A, n)
    b = inputs.as_vector(f"b_{kind}", arguments.as_numbers(f"b_{kind}", [] if b is None else b))
    if b.size != A.shape[0]:
        raise InputError(
            f"A_{kind} has {A.shape[0]} rows, but b_{kind} has {b.size} entries. They must agree."
        )
    if (endless := (abs(b) if kind == "eq" else -b) >= inputs.INFINITE_FROM).any():
        i = int(endless.argmax())
        raise InputError(
            f"b_{kind}[{i}] = {b[i]} counts as infinite, so no point meets its row. Rescale it."
        )
    return A, b, labels.as_names(found) or ()


def _with_a_point(
    result: Result, point: dict[str, Any], low: Vector, high: Vector
) -> OptimizeResult:
    inequalities = point["slack"].size
    # A reduced cost belongs to the bound that it presses on. Towards no bound, it is rounding.
    on_low = np.where(np.isfinite(low), np.maximum(result.z, 0.0), 0.0)
    on_high = np.where(np.isfinite(high), np.minimum(result.z, 0.0), 0.0)
    return OptimizeResult(
        point,
        ineqlin=OptimizeResult(residual=point["slack"], marginals=result.y[:inequalities]),
        eqlin=OptimizeResult(residual=point["con"], marginals=result.y[inequalities:]),
        lower=OptimizeResult(residual=result.x - low, marginals=on_low),
        upper=OptimizeResult(residual=high - result.x, marginals=on_high),
        crossover_nit=0,
        **verdict(result.status, result.message, result),
    )


def _without_a_point(status: Status, message: str, result: Result | None) -> OptimizeResult:
    sides = ("ineqlin", "eqlin", "lower", "upper")
    return OptimizeResult(
        dict.fromkeys(("x", "fun", "slack", "con")),
        **{side: OptimizeResult(residual=None, marginals=None) for side in sides},
        crossover_nit=0,
        **verdict(status, message, result),
    )
