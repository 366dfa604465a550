"""The loop on the host, and the way back into it for methods that solve subproblems."""

import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, TypeAlias

from gramian import verify
from gramian.driver import scalars
from gramian.driver.monitor import Progress, Stop, monitor
from gramian.driver.protocol import InnerMethod, Report, Start, State, Work
from gramian.driver.run import CUT_SHORT, Assessment, Iterate, Limits, Run
from gramian.driver.settings import LONG_STEPS_FROM, PATIENCE, Criteria
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.objectives import Objective
from gramian_backend import clock
from gramian_backend.several import anywhere, device_count


class OuterMethod(ABC, Generic[State]):
    """A frozen dataclass of options whose steps are host code that solves subproblems."""

    name: ClassVar[str]
    objectives: ClassVar[tuple[type[Objective], ...]]
    max_iter: ClassVar[int]
    order: ClassVar[int]
    """The highest derivative of f that it needs."""

    @abstractmethod
    def init(self, model: Form, inner: "Subproblems", start: Start | None) -> State: ...

    @abstractmethod
    def step(self, model: Form, inner: "Subproblems", state: State) -> State: ...

    @abstractmethod
    def report(self, model: Form, state: State) -> Report:
        """Asked for after each step. Its numbers and flags may be Python's own."""


Method: TypeAlias = InnerMethod[Any, Any] | OuterMethod[Any]


class Halt(Exception):
    """Ends a run from within a step of an outer method."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop


Observer: TypeAlias = Callable[[int, Iterate], bool]


def _unobserved(nit: int, now: Iterate) -> bool:
    return False


@dataclass(frozen=True)
class Subproblems:
    """An outer method's way to the driver. It passes on the time that is left, and counts."""

    limits: Limits
    outer: Run

    def solve(
        self,
        method: Method,
        model: Form,
        tol: float,
        start: Start | None = None,
        observe: Observer = _unobserved,
    ) -> Run:
        run = drive(method, model, Limits(tol, None, self.limits.deadline), start, observe)
        self.outer.inner_nit += run.nit + run.inner_nit
        if run.stop in CUT_SHORT:
            raise Halt(run.stop)
        return run


def _unchanged(now: Iterate) -> Iterate:
    return now


def drive(
    method: Method,
    model: Form,
    limits: Limits,
    start: Start | None = None,
    observe: Observer = _unobserved,
    confirm: Callable[[Iterate], Iterate] = _unchanged,
) -> Run:
    """Step until the monitor, the clock or Ctrl-C stops the loop, or `observe` does with True.

    If the model stands in for another, `confirm` judges an iterate on that one.
    """
    tol = limits.tol
    max_iter = method.max_iter if limits.max_iter is None else limits.max_iter
    criteria = Criteria(tol, max_iter, PATIENCE * method.max_iter)
    run, progress = Run(Stop.NOT_YET), Progress()
    if isinstance(method, OuterMethod):
        criteria = criteria._replace(polishing=0)  # A stage costs as much as a whole inner solve.
        iterates = _stages(method, model, start, Subproblems(limits, run))
    else:
        iterates = _iterations(method, model, start, tol)
    try:
        while run.stop is Stop.NOT_YET:
            with watching_the_clock(model, limits, stepping=run.last is not None):
                proposed = next(iterates)
            now = confirm(proposed)
            progress, decision = monitor(scalars, criteria, progress, now.quality(tol), now.signals)
            run.nit = progress.nit
            run.best = now if decision.is_best else run.best
            run.last = now if decision.finite else run.last or now
            run.stop = decision.stop.or_callback(run.nit > 0 and observe(run.nit, now))
            if run.stop is Stop.NOT_YET and _is_late(model, limits):
                run.stop = Stop.TIME_LIMIT
    except Halt as halt:
        run.stop = halt.stop
    except clock.OutOfTime:
        run.stop = Stop.TIME_LIMIT
        if run.last is None:
            run.best = run.last = _before_any_work(model, start, tol)
    except KeyboardInterrupt:
        run.stop = Stop.KEYBOARD
    return run


def watching_the_clock(
    model: Form, limits: Limits, *, stepping: bool = False
) -> AbstractContextManager[None]:
    """A context in which work ends with `OutOfTime` at the deadline, unless it is a short step.

    Several devices may belong to several processes, which can stop only where they all meet.
    """
    short = stepping and sum(model.A.shape) < LONG_STEPS_FROM
    return clock.until(math.inf if short or device_count(model.backend) > 1 else limits.deadline)


def _is_late(model: Form, limits: Limits) -> bool:
    return anywhere(model.backend, time.perf_counter() >= limits.deadline)


def _iterations(
    method: InnerMethod[Any, Any], model: Form, start: Start | None, tol: float
) -> Iterator[Iterate]:
    clock.check()
    backend, work = model.backend, method.prepare(model, start)
    clock.check()
    state, assessment = backend.compile(begin)(method, model, work, start, tol)
    while True:
        yield assessment.fetch(backend)
        state, assessment = backend.compile(advance)(method, model, work, state, tol)


def _stages(
    method: OuterMethod[Any], model: Form, start: Start | None, inner: Subproblems
) -> Iterator[Iterate]:
    tol = inner.limits.tol
    # Finding a start is a solve that may fail or be cut short, so there is a point before it.
    yield _before_any_work(model, start, tol)
    state, counted = method.init(model, inner, start), 0
    while True:
        state = method.step(model, inner, state)
        now = verified(model, method.report(model, state), tol)
        now.extra["inner_nit"], counted = inner.outer.inner_nit - counted, inner.outer.inner_nit
        yield now


def _before_any_work(model: Form, start: Start | None, tol: float) -> Iterate:
    backend, box = model.backend, model.box
    x = backend.compile(Box.innermost)(box) if start is None else box.clip(start.x)
    y = backend.xp.zeros_like(model.rows.low)
    return verified(model, Report(x, y, sys.float_info.max, {}, pending=True), tol)


def verified(model: Form, report: Report, tol: float) -> Iterate:
    """Judge what host code proposes."""
    backend = model.backend
    # The method's own metrics stay outside, so that one compiled program serves every stage.
    proposal = Report(report.x, report.y, backend.asarray(0.0), {}, aggregate=report.aggregate)
    flags: dict[str, Any] = {name: bool(flag) for name, flag in _flags(report).items()}
    return replace(
        backend.compile(assess)(model, proposal, tol).fetch(backend),
        merit=float(report.merit),
        extra={name: float(value) for name, value in report.extra.items()},
        **flags,
    )


def begin(
    method: InnerMethod[Work, State], model: Form, work: Work, start: Start | None, tol: float
) -> tuple[tuple[State, verify.Scales], Assessment]:
    """The start and its verification, as one program."""
    state, scales = method.init(model, work, start), verify.Scales.of(model)
    return (state, scales), assess(model, method.report(work, state), tol, scales)


def advance(
    method: InnerMethod[Work, State],
    model: Form,
    work: Work,
    carried: tuple[State, verify.Scales],
    tol: float,
) -> tuple[tuple[State, verify.Scales], Assessment]:
    """A step and its verification, as one program."""
    state, scales = method.step(work, carried[0]), carried[1]
    return (state, scales), assess(model, method.report(work, state), tol, scales)


def assess(
    model: Form, report: Report, tol: float, scales: verify.Scales | None = None
) -> Assessment:
    xp, flags = model.backend.xp, _flags(report)
    point, metrics = verify.measure(
        model, report.x, report.y, tol, report.aggregate, scales=scales, known=report.products
    )
    values = [*metrics, report.merit, *report.extra.values(), *flags.values()]
    numbers = xp.stack([xp.astype(each, xp.float64, copy=False) for each in values])
    return Assessment(point, numbers, tuple(report.extra), tuple(flags))


def _flags(report: Report) -> dict[str, Any]:
    flags = {name: getattr(report, name) for name in ("curves_down", "finished", "pending")}
    return {name: flag for name, flag in flags.items() if flag is not None}
