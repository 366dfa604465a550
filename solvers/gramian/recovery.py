"""Running a method with presolve and a warm start, and without them if it gives up.

It runs methods and diagnoses, which run on the driver, and so it stands above `driver/`.
"""

from dataclasses import dataclass, replace

from gramian import messages, verify
from gramian.diagnose import Inquiry
from gramian.driver import (
    Iterate,
    Limits,
    Lookout,
    Method,
    Observer,
    Report,
    Run,
    Start,
    Stop,
    drive,
    verified,
    watching_the_clock,
)
from gramian.driver.transformed import Transformed
from gramian.errors import InputError
from gramian.methods import PrimalDual
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.objectives.user_function import brief
from gramian.outcome import Outcome, conclude
from gramian.problem import Problem
from gramian.result import Status
from gramian.transforms.presolve import Presolved, presolve


@dataclass
class Attempts:
    """One solve. `run` is the attempt under way, or the one whose outcome stands."""

    problem: Problem
    method: Method
    limits: Limits
    observe: Observer
    run: Run

    def outcome(self, model: Form, start: Start | None) -> Outcome:
        wanted = isinstance(self.method, PrimalDual) and self.method.presolve
        with watching_the_clock(model, self.limits):
            presolved = presolve(self.problem, model.backend) if wanted else None
        inquiry = Inquiry(model, self.limits)
        lookout = Lookout(model.rows, inquiry.examine)
        if presolved is None:
            self.run = drive(self.method, model, self.limits, start, self.observe, lookout=lookout)
        else:
            self._presolved(model, presolved, start, lookout)
        outcome = self._conclude(inquiry)
        # A bare point may be the only one where the user's function is defined.
        warm = start is not None and (start.y is not None or model.f.known_convex)
        start = None if warm else start
        if (presolved is not None or warm) and self._gave_up(outcome):
            outcome = self._again(model, start, outcome)
        if outcome.compromise is not None:
            return self._reconciled(model, start, outcome)
        return outcome

    def _presolved(
        self, model: Form, presolved: Presolved, start: Start | None, lookout: Lookout
    ) -> None:
        reduced = Transformed(model, presolved, self.limits)
        if (answer := presolved.answer(model)) is not None:
            if presolved.conflict is None:
                self.run = reduced.ended_at(*answer)
                return
            if verify.farkas_certificate(model, presolved.undo_dual(*answer[1:])) is not None:
                self.run = replace(reduced.ended_at(*answer), stop=Stop.CONFLICT)
                return
        # The run is kept before it is restored, which may compile, and so be met by Ctrl-C.
        self.run = reduced.drive(self.method, start, self.observe, lookout)
        reduced.restore(self.run)

    def _reconciled(self, model: Form, start: Start | None, first: Outcome) -> Outcome:
        """Move rows that conflict within tol until they agree. The residual is still the user's."""
        backend, x = model.backend, first.compromise
        moved = replace(model, rows=verify.rows_through(model, x))
        outcome = self._again(moved, start, first, stated=model.rows)
        note = messages.compromise(self.problem, backend.to_host(verify.misses(model, x)))
        return replace(outcome, message=f"{outcome.message} {note}")

    def _gave_up(self, outcome: Outcome) -> bool:
        if outcome.compromise is not None:
            return False
        if outcome.status is Status.ITERATION_LIMIT:
            return self.limits.max_iter is None
        return outcome.status is Status.INACCURATE and self.run.stop is not Stop.FINISHED

    def _again(
        self, model: Form, start: Start | None, first: Outcome, stated: Box | None = None
    ) -> Outcome:
        """Once more, so that what is meant to help cannot lose a problem."""
        most, spent = self.limits.max_iter, self.run.nit
        rest = replace(self.limits, max_iter=None if most is None else most - spent)
        inquiry = Inquiry(model, self.limits)
        lookout = Lookout(stated or model.rows, inquiry.examine)

        def observe(nit: int, now: Iterate) -> bool:
            return self.observe(spent + nit, now)

        again = drive(self.method, model, rest, start, observe, lookout=lookout)
        if again.stop is Stop.UNDEFINED_AT_START:
            return first
        self.run = again.after(self.run, self.limits.tol)
        second = self._conclude(inquiry)
        return replace(second, inner_nit=first.inner_nit + second.inner_nit)

    def _conclude(self, inquiry: Inquiry) -> Outcome:
        run, model = self.run, inquiry.model
        if run.stop is Stop.UNDEFINED_AT_START and run.best is not None:
            run.best = run.last = _fallback_point(model, run.best, self.limits.tol)
        return conclude(self.problem, inquiry, self.run, self.limits, self.method)


def _fallback_point(model: Form, start: Iterate, tol: float) -> Iterate:
    """A start that is not finite is the fault of a user's function, or else it has overflowed."""
    if not model.f.known_convex:
        raise InputError(
            f"The objective or its gradient is not finite (NaN or infinite) at x = "
            f"{brief(start.point.x)}, where f = {start.metrics.fun}. Set bounds within which it is "
            "defined, or pass such a point as start."
        )
    x, y = model.box.innermost(), model.backend.xp.zeros_like(model.rows.low)
    return verified(model, Report(x, y, 0.0, {}), tol)
