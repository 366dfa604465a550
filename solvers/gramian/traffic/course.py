"""The course of an assignment: its history, its best flows, and when it stops."""

import math
import sys
import time
from collections.abc import Callable

from gramian.driver import Halt, Limits, Stop, scalars
from gramian.driver.monitor import Progress, Quality, Signals, monitor
from gramian.driver.settings import Criteria
from gramian.inputs import Vector
from gramian.result import Record
from gramian.traffic.graph import Trees
from gramian.traffic.task import CONSERVATION, Loading, Task
from gramian.verify import SUM_ROUNDING

# Flows converge slowly and their gap is always meaningful, so any better gap or lower objective is
# progress. There is no curvature to check, and nothing to polish.
CRITERIA = Criteria(
    tol=0.0,
    patience=20,
    min_iter=0,
    reduction=1.0,
    descent=SUM_ROUNDING,
    feasible=CONSERVATION,
    far=math.inf,
)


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
        self._criteria = CRITERIA._replace(tol=limits.tol, max_iter=limits.max_iter)
        self._progress = Progress()

    def add(self, flow: Vector, **extra: float) -> tuple[Loading, Trees]:
        """Judge these flows. The first are the start, which counts as no iteration."""
        now, trees = self.task.judge(flow)
        # The gap of flows that lose trips means nothing.
        error = now.gap if now.conserves else sys.float_info.max
        quality = Quality(now.optimal(self.limits.tol), error, now.residual, now.fun)
        self._progress, decision = monitor(
            scalars, self._criteria, self._progress, quality, Signals()
        )
        self.best = now if decision.is_best else self.best
        asked = self._progress.nit > 0 and self._observe(self._record(now, extra))
        if (stop := decision.stop.or_callback(asked)) is not Stop.NOT_YET:
            raise Halt(stop)
        if time.perf_counter() >= self.limits.deadline:
            raise Halt(Stop.TIME_LIMIT)
        return now, trees

    def _record(self, now: Loading, extra: dict[str, float]) -> Record:
        seconds = time.perf_counter() - self.began
        metrics = now.fun, now.fun - now.excess, now.gap, now.residual
        self.history.append(Record(len(self.history) + 1, *metrics, seconds, extra))
        return self.history[-1]
