"""Running a method with presolve, a warm start and scaling, and without them if it gives up."""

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
from gramian.ipm.work import Work
from gramian.methods import PrimalDual
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.outcome import Outcome, conclude
from gramian.problem import Problem
from gramian.result import Status
from gramian.transforms.presolve import Presolved, presolve
from gramian_backend import Array, tree

# Scaling takes a row or column below this share of the largest to be in small units. If it is
# noise instead, such as the tail of a kernel, blowing it up swamps the rest of the model.
SPECK = 1e-10


@dataclass
class Attempts:
    """One solve. `run` is the attempt under way, or the one whose outcome stands."""

    problem: Problem
    method: Method
    limits: Limits
    observe: Observer
    run: Run
    _told_to_stop: bool = False

    def outcome(self, model: Form, start: Start | None) -> Outcome:
        wanted = isinstance(self.method, PrimalDual) and self.method.presolve
        presolved = presolve(self.problem) if wanted else None
        if presolved is None:
            self.run = drive(self.method, model, self.limits, start, self._observe)
        else:
            self._presolved(_Reduced(model, presolved, self.limits.tol), start)
        outcome = self._conclude(model)
        # A bare point may be the only one where the user's function is defined.
        warm = start is not None and (start.y is not None or model.f.known_convex)
        start = None if warm else start
        if (presolved is not None or warm) and self._gave_up(outcome):
            outcome = self._again(self.method, model, start, outcome)
        if isinstance(self.method, PrimalDual) and self._gave_up(outcome) and _has_specks(model):
            outcome = self._again(_Unscaled(self.method.correctors), model, start, outcome)
        return outcome

    def _presolved(self, reduced: "_Reduced", start: Start | None) -> None:
        if settled := reduced.without_iterating():
            self.run = settled
            return
        # The run is kept before it is restored, which may compile, and so be met by Ctrl-C.
        self.run = reduced.drive(self.method, self.limits, start, self._observe)
        reduced.restore(self.run)

    def _observe(self, nit: int, now: Iterate) -> bool:
        self._told_to_stop = self.observe(nit, now)
        return self._told_to_stop

    def _gave_up(self, outcome: Outcome) -> bool:
        if outcome.status is Status.ITERATION_LIMIT:
            return self.limits.max_iter is None
        return outcome.status is Status.INACCURATE and self.run.stop is not Stop.FINISHED

    def _again(self, method: Method, model: Form, start: Start | None, first: Outcome) -> Outcome:
        """Once more, so that what is meant to help cannot lose a problem."""
        most, spent = self.limits.max_iter, self.run.nit
        rest = replace(self.limits, max_iter=None if most is None else most - spent)
        again = drive(method, model, rest, start, lambda k, now: self._observe(spent + k, now))
        if again.stop is Stop.UNDEFINED_AT_START:
            return first
        self.run = again.after(self.run, self.limits.tol)
        second = self._conclude(model)
        return replace(second, inner_nit=first.inner_nit + second.inner_nit)

    def _conclude(self, model: Form) -> Outcome:
        if self._told_to_stop and self.run.stop is Stop.STALLED:
            self.run.stop = Stop.CALLBACK  # A stall would lead to a diagnosis, and another attempt.
        if self.run.stop is Stop.UNDEFINED_AT_START and model.f.degree:
            # The start has overflowed, and the result still needs a point.
            x, y = model.box.innermost(), model.backend.xp.zeros_like(model.rows.low)
            self.run.best = self.run.last = verified(model, Report(x, y, 0.0, {}), self.limits.tol)
        return conclude(self.problem, model, self.run, self.limits, self.method.name)


@tree
class _Unscaled(PrimalDual):
    def prepare(self, model: Form, start: Start | None) -> Work:
        return Work.of(model, start, literal=True)


def _has_specks(model: Form) -> bool:
    """Whether a whole row or column is negligible beside another."""
    backend, magnitudes = model.backend, model.A.absolute()
    by_row = magnitudes.matvec(backend.xp.ones_like(model.box.low))
    by_column = magnitudes.rmatvec(backend.xp.ones_like(model.rows.low))
    return any(
        ((sums > 0) & (sums < SPECK * sums.max(initial=0.0))).any()
        for sums in map(backend.to_host, (by_row, by_column))
    )


@dataclass(frozen=True)
class _Reduced:
    """A presolved model, whose points count only once they are verified on the original."""

    original: Form
    presolved: Presolved
    tol: float

    def without_iterating(self) -> Run | None:
        """A run of no iterations, if presolve has fixed every variable or found a conflict."""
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
        return Run(stop=Stop.PROVED if now.proved(self.tol) else Stop.STALLED, best=now, last=now)

    def drive(self, method: Method, limits: Limits, start: Start | None, observe: Observer) -> Run:
        backend = self.original.backend
        box, rows = (
            Box(backend, *map(backend.asarray, sides))
            for sides in (self.presolved.bounds, self.presolved.row_bounds)
        )
        model = replace(self.original, box=box, rows=rows)
        return drive(method, model, limits, start, observe, self._confirmed)

    def restore(self, run: Run) -> None:
        """Judge the ends of a run on the original model, as a proved point already has been."""
        if run.best is not None and run.last is not None and run.stop is not Stop.PROVED:
            run.best, run.last = self._restored(run.best), self._restored(run.last)

    def _confirmed(self, now: Iterate) -> Iterate:
        return self._restored(now) if now.proved(self.tol) else now

    def _restored(self, now: Iterate) -> Iterate:
        y, z = map(self.original.backend.to_host, (now.point.y, now.point.z))
        whole = self._verified(now.point.x, self.presolved.undo(y, z))
        return replace(now, point=whole.point, metrics=whole.metrics)

    def _verified(self, x: Array, y: Array) -> Iterate:
        report = Report(x, self.original.backend.asarray(y), 0.0, {})
        return verified(self.original, report, self.tol)
