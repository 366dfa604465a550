"""A run on the host: its limits, its verified iterates, and how it ended."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from gramian.driver import scalars
from gramian.driver.monitor import Quality, Signals, Stop, outranks
from gramian.driver.settings import Criteria
from gramian.driver.watch import Clues, Signs
from gramian.verify import Metrics, Point
from gramian_backend import Array, Backend, static, tree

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
    restored: bool = False
    """Whether it is of a transformed model, and has been taken back to the original."""
    signs: Signs = field(default_factory=Signs)
    clues: Clues | None = None
    """Only a run that is watched has these two."""

    def proved(self, tol: float) -> Array:
        return self.metrics.optimal(tol) & (self.pending == 0)

    def quality(self, tol: float) -> Quality:
        metrics, violation = self.metrics, self.signs.violation
        return Quality(self.proved(tol), metrics.error, metrics.residual, metrics.fun, violation)

    @property
    def signals(self) -> Signals:
        alarm = self.signs.conflict | self.signs.ray
        return Signals(self.merit, self.curves_down, self.finished, alarm=alarm)


@tree
class Assessment:
    """An `Iterate` still on the device. Its numbers are one vector, so the host reads once."""

    point: Point
    numbers: Array
    clues: Clues | None
    extra_names: tuple[str, ...] = static()
    flag_names: tuple[str, ...] = static()

    def fetch(self, backend: Backend) -> Iterate:
        return self.unpacked(backend.to_host(self.numbers).tolist(), bool)

    def unpacked(self, numbers: Iterable[Any], as_flag: Callable[[Any], Any]) -> Iterate:
        values = iter(numbers)
        metrics, merit = Metrics(*(next(values) for _ in Metrics._fields)), next(values)
        extra = {name: next(values) for name in self.extra_names}
        flags = {name: as_flag(next(values)) for name in self.flag_names}
        signs = Signs() if self.clues is None else Signs(next(values), *map(as_flag, values))
        return Iterate(self.point, metrics, merit, extra, signs=signs, clues=self.clues, **flags)


@dataclass
class Run:
    """The course of one method on one model."""

    stop: Stop = Stop.KEYBOARD
    nit: int = 0
    inner_nit: int = 0
    best: Iterate | None = None
    last: Iterate | None = None

    def after(self, earlier: "Run", tol: float) -> "Run":
        """This run as the sequel to another on the same model."""
        best = self.best or earlier.best
        if best and earlier.best:
            qualities = earlier.best.quality(tol), best.quality(tol)
            best = earlier.best if outranks(scalars, Criteria(tol), *qualities) else best
        nit, inner_nit = earlier.nit + self.nit, earlier.inner_nit + self.inner_nit
        last = self.last or earlier.last
        return replace(self, nit=nit, inner_nit=inner_nit, best=best, last=last)
