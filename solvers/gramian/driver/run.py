"""The course of a run: its verified points, the best of them, and why it stops."""

import enum
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gramian.driver.progress import POLISHING, Progress, is_finite, rank
from gramian.verify import Metrics, Point
from gramian_backend import Array, Backend, static, tree


class Stop(enum.Enum):
    """Why the loop ended. Only `PROVED` says anything about the problem."""

    PROVED = enum.auto()
    FINISHED = enum.auto()
    STALLED = enum.auto()
    UNDEFINED_AT_START = enum.auto()
    CURVES_DOWN = enum.auto()
    ITERATION_LIMIT = enum.auto()
    TIME_LIMIT = enum.auto()
    CALLBACK = enum.auto()
    KEYBOARD = enum.auto()


CUT_SHORT = (Stop.KEYBOARD, Stop.TIME_LIMIT)
"""The stops after which no further subproblem may begin."""


@dataclass(frozen=True)
class Limits:
    tol: float
    max_iter: int | None = None
    deadline: float = math.inf
    """On the clock of `time.perf_counter`."""


@dataclass(frozen=True)
class Iterate:
    """A verified point. Its arrays are on the device and its metrics on the host."""

    point: Point
    metrics: Metrics
    merit: float
    extra: dict[str, float]
    curves_down: bool = False
    finished: bool | None = None
    pending: bool = False

    def proved(self, tol: float) -> bool:
        return self.metrics.optimal(tol) and not self.pending


def _better(one: Iterate | None, other: Iterate | None, tol: float) -> Iterate:
    def order(iterate: Iterate) -> tuple[float, ...]:
        return not iterate.proved(tol), *rank(np, iterate.metrics)

    return min(filter(None, (one, other)), key=order)


@tree
class Assessment:
    """An `Iterate` still on the device. Its numbers are one vector, so the host reads once."""

    point: Point
    numbers: Array
    extra_names: tuple[str, ...] = static()
    flag_names: tuple[str, ...] = static()

    def fetch(self, backend: Backend) -> Iterate:
        return self.unpacked(backend.to_host(self.numbers).tolist(), bool)

    def unpacked(self, numbers: Iterable[Any], as_flag: Callable[[Any], Any]) -> Iterate:
        values = iter(numbers)
        metrics, merit = Metrics(*(next(values) for _ in Metrics._fields)), next(values)
        extra = {name: next(values) for name in self.extra_names}
        flags = {name: as_flag(next(values)) for name in self.flag_names}
        return Iterate(self.point, metrics, merit, extra, **flags)


@dataclass
class Run:
    """The course of one method on one model."""

    patience: float = math.inf
    polishing: int = POLISHING
    stop: Stop = Stop.KEYBOARD
    nit: int = 0
    inner_nit: int = 0
    best: Iterate | None = None
    last: Iterate | None = None
    _progress: Progress | None = None
    _proved: int = 0

    def after(self, earlier: "Run", tol: float) -> "Run":
        """This run as the sequel to another on the same model."""
        best = _better(self.best, earlier.best, tol)
        nit, inner_nit = earlier.nit + self.nit, earlier.inner_nit + self.inner_nit
        last = self.last or earlier.last
        return replace(self, nit=nit, inner_nit=inner_nit, best=best, last=last)

    def add(self, now: Iterate, tol: float) -> Stop | None:
        """Take in an iterate, and say whether it ends the run."""
        finite = is_finite(np, now.metrics, now.merit)
        if self.best is None or self._progress is None:
            # The start is never final: a first step is what checks the curvature.
            self.best = self.last = now
            self._progress = Progress.at_start(np, now.metrics, now.merit)
            return None if finite else Stop.UNDEFINED_AT_START
        if finite:
            self.last = now
            self.best = _better(now, self.best, tol) if now.finished is None else now
        if now.curves_down:
            return Stop.CURVES_DOWN
        if now.finished:
            return Stop.FINISHED
        if now.finished is None and self.best.proved(tol):
            self._proved += 1
            if self.best.metrics.error <= tol or self._proved > self.polishing:
                return Stop.PROVED
        self._progress = self._progress.after(np, now.metrics, now.merit)
        ended = not finite or self._progress.has_ended(now.metrics, self.patience)
        return Stop.STALLED if ended else None
