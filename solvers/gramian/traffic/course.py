"""The course of an assignment: its history, its best flows, and when it stops."""

import time
from collections.abc import Callable

from gramian.driver import Halt, Limits, Stop
from gramian.inputs import Vector
from gramian.result import Record
from gramian.traffic.graph import Trees
from gramian.traffic.task import Loading, Task
from gramian.verify import ROUNDING

# A method has stalled after this many iterations with neither a better gap nor a lower objective.
PATIENCE = 20


class Course:
    """A method hands each of its flows to `add`, which ends the method by raising `Halt`.

    Parameters
    ----------
    began
        When the call was made, on the clock of `time.perf_counter`.
    observe
        Gets each iteration's record, and returns whether to stop.
    """

    def __init__(
        self,
        task: Task,
        limits: Limits,
        began: float,
        observe: Callable[[Record], bool],
    ) -> None:
        self.task, self.limits, self.began = task, limits, began
        self.history: list[Record] = []
        self.best: Loading | None = None
        self.inner_nit = 0
        self._observe = observe
        self._idle, self._least_fun = 0, float("inf")

    def add(self, flow: Vector, **extra: float) -> tuple[Loading, Trees]:
        """Judge these flows. The first are the start, which counts as no iteration."""
        now, trees = self.task.judge(flow)
        started = self.best is not None
        self._rank(now)
        stopped = started and self._observe(self._record(now, extra))
        if now.optimal(self.limits.tol):
            raise Halt(Stop.PROVED)
        if stopped:
            raise Halt(Stop.CALLBACK)
        if len(self.history) == self.limits.max_iter:
            raise Halt(Stop.ITERATION_LIMIT)
        if time.perf_counter() >= self.limits.deadline:
            raise Halt(Stop.TIME_LIMIT)
        if self._idle >= PATIENCE:
            raise Halt(Stop.STALLED)
        return now, trees

    def _rank(self, now: Loading) -> None:
        self._idle += 1
        if self.best is None or (now.conserves and now.gap < self.best.gap):
            self.best, self._idle = now, 0
        if now.conserves and now.fun < self._least_fun - ROUNDING * now.spent:
            self._least_fun, self._idle = now.fun, 0

    def _record(self, now: Loading, extra: dict[str, float]) -> Record:
        seconds = time.perf_counter() - self.began
        metrics = now.fun, now.fun - now.excess, now.gap, now.residual
        self.history.append(Record(len(self.history) + 1, *metrics, seconds, extra))
        return self.history[-1]
