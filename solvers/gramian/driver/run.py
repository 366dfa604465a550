"""The course of a run: its verified points, the best of them, and why it stops."""

import enum
import math
from dataclasses import dataclass, replace

from gramian.verify import Figures, Point
from gramian_backend import Array, Backend, static, tree

# A method has stalled when this share of its default iterations has passed without progress.
PATIENCE = 0.15
# What counts as progress: a tenth off the best error or merit so far.
PROGRESS = 0.9
# So does a fall of f by this share, at a point whose residual is smaller than that.
DESCENT = 1e-4
# An objective that has fallen to this many times its first size is running away.
DIVERGENCE = 1e18
# Errors above this say little, so such points are ranked by feasibility and then by f.
FAR_FROM_OPTIMAL = 1e-2
# A small gap can hide errors that cancel, and fixes x only to its square root where f is curved.
# So a proved point may be followed by this many iterations, until every condition is within tol.
POLISHING = 2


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
    """A verified point. Its arrays are on the device and its figures on the host."""

    point: Point
    figures: Figures
    merit: float
    extra: dict[str, float]
    curves_down: bool = False
    finished: bool | None = None
    pending: bool = False

    def proved(self, tol: float) -> bool:
        return self.figures.optimal(tol) and not self.pending


def _better(one: Iterate | None, other: Iterate | None, tol: float) -> Iterate:
    def rank(iterate: Iterate) -> tuple[bool, float, float, float]:
        figures = iterate.figures
        nearness = min(figures.error, FAR_FROM_OPTIMAL), max(figures.residual, DESCENT)
        return not iterate.proved(tol), *nearness, figures.fun

    return min(filter(None, (one, other)), key=rank)


@tree
class Assessment:
    """An `Iterate` still on the device. Its numbers are one vector, so the host reads once."""

    point: Point
    numbers: Array
    extra_names: tuple[str, ...] = static()
    flag_names: tuple[str, ...] = static()

    def fetch(self, backend: Backend) -> Iterate:
        values = iter(backend.to_host(self.numbers).tolist())
        figures, merit = Figures(*(next(values) for _ in Figures._fields)), next(values)
        extra = {name: next(values) for name in self.extra_names}
        flags = {name: bool(next(values)) for name in self.flag_names}
        return Iterate(self.point, figures, merit, extra, **flags)


class _Progress:
    """Tells a method that is slow from one that has stalled or diverged."""

    def __init__(self, first: Iterate, patience: float) -> None:
        self._error, self._merit, self._fun = first.figures.error, first.merit, math.inf
        self._floor = -DIVERGENCE * max(1.0, abs(first.figures.fun))
        self._idle, self._patience = 0, patience

    def has_ended(self, now: Iterate) -> bool:
        fun, residual, error = now.figures.fun, now.figures.residual, now.figures.error
        self._idle += 1
        if error < PROGRESS * self._error:
            self._error, self._idle = error, 0
        if now.merit < PROGRESS * self._merit:
            self._merit, self._idle = now.merit, 0
        # Far from the optimum, Newton's method lowers f steadily while its gradient stays large.
        if residual < DESCENT and fun + DESCENT * abs(fun) < self._fun:
            self._fun, self._idle = fun, 0
        return self._idle >= self._patience or fun < self._floor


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
    _progress: _Progress | None = None
    _proved: int = 0

    def after(self, earlier: "Run", tol: float) -> "Run":
        """This run as the sequel to another on the same model."""
        best = _better(self.best, earlier.best, tol)
        nit, inner_nit = earlier.nit + self.nit, earlier.inner_nit + self.inner_nit
        last = self.last or earlier.last
        return replace(self, nit=nit, inner_nit=inner_nit, best=best, last=last)

    def add(self, now: Iterate, tol: float) -> Stop | None:
        """Take in an iterate, and say whether it ends the run."""
        finite = all(map(math.isfinite, (now.figures.fun, now.figures.error, now.merit)))
        if self.best is None or self._progress is None:
            # The start is never final: a first step is what checks the curvature.
            self.best, self.last, self._progress = now, now, _Progress(now, self.patience)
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
            if self.best.figures.error <= tol or self._proved > self.polishing:
                return Stop.PROVED
        return Stop.STALLED if not finite or self._progress.has_ended(now) else None
