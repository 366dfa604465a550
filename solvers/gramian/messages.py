"""What a result says: the cause, and then the remedy."""

from typing import Any

import numpy as np

from gramian import verify
from gramian.driver import Iterate, Limits, Stop
from gramian.inputs import Axis, Vector
from gramian.model.form import Form
from gramian.objectives import Homogeneous, Objective, Separable
from gramian.objectives.base import Sum
from gramian.objectives.user_function import UserObjective
from gramian.problem import Problem
from gramian.text import counted

# A message names this many rows or columns, and counts the rest.
MOST_NAMED = 8
# A bound is part of a conflict if its column fails to cancel by more than this share of its terms.
INVOLVED = 1e-6

FALSE_TANGENT = (
    "The objective crosses the tangent that its gradient gives, so that gradient is not its own, "
    "or is spoilt by a kink or by noise."
)


def unfinished(
    problem: Problem, method: str, nit: int, best: Iterate, stop: Stop, limits: Limits
) -> str:
    reached = _reached(best, limits.tol)
    if stop is Stop.FINISHED:
        return (
            f"The method reached the goal that its options set, which is not an optimum within "
            f"{limits.tol:g}. {reached}; for that, leave out options such as mu."
        )
    if (remedy := _remedy(problem.objective, method)) is None:
        return stopped_short(stop, nit, limits.tol, reached, "rescale the model or raise tol")
    otherwise = f", or {remedy}" if limits.max_iter is None else ""
    return stopped_short(stop, nit, limits.tol, reached, remedy, otherwise)


def dependence(problem: Problem, method: str, best: Iterate, limits: Limits, parts: Vector) -> str:
    columns = _listed(Axis("column", problem.n, problem.column_names), parts)
    remedy = _remedy(problem.objective, method) or "raise tol"
    return (
        f"Progress stalled before reaching {limits.tol:g}, and {columns} depend on each other too "
        "nearly for float64, as dates and a constant do. Centre or rescale the data of these "
        f"columns. {_reached(best, limits.tol)}; if that is not the cause, {remedy}."
    )


def _reached(best: Iterate, tol: float) -> str:
    gap, own_gap = best.metrics.gap, best.metrics.own_gap
    own = f" ({own_gap:.1e} in the objective's own units)" if gap <= tol < own_gap else ""
    return f"The best point has gap {gap:.1e}{own} and residual {best.metrics.residual:.1e}"


def stopped_short(
    stop: Stop, nit: int, tol: float, reached: str, remedy: str, otherwise: str = ""
) -> str:
    """The message of a run that proved nothing.

    `reached` says how far it came, `remedy` is for a stall, and `otherwise` follows the advice to
    allow more iterations.
    """
    match stop:
        case Stop.ITERATION_LIMIT:
            cause = f"Stopped at the limit of {counted(nit, 'iteration')}"
            return f"{cause}. {reached}; raise max_iter to go on{otherwise}."
        case Stop.TIME_LIMIT:
            return f"Stopped at the time limit. {reached}; raise time_limit to go on."
        case Stop.CALLBACK:
            return f"Stopped by the callback. {reached}."
        case Stop.KEYBOARD:
            return f"Stopped by Ctrl-C. {reached}."
    return f"Progress stalled before reaching {tol:g}. {reached}; {remedy}."


def _remedy(objective: Objective, method: str) -> str | None:
    """For a stall that the user's own function may have caused."""
    check = "check that the objective has an optimum, or raise tol"
    match objective, method:
        case (Separable(), "mesa" | "spla") | (Homogeneous(), "dantzig"):
            return check
        case Separable(), _:
            return f'{check}. If it has kinks, use method="mesa"'
        case Homogeneous(), _:
            return f'{check}. If it has kinks, use method="dantzig"'
        case Sum(), _:
            return next(filter(None, (_remedy(part, method) for _, part in objective.parts)), None)
        case UserObjective(), _:
            return (
                "check that the objective is smooth and has an optimum, or raise tol. Kinks need "
                'gm.Separable with method="mesa", or gm.Homogeneous with method="dantzig"'
            )
    return None


def not_convex(problem: Problem, symptom: str) -> str:
    shape = "concave" if problem.maximize else "convex"
    doubt = ""
    if isinstance(problem.objective, Separable):
        doubt = ", or a term depends on other variables and needs gm.Smooth"
    return (
        f"The objective {symptom} inside the bounds, so it is not {shape} there{doubt}. No point "
        f"can be proved optimal; check its signs, or set bounds within which it is {shape}."
    )


def indefinite(problem: Problem) -> str:
    shape, sign = ("concave", "positive") if problem.maximize else ("convex", "negative")
    return (
        f"P has a {sign} eigenvalue. It is small beside the largest, but more than rounding, so "
        f"the objective is not {shape}. No point can be proved optimal; check the signs in P."
    )


def conflict(problem: Problem, model: Form, y: Vector) -> str:
    backend = model.backend
    slope = backend.to_host(model.A.rmatvec(backend.asarray(y)))
    terms = backend.to_host(model.A.absolute().rmatvec(backend.asarray(abs(y))))
    rows = _listed(Axis("row", problem.m, problem.row_names), y[: problem.m])
    slope = np.where(abs(slope) > INVOLVED * terms, slope, 0.0)
    columns = _listed(Axis("column", problem.n, problem.column_names), slope)
    bounds = f" within the bounds on {columns}" if columns else ""
    shortfall = float(verify.shortfall(model, backend.asarray(y)))
    amount = f"It is missed by at least {shortfall:.3g}"
    if np.count_nonzero(y) > 1:
        heaviest = Axis("row", problem.m, problem.row_names).label(
            int(abs(y[: problem.m]).argmax())
        )
        amount = (
            f"They conflict by {shortfall:.3g} in the units of {heaviest}, so one of them is "
            f"missed by at least {shortfall / abs(y).sum():.3g}"
        )
    return (
        f"No point satisfies {rows}{bounds}. {amount}. Relax one of these; the certificate weighs "
        "the rows."
    )


def compromise(problem: Problem, moves: Vector) -> str:
    """What is added to the message of a model whose rows were moved by these amounts."""
    row = Axis("row", problem.m, problem.row_names).label(int(moves[: problem.m].argmax()))
    return (
        f"The rows conflict, but within tol, so they were moved to agree: {row} the most, by "
        f"{moves.max():.1e}."
    )


def runaway(problem: Problem, model: Form, direction: Vector) -> str:
    columns = _listed(Axis("column", problem.n, problem.column_names), direction)
    return (
        f"The objective improves without end along a direction that moves {columns}. A bound or a "
        "row may be missing; the certificate is that direction."
    )


def default_bounds(problem: Problem, weights: Vector) -> str:
    columns = _listed(Axis("column", problem.n, problem.column_names), weights)
    return (
        f"The default bound x ≥ 0 binds on {columns}. Pass bounds=None if x is free, or "
        "bounds=(0, None) if that is meant."
    )


def _listed(axis: Axis, weights: Any) -> str:
    """The entries that are not zero, by name, the weightiest first."""
    count = np.count_nonzero(weights)
    heaviest = np.argsort(-abs(weights), kind="stable")[: min(count, MOST_NAMED)]
    labels = [axis.label(int(index)) for index in heaviest]
    if count > MOST_NAMED:
        labels.append(f"{count - MOST_NAMED} more")
    return " and ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]]))
