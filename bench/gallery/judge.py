"""Solve a model, and judge the claim without Gramian's own gap and residual.

An `optimal` is right if, with x measured from the model's origin,

    |fun − value| ≤ 1e-6·scale + 1e-7·|value| + the rounding in f
    each row's miss ≤ 1e-6·(maxⱼ|aᵢⱼ| + Σ|aᵢⱼxⱼ|) + the rounding in the row
    ‖x − x*‖∞ ≤ 1e-3·‖x*‖∞, where x* is unique.
"""

import warnings
from enum import StrEnum
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import gramian as gm
from bench.gallery.model import Answer, Model
from bench.gallery.statement import InCvxpy, Statement, largest_in_rows
from gramian.cvxpy import Gramian
from gramian_backend.generic import to_numpy

TOL = 1e-8  # The default, at which every model is solved.
ACCURACY = 100 * TOL
# A smooth objective that is right to ACCURACY fixes x to its square root.
X_ACCURACY = ACCURACY**0.5
# The share of a row's terms that may be lost in adding them up.
ROW_ROUNDING = 1e-13
# The same for a linear or quadratic objective, which is one sum and not the end of many steps.
VALUE_ROUNDING = 1e-15
CLAIMS = ("optimal", "infeasible", "unbounded", "not_convex")


class Verdict(StrEnum):
    SOLVED = "solved"
    UNSOLVED = "unsolved"
    WRONG = "WRONG"


class Trial(NamedTuple):
    verdict: Verdict
    status: str
    nit: int
    fault: str = ""


def attempt(model: Model, **settings: Any) -> Trial:
    """Solve with these arguments of `gramian.solve`. A refusal is unsolved, and a crash wrong."""
    statement = model.statement
    try:
        if isinstance(statement, InCvxpy):
            return judge(model, *_through_cvxpy(statement, settings))
        result = gm.solve(statement.problem(), **settings)
    except (gm.InputError, cp.SolverError) as error:
        return Trial(Verdict.UNSOLVED, "an error", 0, str(error))
    except Exception as error:  # It must fail the gallery, but not hide the other models' results.
        return Trial(Verdict.WRONG, "a crash", 0, repr(error))
    return judge(model, str(result.status), result.fun, to_numpy(result.x), result.nit)


def judge(model: Model, status: str, fun: float, x: np.ndarray, nit: int = 0) -> Trial:
    answer = model.answer
    if status == "inaccurate" and _is_beyond_float64(model):
        return Trial(Verdict.SOLVED, status, nit)
    truth = f"{answer.value:.10g}" if answer.status == "optimal" else answer.status
    if status not in CLAIMS:
        return Trial(Verdict.UNSOLVED, status, nit, f"{fun:.10g}, not {truth}")
    if status != answer.status:
        return Trial(Verdict.WRONG, status, nit, f"the answer is {truth}")
    fault = ""
    if status == "optimal":
        fault = _wrong_value(model, fun) or _missed_row(model.statement, x) or _wrong_x(model, x)
    return Trial(Verdict.WRONG if fault else Verdict.SOLVED, status, nit, fault)


def rounding_in_value(statement: Statement | InCvxpy, answer: Answer) -> float:
    """How much of a linear or quadratic objective is lost when its terms cancel at the optimum."""
    f = getattr(statement, "objective", None)
    if answer.x is None or not isinstance(f, gm.Linear | gm.Quadratic):
        return 0.0
    x = abs(answer.x)
    curved = x @ (abs(f.P) @ x) / 2 if isinstance(f, gm.Quadratic) else 0
    return VALUE_ROUNDING * float(abs(f.offset) + abs(f.c) @ x + curved)


def _is_beyond_float64(model: Model) -> bool:
    rounding = rounding_in_value(model.statement, model.answer)
    return model.answer.beyond_float64 or rounding > TOL * max(1, abs(model.answer.value))


def _wrong_value(model: Model, fun: float) -> str:
    answer = model.answer
    allowed = ACCURACY * answer.size + 10 * TOL * abs(answer.value)
    if abs(fun - answer.value) <= allowed + rounding_in_value(model.statement, answer):
        return ""
    return f"{fun:.10g}, not {answer.value:.10g}"


def _missed_row(statement: Statement | InCvxpy, x: np.ndarray) -> str:
    if isinstance(statement, InCvxpy):
        return _missed_constraint(statement.problem)
    if np.any(x != np.clip(x, *statement.bounds)):
        return "x is outside its bounds"
    A = statement.A
    if not A.shape[0]:
        return ""
    miss = abs(A @ x - np.clip(A @ x, *statement.row_bounds))
    size = largest_in_rows(A) + abs(A) @ abs(x - statement.origin)
    worst = np.argmax(excess := miss - ACCURACY * size - ROW_ROUNDING * (abs(A) @ abs(x)))
    return f"row {worst} is missed by {miss[worst]:.3g}" if excess[worst] > 0 else ""


def _missed_constraint(problem: cp.Problem) -> str:
    for number, constraint in enumerate(problem.constraints):
        size = 1 + max(np.max(abs(each.value)) for each in constraint.variables())
        if (miss := np.max(constraint.violation())) > ACCURACY * size:
            return f"constraint {number} is missed by {miss:.3g}"
    return ""


def _wrong_x(model: Model, x: np.ndarray) -> str:
    if not model.answer.unique:
        return ""
    best, origin = model.answer.x, getattr(model.statement, "origin", 0)
    error = np.max(abs(x - best)) / np.max(abs(best - origin))
    return "" if error <= X_ACCURACY else f"x is off by {error:.2g} of its size"


def _through_cvxpy(statement: InCvxpy, settings: dict[str, Any]) -> tuple[str, float, Any, int]:
    problem = statement.problem
    with warnings.catch_warnings():
        # The status says the same.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(solver=Gramian(**settings), warm_start=False)
    status = "inaccurate" if problem.status == cp.OPTIMAL_INACCURATE else problem.status
    return status, problem.value, statement.x.value, problem.solver_stats.num_iters or 0
