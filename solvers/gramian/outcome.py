"""The verdict on the host, and the message that goes with it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gramian.diagnose import (
    Diagnosis,
    at_hand,
    diagnose,
    fails_convexity_probe,
    hides_descent,
    solve_convexified,
    undefined_near,
)
from gramian.driver import CUT_SHORT, Iterate, Limits, Run, Stop, scalars
from gramian.driver.verdict import Ending, Verdict, judge
from gramian.errors import InputError
from gramian.inputs import Axis, Vector
from gramian.model.form import Form
from gramian.objectives import Homogeneous, Separable
from gramian.objectives.user_function import UserObjective, brief
from gramian.problem import Problem
from gramian.result import WITHOUT_A_POINT, Status
from gramian.text import counted
from gramian_backend import Array

# A message names this many rows or columns, and counts the rest.
MOST_NAMED = 8
# A bound is part of a conflict if its column fails to cancel by more than this share of its terms.
INVOLVED = 1e-6


@dataclass(frozen=True)
class Outcome:
    status: Status
    message: str
    iterate: Iterate | None
    """None if the solve was interrupted before it had a first point."""
    certificate: Array | None = None
    inner_nit: int = 0


@dataclass
class _Checks:
    """The verdict's tests. `found` keeps the certificate, and what looking for it took."""

    model: Form
    stop: Stop
    best: Iterate
    last: Iterate
    limits: Limits
    found: Diagnosis = field(default_factory=Diagnosis)

    def disproves_convexity(self, needed: bool) -> bool:
        on_trust = not self.model.f.known_convex
        return needed and on_trust and fails_convexity_probe(self.model, self.best.point.x)

    def certificates(self, needed: bool, rays: bool) -> tuple[bool, bool]:
        if needed:
            self.found = diagnose(self.model, self.last, self.limits, rays=rays)
        elif rays and self.stop is Stop.ITERATION_LIMIT:
            self.found = at_hand(self.model, self.last)
        return self.found.status is Status.INFEASIBLE, self.found.status is Status.UNBOUNDED


def conclude(problem: Problem, model: Form, run: Run, limits: Limits, method: str) -> Outcome:
    """Turn the way a run ended into a status, looking for a proof where it found no optimum."""
    best, last, stop, tol = run.best, run.last, run.stop, limits.tol
    if best is None or last is None:
        return Outcome(Status.INTERRUPTED, "Interrupted before the first point was found.", None)
    if stop is Stop.UNDEFINED_AT_START and not model.f.known_convex:
        raise InputError(
            f"The objective or its gradient is not finite (NaN or infinite) at x = "
            f"{brief(best.point.x)}, where f = {best.metrics.fun}. Set bounds within which it is "
            "defined, or pass such a point as start."
        )
    violation, checks = best.metrics.violation / tol, _Checks(model, stop, best, last, limits)
    ending = Ending(stop, run.nit, best.proved(tol), violation, limits.max_iter is None)
    verdict, found = judge(scalars, ending, checks), checks.found
    if found.stop is Stop.KEYBOARD or (found.stop in CUT_SHORT and found.status is None):
        verdict = Verdict(found.stop)
    status = verdict.status

    if status is Status.NOT_CONVEX:
        symptom = "curves the wrong way" if stop is Stop.CURVES_DOWN else "crosses its own tangent"
        return Outcome(status, _not_convex(problem, symptom), best)
    if status in WITHOUT_A_POINT:
        explain = _conflict if status is Status.INFEASIBLE else _runaway
        message = explain(problem, model, model.backend.to_host(found.certificate))
        return Outcome(status, message, last, found.certificate, found.nit)
    if (verdict.proved or verdict.gave_up) and hides_descent(
        problem, best.point.x, best.metrics.fun
    ):
        return Outcome(Status.NOT_CONVEX, _indefinite(problem), best, None, found.nit)
    optimal = f"The gap and the residual are within {tol:g}"
    if status is Status.OPTIMAL:
        return Outcome(status, f"{optimal}.", best, None, found.nit)

    if verdict.gave_up:
        _require_defined(problem, model, last)
    if verdict.gave_up and (convexified := solve_convexified(problem, model, limits)):
        shift, again = convexified
        found.nit += again.nit
        if again.stop is Stop.PROVED:
            message = f"{optimal}, after moving P's diagonal by {shift:.1e} to undo its rounding."
            return Outcome(Status.OPTIMAL, message, again.best, None, found.nit)
        verdict = Verdict(again.stop) if again.stop in CUT_SHORT else verdict
    message = _unfinished(problem, method, run.nit, best, verdict.stop, limits)
    return Outcome(verdict.status, message, best, None, found.nit)


def _require_defined(problem: Problem, model: Form, last: Iterate) -> None:
    if not model.f.known_convex and (fault := undefined_near(problem, model, last.point)):
        raise InputError(
            f"{fault}, inside the bounds, and the method could not get past it. Set bounds within "
            "which the objective is defined."
        )


def _unfinished(
    problem: Problem, method: str, nit: int, best: Iterate, stop: Stop, limits: Limits
) -> str:
    reached = (
        f"The best point has gap {best.metrics.gap:.1e} and residual {best.metrics.residual:.1e}"
    )
    if stop is Stop.FINISHED:
        return (
            f"The method reached the goal that its options set, which is not an optimum within "
            f"{limits.tol:g}. {reached}; for that, leave out options such as mu."
        )
    remedy, gave_up = _remedy(problem, method), limits.max_iter is None
    otherwise = f", or {remedy}" if gave_up and isinstance(problem.objective, UserObjective) else ""
    return stopped_short(stop, nit, limits.tol, reached, remedy, otherwise)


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


def _remedy(problem: Problem, method: str) -> str:
    objective = problem.objective
    if not isinstance(objective, UserObjective):
        return "rescale the model or raise tol"
    for kind, others in ((Separable, ("mesa", "spla")), (Homogeneous, ("dantzig",))):
        if isinstance(objective, kind) and method in others:
            return "check that the objective has an optimum, or raise tol"
        if isinstance(objective, kind):
            return (
                "check that the objective has an optimum, or raise tol. If it has kinks, use "
                f'method="{others[0]}"'
            )
    return (
        "check that the objective is smooth and has an optimum, or raise tol. Kinks need "
        'gm.Separable with method="mesa", or gm.Homogeneous with method="dantzig"'
    )


def _not_convex(problem: Problem, symptom: str) -> str:
    shape = "concave" if problem.maximize else "convex"
    given = getattr(problem.objective, "grad", None) or getattr(problem.objective, "hess", None)
    doubt = ", or the derivatives given are not its own" if given else ""
    if isinstance(problem.objective, Separable):
        doubt += ", or a term depends on other variables and needs gm.Smooth"
    return (
        f"The objective {symptom} inside the bounds, so it is not {shape} there{doubt}. No point "
        f"can be proved optimal; check its signs, or set bounds within which it is {shape}."
    )


def _indefinite(problem: Problem) -> str:
    shape, sign = ("concave", "positive") if problem.maximize else ("convex", "negative")
    return (
        f"P has a {sign} eigenvalue. It is small beside the largest, but more than rounding, so "
        f"the objective is not {shape}. No point can be proved optimal; check the signs in P."
    )


def _conflict(problem: Problem, model: Form, y: Vector) -> str:
    backend = model.backend
    slope = backend.to_host(model.A.rmatvec(backend.asarray(y)))
    terms = backend.to_host(model.A.absolute().rmatvec(backend.asarray(abs(y))))
    rows = _listed(Axis("row", problem.m, problem.row_names), y)
    slope = np.where(abs(slope) > INVOLVED * terms, slope, 0.0)
    columns = _listed(Axis("column", problem.n, problem.column_names), slope)
    bounds = f" within the bounds on {columns}" if columns else ""
    return (
        f"No point satisfies {rows}{bounds}. Relax one of these; the certificate weighs the rows."
    )


def _runaway(problem: Problem, model: Form, direction: Vector) -> str:
    columns = _listed(Axis("column", problem.n, problem.column_names), direction)
    return (
        f"The objective improves without end along a direction that moves {columns}. A bound or a "
        "row may be missing; the certificate is that direction."
    )


def _listed(axis: Axis, weights: Any) -> str:
    """The entries that are not zero, by name, the weightiest first."""
    count = np.count_nonzero(weights)
    heaviest = np.argsort(-abs(weights), kind="stable")[: min(count, MOST_NAMED)]
    labels = [axis.label(int(index)) for index in heaviest]
    if count > MOST_NAMED:
        labels.append(f"{count - MOST_NAMED} more")
    return " and ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]]))
