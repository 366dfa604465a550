"""The one loop that runs every method: limits, history, the best point, callbacks and Ctrl-C."""

import enum
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

from gramian import verify
from gramian.model import Model
from gramian.objectives import Objective
from gramian.verify import Figures, Point
from gramian_backend import Array, Backend, static, tree

Work = TypeVar("Work")
State = TypeVar("State")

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


class Start(NamedTuple):
    """Where the user would like to begin. Without `y`, x is only a hint."""

    x: Array
    y: Array | None = None


class Report(NamedTuple):
    """What a method proposes after a step, in the units of the model that it was given."""

    x: Array
    y: Array
    merit: Array
    """A positive number that the method drives to zero. While it falls, there is no stall."""
    extra: dict[str, Array]
    curves_down: Array | None = None
    """True if the step met negative curvature."""
    finished: Array | None = None
    """For a method with a goal of its own: whether it is met. Then only that ends the run."""


class Method(Protocol[Work, State]):
    """A tree whose fields are its options, with pure functions over an immutable state."""

    name: ClassVar[str]
    objectives: ClassVar[tuple[type[Objective], ...]]
    """The kinds that it takes."""

    @property
    def max_iter(self) -> int:
        """The limit when the user gives none."""

    def prepare(self, model: Model, start: Start | None) -> Work:
        """Everything that stays the same during the solve. This runs on the host."""

    def init(self, model: Model, work: Work, start: Start | None) -> State: ...

    def step(self, work: Work, state: State) -> State: ...

    def report(self, work: Work, state: State) -> Report: ...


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
    stop: Stop = Stop.KEYBOARD
    nit: int = 0
    best: Iterate | None = None
    last: Iterate | None = None
    _progress: _Progress | None = None
    _proved: int = 0

    def add(self, now: Iterate, tol: float) -> Stop | None:
        """Take in an iterate, and say whether it ends the run."""

        def rank(iterate: Iterate) -> tuple[bool, float, float, float]:
            figures = iterate.figures
            nearness = min(figures.error, FAR_FROM_OPTIMAL), max(figures.residual, DESCENT)
            return not figures.optimal(tol), *nearness, figures.fun

        finite = all(map(math.isfinite, (now.figures.fun, now.figures.error, now.merit)))
        if self.best is None or self._progress is None:
            # The start is never final: a first step is what checks the curvature.
            self.best, self.last, self._progress = now, now, _Progress(now, self.patience)
            return None if finite else Stop.UNDEFINED_AT_START
        if finite:
            self.last = now
            self.best = min(now, self.best, key=rank) if now.finished is None else now
        if now.curves_down:
            return Stop.CURVES_DOWN
        if now.finished:
            return Stop.FINISHED
        if now.finished is None and self.best.figures.optimal(tol):
            self._proved += 1
            if self.best.figures.error <= tol or self._proved > POLISHING:
                return Stop.PROVED
        return Stop.STALLED if not finite or self._progress.has_ended(now) else None


def drive(
    method: Method[Any, Any],
    model: Model,
    limits: Limits,
    start: Start | None = None,
    observe: Callable[[int, Iterate], bool] = lambda nit, iterate: False,
) -> Run:
    """Step until a point is proved or something stops the loop, as `observe` does with True."""
    backend, tol = model.backend, limits.tol
    max_iter = method.max_iter if limits.max_iter is None else limits.max_iter
    run = Run(PATIENCE * method.max_iter)
    try:
        work = method.prepare(model, start)
        state, assessment = backend.compile(begin)(method, model, work, start, tol)
        stop = run.add(assessment.fetch(backend), tol)
        while stop is None:
            if run.nit >= max_iter:
                stop = Stop.ITERATION_LIMIT
            elif time.perf_counter() >= limits.deadline:
                stop = Stop.TIME_LIMIT
            else:
                state, assessment = backend.compile(advance)(method, model, work, state, tol)
                now = assessment.fetch(backend)
                run.nit += 1
                stop = run.add(now, tol)
                if observe(run.nit, now) and stop is None:
                    stop = Stop.CALLBACK
        run.stop = stop
    except KeyboardInterrupt:
        run.stop = Stop.KEYBOARD
    return run


def begin(
    method: Method[Work, State], model: Model, work: Work, start: Start | None, tol: float
) -> tuple[State, Assessment]:
    """The start and its verification, as one program."""
    return _assessed(method, model, work, method.init(model, work, start), tol)


def advance(
    method: Method[Work, State], model: Model, work: Work, state: State, tol: float
) -> tuple[State, Assessment]:
    """A step and its verification, as one program."""
    return _assessed(method, model, work, method.step(work, state), tol)


def _assessed(
    method: Method[Work, State], model: Model, work: Work, state: State, tol: float
) -> tuple[State, Assessment]:
    xp = model.backend.xp
    report = method.report(work, state)
    point, figures = verify.measure(model, report.x, report.y, tol)
    flags = {"curves_down": report.curves_down, "finished": report.finished}
    flags = {name: flag for name, flag in flags.items() if flag is not None}
    scalars = [*figures, report.merit, *report.extra.values(), *flags.values()]
    numbers = xp.stack([xp.astype(each, xp.float64, copy=False) for each in scalars])
    return state, Assessment(point, numbers, tuple(report.extra), tuple(flags))
