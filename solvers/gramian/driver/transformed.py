"""Running a method on a transformed model, whose points are verified on the original."""

from dataclasses import dataclass, replace

from gramian.driver.loop import Lookout, Method, Observer, drive, verified, watched
from gramian.driver.monitor import Stop
from gramian.driver.protocol import Report, Start
from gramian.driver.run import Iterate, Limits, Run
from gramian.driver.watch import Clues, Watch
from gramian.model.form import Form
from gramian.transforms import Transform
from gramian_backend import Array


@dataclass(frozen=True)
class Transformed:
    original: Form
    transform: Transform
    limits: Limits

    def drive(
        self, method: Method, start: Start | None, observe: Observer, lookout: Lookout
    ) -> Run:
        """The start and each observed x are the original's. The run still needs `restore`."""
        transform, tol = self.transform, self.limits.tol
        if start is not None:
            y = None if start.y is None else transform.dual(start.y)
            start = Start(transform.primal(start.x), y)

        def confirm(now: Iterate) -> Iterate:
            # Only a claim of optimality is worth the dual postsolve and a second verification.
            return self._restored(now) if now.proved(tol) else now

        def observe_original(nit: int, now: Iterate) -> bool:
            if not now.restored:
                now = replace(now, point=replace(now.point, x=transform.undo_primal(now.point.x)))
            return observe(nit, now)

        def examine_original(clues: Clues, **alarms: bool) -> Stop:
            return lookout.examine(self._original_clues(clues), **alarms)

        model, outer = transform.apply(self.original), Lookout(lookout.stated, examine_original)
        return drive(method, model, self.limits, start, observe_original, confirm, outer)

    def restore(self, run: Run) -> None:
        """Judge the ends of a run on the original model."""
        if run.best is not None and run.last is not None:
            run.best, last = self._restored(run.best), self._restored(run.last)
            run.last = replace(last, clues=last.clues and self._original_clues(last.clues))

    def ended_at(self, x: Array, y: Array, z: Array) -> Run:
        """A run of no iterations, where the transform has found the answer by itself."""
        model, tol = self.original, self.limits.tol
        watch = model.backend.compile(Watch.of)(model, model.rows, tol)
        _, now = watched(model, self._report(x, y, z), tol, watch)
        return Run(Stop.PROVED if now.proved(tol) else Stop.STALLED, best=now, last=now)

    def _restored(self, now: Iterate) -> Iterate:
        if now.restored:
            return now
        report = self._report(now.point.x, now.point.y, now.point.z)
        report = report._replace(decrement=self.original.backend.asarray(now.metrics.decrement))
        whole = verified(self.original, report, self.limits.tol)
        return replace(now, point=whole.point, metrics=whole.metrics, restored=True)

    def _report(self, x: Array, y: Array, z: Array) -> Report:
        return Report(self.transform.undo_primal(x), self.transform.undo_dual(y, z), 0.0, {})

    def _original_clues(self, clues: Clues) -> Clues:
        """For a transform that changes only bounds, and so leaves x and A as they are."""
        A, undo = self.original.A, self.transform.undo_dual
        y, dy = (undo(each, -A.rmatvec(each)) for each in (clues.y, clues.dy))
        return clues._replace(y=y, dy=dy)
