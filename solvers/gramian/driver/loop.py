"""The loop on the host, and the way back into it for methods that solve subproblems."""

import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeAlias

from gramian import verify
from gramian.driver import scalars
from gramian.driver.monitor import Progress, Stop, monitor
from gramian.driver.protocol import InnerMethod, Report, Start, State, Work
from gramian.driver.run import CUT_SHORT, Assessment, Iterate, Limits, Run
from gramian.driver.settings import CALM, LONG_STEPS_FROM, PATIENCE, Criteria
from gramian.driver.watch import Clues, Watch
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.objectives import Objective
from gramian_backend import Array, clock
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


class Examiner(Protocol):
    def __call__(self, clues: Clues, *, conflict: bool, ray: bool, search: bool) -> Stop:
        """Answer the alarms that are raised: why the run should stop, if it should."""


class Lookout(NamedTuple):
    """What the user's own run has, and a subproblem's has not: it is watched."""

    stated: Box
    """The user's row bounds."""
    examine: Examiner


def _unchanged(now: Iterate) -> Iterate:
    return now


def drive(
    method: Method,
    model: Form,
    limits: Limits,
    start: Start | None = None,
    observe: Observer = _unobserved,
    confirm: Callable[[Iterate], Iterate] = _unchanged,
    lookout: Lookout | None = None,
) -> Run:
    """Step until the monitor, the clock or Ctrl-C stops the loop, or `observe` does with True.

    If the model stands in for another, `confirm` judges an iterate on that one.
    """
    tol = limits.tol
    max_iter = method.max_iter if limits.max_iter is None else limits.max_iter
    criteria = Criteria(tol, max_iter, PATIENCE * method.max_iter)
    run, progress = Run(Stop.NOT_YET), Progress()
    stated = None if lookout is None else lookout.stated
    if isinstance(method, OuterMethod):
        # A stage costs as much as a whole inner solve.
        criteria = criteria._replace(polishing=0, repairing=0)
        iterates = _stages(method, model, start, Subproblems(limits, run), stated)
    else:
        iterates = _iterations(method, model, start, tol, stated)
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
            if run.stop is Stop.NOT_YET and decision.examine and lookout and now.clues:
                _, conflict, ray = now.signs
                search = decision.search
                run.stop = lookout.examine(now.clues, conflict=conflict, ray=ray, search=search)
            if run.stop is Stop.NOT_YET and _is_late(model, limits):
                run.stop = Stop.TIME_LIMIT
    except Halt as halt:
        run.stop = halt.stop
    except clock.OutOfTime:
        run.stop = Stop.TIME_LIMIT
        if run.last is None:
            run.best = run.last = verified(model, _before_any_work(model, start), tol)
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
    method: InnerMethod[Any, Any], model: Form, start: Start | None, tol: float, stated: Box | None
) -> Iterator[Iterate]:
    clock.check()
    backend, work = model.backend, method.prepare(model, start)
    clock.check()
    carried, assessment = backend.compile(begin)(method, model, work, start, tol, stated)
    merit = math.nan
    while True:
        yield (now := assessment.fetch(backend))
        # While the merit falls fast there is no conflict or ray. A compiled step always looks.
        calm, merit = now.merit < CALM * merit and not backend.compiles, now.merit
        step = partial(advance, alert=False) if calm else backend.compile(advance)
        carried, assessment = step(method, model, work, carried, tol)


def _stages(
    method: OuterMethod[Any],
    model: Form,
    start: Start | None,
    inner: Subproblems,
    stated: Box | None,
) -> Iterator[Iterate]:
    backend, tol = model.backend, inner.limits.tol
    watch = None if stated is None else backend.compile(Watch.of)(model, stated, tol)
    # Finding a start is a solve that may fail or be cut short, so there is a point before it.
    watch, now = watched(model, _before_any_work(model, start), tol, watch)
    yield now
    state, counted = method.init(model, inner, start), 0
    while True:
        state = method.step(model, inner, state)
        watch, now = watched(model, method.report(model, state), tol, watch)
        now.extra["inner_nit"], counted = inner.outer.inner_nit - counted, inner.outer.inner_nit
        yield now


def _before_any_work(model: Form, start: Start | None) -> Report:
    backend, box = model.backend, model.box
    x = backend.compile(Box.innermost)(box) if start is None else box.clip(start.x)
    return Report(x, backend.xp.zeros_like(model.rows.low), sys.float_info.max, {}, pending=True)


def verified(model: Form, report: Report, tol: float) -> Iterate:
    """Judge what host code proposes."""
    return watched(model, report, tol, None)[1]


def watched(
    model: Form, report: Report, tol: float, watch: Watch | None
) -> tuple[Watch | None, Iterate]:
    """The same, as the next iterate of a run."""
    backend = model.backend
    # The method's own metrics stay outside, so that one compiled program serves every stage.
    proposal = Report(report.x, report.y, backend.asarray(0.0), {})
    proposal = proposal._replace(aggregate=report.aggregate, decrement=report.decrement)
    flags: dict[str, Any] = {name: bool(flag) for name, flag in _flags(report).items()}
    watch, assessment = backend.compile(assess)(model, proposal, tol, None, watch)
    return watch, replace(
        assessment.fetch(backend),
        merit=float(report.merit),
        extra={name: float(value) for name, value in report.extra.items()},
        **flags,
    )


def begin(
    method: InnerMethod[Work, State],
    model: Form,
    work: Work,
    start: Start | None,
    tol: float,
    stated: Box | None = None,
) -> tuple[tuple[State, verify.Scales, Watch | None], Assessment]:
    """The start and its verification, as one program."""
    state, scales = method.init(model, work, start), verify.Scales.of(model)
    watch = None if stated is None else Watch.of(model, stated, tol)
    report = method.report(work, state)
    if report.newton is not None:
        # A step follows in any case, so the test of flat directions is compiled only with that.
        report = report._replace(newton=None, pending=report.merit >= 0)
    watch, assessment = assess(model, report, tol, scales, watch)
    return (state, scales, watch), assessment


def advance(
    method: InnerMethod[Work, State],
    model: Form,
    work: Work,
    carried: tuple[State, verify.Scales, Watch | None],
    tol: float,
    *,
    alert: bool = True,
) -> tuple[tuple[State, verify.Scales, Watch | None], Assessment]:
    """A step and its verification, as one program."""
    state, scales, watch = carried
    state = method.step(work, state)
    watch, assessment = assess(model, method.report(work, state), tol, scales, watch, alert=alert)
    return (state, scales, watch), assessment


def assess(
    model: Form,
    report: Report,
    tol: float,
    scales: verify.Scales | None,
    watch: Watch | None,
    *,
    alert: bool = True,
) -> tuple[Watch | None, Assessment]:
    xp, flags = model.backend.xp, _flags(report)
    point, metrics = verify.measure(
        model,
        report.x,
        report.y,
        tol,
        report.aggregate,
        scales=scales,
        known=report.products,
        newton=report.newton,
        decrement=report.decrement,
    )
    signs: tuple[Array, ...] = ()
    if watch is not None:
        watch, metrics, signs = watch.after(model, point, metrics, alert=alert)
    values = [*metrics, report.merit, *report.extra.values(), *flags.values(), *signs]
    numbers = xp.stack([xp.astype(each, xp.float64, copy=False) for each in values])
    clues = None if watch is None else watch.clues
    point = replace(point, products=None)
    return watch, Assessment(point, numbers, clues, tuple(report.extra), tuple(flags))


def _flags(report: Report) -> dict[str, Any]:
    flags = {name: getattr(report, name) for name in ("curves_down", "finished", "pending")}
    return {name: flag for name, flag in flags.items() if flag is not None}
