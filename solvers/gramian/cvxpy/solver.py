"""The plug-in that CVXPY calls: settings, warm starts and statuses."""

import copy
from collections.abc import Mapping
from typing import Any

from gramian.cvxpy.form import Split, as_problem
from gramian.errors import InputError
from gramian.problem import Problem
from gramian.result import Result, Status
from gramian.resuming import DEFAULT_TOL, FINEST_TOL, resume
from gramian.solve import solve

try:
    from cvxpy import settings as keys
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
except ImportError as error:
    raise ImportError(
        "gramian.cvxpy needs CVXPY 1.9 or later. Install it with: pip install 'gramian[cvxpy]'",
        name=error.name,
    ) from error

STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.INACCURATE: keys.OPTIMAL_INACCURATE,
    Status.ITERATION_LIMIT: keys.USER_LIMIT,
    Status.TIME_LIMIT: keys.USER_LIMIT,
    Status.INTERRUPTED: keys.USER_LIMIT,
}
# CVXPY's users act on `optimal_inaccurate`, so a stall that is further off than this is an error.
NEARLY_OPTIMAL = 1e-4
FORM_KEYS = (keys.P, keys.Q, keys.A, keys.B, keys.F, keys.G, keys.LOWER_BOUNDS, keys.UPPER_BOUNDS)
SPLIT = "gramian_split"
SETTINGS = ("backend", "tol", "max_iter", "time_limit", "options", "callback", "devices")
# CVXPY reads this itself, and leaves it among the solver's options.
CVXPYS_OWN = ("use_quad_obj",)


class Gramian(QpSolver):  # type: ignore[misc]
    """A solver for `cvxpy.Problem.solve`, for whatever CVXPY reduces to an LP or a QP.

    After a solve, `problem.solver_stats.extra_stats` is Gramian's own `Result`.

    Parameters
    ----------
    method
        As in `gramian.solve`. It is given here because CVXPY keeps `method=` for itself.
    **settings
        `backend`, `tol`, `max_iter`, `time_limit`, `options`, `callback` and `devices`, as in
        `gramian.solve`. Each may also be given to `problem.solve`, and then counts instead.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from gramian.cvxpy import Gramian
    >>> x = cp.Variable(2)
    >>> budget = x[0] + 2 * x[1] >= 5
    >>> problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [budget])
    >>> print(round(problem.solve(solver=Gramian()), 6), x.value.round(6))
    5.0 [1. 2.]
    """

    # For a solver that takes bounds, CVXPY also infers some for its own variables, and 1.9.4 gets
    # them wrong. Declined, the user's bounds come as rows, and `apply` makes them bounds again.
    BOUNDED_VARIABLES = False

    def __init__(self, method: str = "auto", **settings: Any) -> None:
        super().__init__()
        self._method, self._settings = method, _checked(settings)

    def __repr__(self) -> str:
        settings = "".join(f", {key}={value!r}" for key, value in self._settings.items())
        return f"Gramian({self._method!r}{settings})"

    def __eq__(self, other: object) -> bool:
        # CVXPY compiles a problem anew for another solver, and a loop may call Gramian() each time.
        if not isinstance(other, Gramian) or type(self) is not type(other):
            return NotImplemented
        mine, theirs = self._settings, other._settings
        same = mine.keys() == theirs.keys() and all(_same(mine[key], theirs[key]) for key in mine)
        return same and self._method == other._method

    def __hash__(self) -> int:
        return hash(self._method)

    def name(self) -> str:
        return "GRAMIAN"

    def import_solver(self) -> None:
        """There is nothing left to import."""

    def cite(self, data: Mapping[str, Any]) -> str:
        return "@misc{gramian,\n  title = {Gramian: convex objectives under linear constraints}\n}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """CVXPY's standard form, with bounds in place of rows, and the objective's constant."""
        data, inverse_data = super().apply(problem)
        F, g, dims = data[keys.F].tocsr(), data[keys.G], copy.copy(data[self.DIMS])
        F.eliminate_zeros()
        split = Split.of(F, g)
        data[keys.F], data[keys.G] = F[split.kept], g[split.kept]
        data[keys.LOWER_BOUNDS], data[keys.UPPER_BOUNDS] = split.bounds
        data["n_ineq"] = dims.nonneg = data[keys.G].size
        data[self.DIMS], data[keys.OFFSET] = dims, inverse_data[keys.OFFSET]
        return data, inverse_data | {SPLIT: split}

    def solve_via_data(
        self,
        data: Mapping[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: Mapping[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> tuple[Problem, Result] | None:
        """The result for CVXPY's standard form; None if a row by itself admits no value."""
        settings = self._settings | _checked(solver_opts or {})
        settings["verbose"] = bool(verbose)
        problem = as_problem(*(data[key] for key in FORM_KEYS))
        if problem is None:
            return None
        cache = {} if solver_cache is None else solver_cache
        start = cache.get(self.name()) if warm_start else None
        if start is not None and start.x.size != problem.n:
            start = None
        result = solve(problem, self._method, start=start, **settings)
        if result.success and "tol" not in settings:
            # The gap is relative to a value without the constant, which may all but cancel it.
            share = max(1.0, abs(result.fun + data[keys.OFFSET])) / max(1.0, abs(result.fun))
            if result.gap > (tol := max(FINEST_TOL, DEFAULT_TOL * share)):
                result = resume(problem, result, tol, **settings)
        cache[self.name()] = result if result.success else None
        return problem, result

    def invert(self, solution: tuple[Problem, Result] | None, inverse_data: Any) -> Solution:
        """The result in CVXPY's terms."""
        if solution is None:
            return failure_solution(keys.INFEASIBLE)
        problem, result = solution
        far = not (result.gap <= NEARLY_OPTIMAL and result.residual <= NEARLY_OPTIMAL)
        if result.status not in STATUSES or (result.status is Status.INACCURATE and far):
            # CVXPY would raise the same error, but without the cause.
            raise SolverError(f"Solver '{self.name()}' failed. {result.message}")
        status = STATUSES[result.status]
        stats = {
            keys.SOLVE_TIME: result.seconds,
            keys.NUM_ITERS: result.nit,
            keys.EXTRA_STATS: result,
        }
        if result.status is Status.UNBOUNDED:
            return failure_solution(status, stats)
        constraints = [*inverse_data[self.EQ_CONSTR], *inverse_data[self.NEQ_CONSTR]]
        multipliers = inverse_data[SPLIT].duals(problem, result)
        duals = get_dual_values(multipliers, extract_dual_value, constraints)
        if result.status is Status.INFEASIBLE:
            return failure_solution(status, stats, duals)
        value = result.fun + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: result.x}, duals, stats)


def _same(first: object, second: object) -> bool:
    try:
        return first is second or bool(first == second)
    except ValueError:  # Options that hold arrays.
        return False


def _checked(settings: Mapping[str, Any]) -> dict[str, Any]:
    for key in settings:
        if key not in (*SETTINGS, *CVXPYS_OWN):
            raise InputError(
                f"Gramian has no setting {key!r}. It has: {', '.join(SETTINGS)}. A method's own "
                "go in options={...}."
            )
    return {key: value for key, value in settings.items() if key in SETTINGS}
