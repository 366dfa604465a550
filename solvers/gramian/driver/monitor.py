"""When a run stops, and which of its iterates is the best.

`monitor` is a pure function without branches. The host loop and traffic call it on Python's
numbers, and the traced loop on tracers.
"""

import enum
import math
from typing import Any, NamedTuple

from gramian.driver.settings import Criteria
from gramian_backend import Array


class Stop(enum.IntEnum):
    """Why a loop ended. `PROVED` and the last two say something about the problem."""

    NOT_YET = 0
    PROVED = enum.auto()
    FINISHED = enum.auto()
    STALLED = enum.auto()
    UNDEFINED_AT_START = enum.auto()
    CURVES_DOWN = enum.auto()
    ITERATION_LIMIT = enum.auto()
    TIME_LIMIT = enum.auto()
    CALLBACK = enum.auto()
    KEYBOARD = enum.auto()
    CONFLICT = enum.auto()
    """The rows cannot all be met exactly."""
    RAY = enum.auto()
    """There is a ray, if there is a point for it to start from."""

    def or_callback(self, asked: bool) -> "Stop":
        """A callback that asks to stop is obeyed, unless the run has an answer to give."""
        unanswered = self in (Stop.NOT_YET, Stop.STALLED, Stop.ITERATION_LIMIT)
        return Stop.CALLBACK if asked and unanswered else self


class Quality(NamedTuple):
    """The metrics by which iterates are ranked."""

    proved: Array
    error: Array
    residual: Array
    fun: Array
    violation: Array = 0.0
    """Above one, a row is plainly missed."""


class Signals(NamedTuple):
    """What a method says of its own step. The first three are those of `Report`."""

    merit: Array = 1.0
    curves_down: Array = False
    finished: Array | None = None
    unsettled: Array = False
    """Whether it wants polishing even though the error is within tol."""
    alarm: Array = False
    """Whether it looks like a certificate of infeasibility or unboundedness."""


class Progress(NamedTuple):
    """All that the monitor remembers. The defaults are for a run that has not begun."""

    nit: Array = -1
    best: Quality = Quality(False, math.inf, math.inf, math.inf)
    error: Array = math.inf
    merit: Array = math.inf
    fun: Array = math.inf
    idle: Array = 0
    """The iterations since the last that lowered one of those three by enough."""
    floor: Array = -math.inf
    """Below this, f has diverged."""
    proofs: Array = 0
    """The iterations at whose end the best iterate was proved."""
    alarms: Array = 0
    """The iterations that raised one."""


class Decision(NamedTuple):
    stop: Array
    finite: Array
    is_best: Array
    """Whether this iterate replaces the best so far."""
    examine: Array
    """Whether to test this iterate for a certificate before going on."""
    search: Array
    """Whether to spend an LP on that."""


def monitor(
    xp: Any, criteria: Criteria, past: Progress, now: Quality, signals: Signals
) -> tuple[Progress, Decision]:
    """Take in the start, and then each iterate."""
    nit, merit = past.nit + 1, signals.merit
    at_start, may_end = nit == 0, nit >= criteria.min_iter
    finite = xp.isfinite(now.fun) & xp.isfinite(now.error) & xp.isfinite(merit)
    # A method with a goal of its own is judged by that alone, and its latest iterate stands.
    own_goal = signals.finished is not None

    no_worse = own_goal or xp.logical_not(outranks(xp, criteria, past.best, now))
    is_best = at_start | (finite & no_worse)
    best = Quality(*(xp.where(is_best, *pair) for pair in zip(now, past.best, strict=True)))

    nearer = now.error < criteria.reduction * past.error
    lower = merit < criteria.reduction * past.merit
    # Far from the optimum, Newton's method lowers f steadily while its gradient stays large.
    falls = now.fun + criteria.descent * abs(now.fun) < past.fun
    descends = may_end & falls & (now.residual < criteria.feasible)
    proved = may_end & best.proved & (not own_goal)
    alarm = may_end & signals.alarm
    # An f that all but vanishes at the start shows its size only after a step.
    sized = (past.floor == -math.inf) & ((nit > 0) | (abs(now.fun) >= 1))
    floor = -criteria.divergence * xp.maximum(1.0, abs(now.fun))
    progress = Progress(
        nit,
        best,
        error=xp.where(nearer, now.error, past.error),
        merit=xp.where(lower, merit, past.merit),
        fun=xp.where(descends, now.fun, past.fun),
        idle=xp.where(nearer | lower | descends, 0, past.idle + 1),
        floor=xp.where(sized, floor, past.floor),
        proofs=past.proofs + proved,
        alarms=past.alarms + alarm,
    )

    settled = (
        (best.error <= criteria.tol) & (best.violation <= 1) & xp.logical_not(signals.unsettled)
    )
    polishing = xp.where(best.violation > 1, criteria.repairing, criteria.polishing)
    broken = xp.logical_not(finite)
    reasons = {
        Stop.UNDEFINED_AT_START: at_start & broken,
        Stop.CURVES_DOWN: may_end & signals.curves_down,
        Stop.FINISHED: may_end & (own_goal and signals.finished),
        Stop.PROVED: proved & (settled | (progress.proofs > polishing)),
        Stop.STALLED: broken | (progress.idle >= criteria.patience) | (now.fun < progress.floor),
        Stop.ITERATION_LIMIT: nit >= criteria.max_iter,
    }
    stop = first(xp, reasons, Stop.NOT_YET)
    search = alarm & (progress.alarms == criteria.searched_alarm)
    return progress, Decision(stop, finite, is_best, alarm & (stop == Stop.NOT_YET), search)


def outranks(xp: Any, criteria: Criteria, one: Quality, other: Quality) -> Array:
    """Whether `one` is strictly better: by proof, plain misses, error, residual and f."""

    def keys(each: Quality) -> tuple[Array, ...]:
        error = xp.minimum(each.error, criteria.far)
        residual = xp.maximum(each.residual, criteria.feasible)
        missed = xp.where(each.proved, xp.maximum(each.violation, 1.0), 1.0)
        return xp.logical_not(each.proved), missed, error, residual, each.fun

    less = False
    for ours, theirs in zip(reversed(keys(one)), reversed(keys(other)), strict=True):
        less = (ours < theirs) | ((ours == theirs) & less)
    return less


def first(xp: Any, cases: dict[Any, Array], otherwise: Any) -> Array:
    """The first key whose condition holds."""
    for key, holds in reversed(cases.items()):
        otherwise = xp.where(holds, key, otherwise)
    return otherwise
