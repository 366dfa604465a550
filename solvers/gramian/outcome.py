"""The verdict on the host, with its certificate and its message."""

import math
from dataclasses import dataclass, field, replace

from gramian import messages
from gramian.diagnose import (
    Diagnosis,
    Inquiry,
    dependent_columns,
    hides_descent,
    probe_convexity,
    solve_convexified,
    undefined_near,
)
from gramian.driver import (
    CUT_SHORT,
    Clues,
    Iterate,
    Limits,
    Method,
    OuterMethod,
    Run,
    Stop,
    scalars,
)
from gramian.driver.verdict import Ending, Verdict, judge
from gramian.errors import InputError
from gramian.model.form import Form
from gramian.problem import Problem
from gramian.result import WITHOUT_A_POINT, Status
from gramian_backend import Array


@dataclass(frozen=True)
class Outcome:
    status: Status
    message: str
    iterate: Iterate | None
    """None if the solve was interrupted before it had a first point."""
    certificate: Array | None = None
    inner_nit: int = 0
    compromise: Array | None = None
    """A point that meets the rows within tol, if none meets them exactly."""


@dataclass
class _Checks:
    """The verdict's tests. `found` keeps the certificate."""

    inquiry: Inquiry
    stop: Stop
    best: Iterate
    clues: Clues
    found: Diagnosis = field(default_factory=Diagnosis)

    def convexity(self, needed: bool) -> tuple[bool, bool]:
        if not needed or self.inquiry.model.f.known_convex:
            return False, False
        return probe_convexity(self.inquiry.model, self.best.point.x)

    def certificates(self, needed: bool, rays: bool) -> tuple[bool, bool]:
        if needed:
            self.found = self.inquiry.diagnose(self.clues, rays=rays)
        elif rays and self.stop is Stop.ITERATION_LIMIT:
            self.found = self.inquiry.at_hand(self.clues)
        return self.found.status is Status.INFEASIBLE, self.found.status is Status.UNBOUNDED


def conclude(
    problem: Problem, inquiry: Inquiry, run: Run, limits: Limits, method: Method
) -> Outcome:
    """Turn the way a run ended into a status, looking for a proof where it found no optimum."""
    best, last, stop, tol = run.best, run.last, run.stop, limits.tol
    if best is None or last is None:
        return Outcome(Status.INTERRUPTED, "Interrupted before the first point was found.", None)
    model, proved = inquiry.model, best.proved(tol)
    x, y = last.point.x, last.point.y
    clues = last.clues or Clues(x, y, y, x, x)
    clues = clues._replace(nearest=best.point.x) if proved else clues
    checks = _Checks(inquiry, stop, best, clues)
    ending = Ending(stop, run.nit, proved, best.signs.violation, limits.max_iter is None)
    verdict, found, nit = judge(scalars, ending, checks), checks.found, inquiry.effort.nit
    if found.stop is Stop.KEYBOARD or (found.stop in CUT_SHORT and found.status is None):
        verdict = Verdict(found.stop)
    status = verdict.status

    if status is Status.NOT_CONVEX:
        symptom = "curves the wrong way" if stop is Stop.CURVES_DOWN else "crosses its own tangent"
        return Outcome(status, messages.not_convex(problem, symptom), best, None, nit)
    if status in WITHOUT_A_POINT:
        explain = messages.conflict if status is Status.INFEASIBLE else messages.runaway
        message = explain(problem, model, model.backend.to_host(found.certificate))
        return Outcome(status, message, last, found.certificate, nit)
    if found.compromise is not None:
        message = messages.unfinished(problem, method.name, run.nit, best, verdict.stop, limits)
        return Outcome(Status.INACCURATE, message, best, None, nit, found.compromise)
    if (verdict.proved or verdict.gave_up) and hides_descent(
        problem, best.point.x, best.metrics.fun
    ):
        return Outcome(Status.NOT_CONVEX, messages.indefinite(problem), best, None, nit)
    optimal = f"The gap and the residual are within {tol:g}"
    if status is Status.OPTIMAL:
        return Outcome(status, f"{optimal}.", best, None, nit)

    if verdict.gave_up:
        _require_defined(problem, model, last)
    if verdict.gave_up and (convexified := solve_convexified(problem, model, limits)):
        shift, again = convexified
        nit += again.nit
        if again.stop is Stop.PROVED:
            message = f"{optimal}, after moving P's diagonal by {shift:.1e} to undo its rounding."
            return Outcome(Status.OPTIMAL, message, again.best, None, nit)
        verdict = Verdict(again.stop) if again.stop in CUT_SHORT else verdict
    if verdict.crosses:
        best = replace(best, metrics=best.metrics._replace(bound=-math.inf, gap=math.inf))
    elif verdict.gave_up and not isinstance(method, OuterMethod):
        parts = dependent_columns(model, best, limits)
        if parts is not None:
            message = messages.dependence(problem, method.name, best, limits, parts)
            return Outcome(Status.INACCURATE, message, best, None, nit)
    message = messages.unfinished(problem, method.name, run.nit, best, verdict.stop, limits)
    message = f"{messages.FALSE_TANGENT} {message}" if verdict.crosses else message
    return Outcome(verdict.status, message, best, None, nit)


def _require_defined(problem: Problem, model: Form, last: Iterate) -> None:
    if not model.f.known_convex and (fault := undefined_near(problem, model, last.point)):
        raise InputError(
            f"{fault}, inside the bounds, and the method could not get past it. Set bounds or rows "
            "within which the objective is defined."
        )
