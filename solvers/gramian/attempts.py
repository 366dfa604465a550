"""Running a method with presolve and a warm start, and again without them if it gives up."""

from dataclasses import dataclass, replace

import numpy as np

from gramian import verify
from gramian.driver import (
    Iterate,
    Limits,
    Method,
    Observer,
    Report,
    Run,
    Start,
    Stop,
    drive,
    verified,
)
from gramian.methods import PrimalDual
from gramian.model import Model
from gramian.objectives.box import Box
from gramian.outcome import Outcome, conclude
from gramian.prepare.presolve import Presolved, presolve
from gramian.problem import Problem
from gramian.result import Status
from gramian_backend import Array


@dataclass
class Attempts:
    """One solve. `run` is the attempt under way, or the one whose outcome stands."""

    problem: Problem
    method: Method
    limits: Limits
    observe: Observer
    run: Run

    def outcome(self, model: Model, start: Start | None) -> Outcome:
        wanted = isinstance(self.method, PrimalDual) and self.method.presolve
        presolved = presolve(self.problem) if wanted else None
        if presolved is None:
            self.run = drive(self.method, model, self.limits, start, self.observe)
        else:
            reduced = _Reduced(model, presolved, self.limits.tol)
            self.run = reduced.without_iterating() or reduced.drive(
                self.method, self.limits, start, self.observe
            )
        outcome = self._conclude(model)
        # A bare point may be the only one where the user's function is defined.
        warm = start is not None and (start.y is not None or model.f.known_convex)
        if (presolved is None and not warm) or not self._gave_up(outcome):
            return outcome
        return self._plainly(model, None if warm else start, outcome)

    def _gave_up(self, outcome: Outcome) -> bool:
        if outcome.status is Status.ITERATION_LIMIT:
            return self.limits.max_iter is None
        return outcome.status is Status.INACCURATE and self.run.stop is not Stop.FINISHED

    def _plainly(self, model: Model, start: Start | None, first: Outcome) -> Outcome:
        """Once more, so that neither presolve nor a warm start can ever lose a problem."""
        most, spent = self.limits.max_iter, self.run.nit
        rest = replace(self.limits, max_iter=None if most is None else most - spent)
        again = drive(self.method, model, rest, start, lambda k, now: self.observe(spent + k, now))
        if again.stop is Stop.UNDEFINED_AT_START:
            return first
        self.run = again.after(self.run, self.limits.tol)
        second = self._conclude(model)
        return replace(second, inner_nit=first.inner_nit + second.inner_nit)

    def _conclude(self, model: Model) -> Outcome:
        return conclude(self.problem, model, self.run, self.limits, self.method.name)


@dataclass(frozen=True)
class _Reduced:
    """A presolved model, whose points count only once they are verified on the original."""

    original: Model
    presolved: Presolved
    tol: float

    def without_iterating(self) -> Run | None:
        """A run of no iterations, if presolve has found the optimum or a contradiction."""
        presolved, model, backend = self.presolved, self.original, self.original.backend
        if presolved.conflict is None and not presolved.settled:
            return None
        x = backend.asarray(np.clip(0.0, *presolved.bounds))
        if presolved.conflict is not None:
            y = presolved.undo(presolved.conflict, -(presolved.transpose @ presolved.conflict))
            if verify.farkas_certificate(model, backend.asarray(y)) is None:
                return None
            now = self._verified(x, y)
            return Run(stop=Stop.STALLED, best=now, last=now)
        gradient = backend.to_host(model.f.evaluate(x)[1])
        now = self._verified(x, presolved.undo(np.zeros(model.A.shape[0]), gradient))
        return Run(stop=Stop.PROVED, best=now, last=now) if now.proved(self.tol) else None

    def drive(self, method: Method, limits: Limits, start: Start | None, observe: Observer) -> Run:
        backend = self.original.backend
        box, rows = (
            Box(backend, *map(backend.asarray, sides))
            for sides in (self.presolved.bounds, self.presolved.row_bounds)
        )
        model = replace(self.original, box=box, rows=rows)
        run = drive(method, model, limits, start, observe, self._confirmed)
        if run.best is not None and run.last is not None and run.stop is not Stop.PROVED:
            run.best, run.last = self._restored(run.best), self._restored(run.last)
        return run

    def _confirmed(self, now: Iterate) -> Iterate:
        return self._restored(now) if now.proved(self.tol) else now

    def _restored(self, now: Iterate) -> Iterate:
        y, z = map(self.original.backend.to_host, (now.point.y, now.point.z))
        whole = self._verified(now.point.x, self.presolved.undo(y, z))
        return replace(now, point=whole.point, figures=whole.figures)

    def _verified(self, x: Array, y: Array) -> Iterate:
        report = Report(x, self.original.backend.asarray(y), 0.0, {})
        return verified(self.original, report, self.tol)
