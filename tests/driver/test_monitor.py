"""The stopping rules on sequences written by hand, on the host's numbers and on tracers."""

import math

import jax
import jax.numpy as jnp
import pytest

from gramian.driver import Stop, scalars
from gramian.driver.monitor import Progress, Quality, Signals, monitor
from gramian.driver.settings import Criteria

CRITERIA = Criteria(tol=1e-8, max_iter=6, patience=3)


def at(error, fun=1.0, residual=1.0, proved=False, violation=0.0, **signals):
    return Quality(proved, error, residual, fun, violation), Signals(**signals)


def proof(error, **signals):
    return at(error, residual=0.0, proved=True, **signals)


# The iterates from the start on, why the last of them ends the run, and which is the best.
RUNS = {
    "a proof ends the run": ([at(1.0), proof(1e-9)], Stop.PROVED, 1),
    "the start is not final": ([proof(1e-9), at(1e-3)], Stop.PROVED, 0),
    "polishing has an end": ([at(1.0), proof(1e-6), proof(1e-7), proof(1e-6)], Stop.PROVED, 2),
    "a method asks for polishing": (
        [at(1.0), proof(1e-9, unsettled=True), proof(1e-10)],
        Stop.PROVED,
        2,
    ),
    "a proof that plainly misses a row is not final": (
        [at(1.0), proof(1e-10, violation=50.0), proof(1e-10, violation=5.0), proof(1e-9)],
        Stop.PROVED,
        3,
    ),
    "small gains are a stall": ([at(e * 1e-5) for e in (100, 97, 94, 96)], Stop.STALLED, 2),
    "a falling merit is progress": (
        [at(1.0, merit=0.5**k) for k in range(7)],
        Stop.ITERATION_LIMIT,
        6,
    ),
    "so is descent at feasible points": (
        [at(1.0, fun=-1.0 * k, residual=0.0) for k in range(7)],
        Stop.ITERATION_LIMIT,
        6,
    ),
    "but not at others": ([at(1.0, fun=-1.0 * k) for k in range(4)], Stop.STALLED, 3),
    "far away, the residual ranks": (
        [at(1.0), at(5.0, residual=0.1), at(1.0), at(1.0)],
        Stop.STALLED,
        1,
    ),
    "f runs away": ([at(1.0), at(0.1, fun=-1e19)], Stop.STALLED, 1),
    "NaN is never the best": ([at(1.0), at(1e-5, fun=math.nan)], Stop.STALLED, 0),
    "NaN at the start": ([at(math.nan)], Stop.UNDEFINED_AT_START, 0),
    "concavity beats a proof": ([at(1.0), proof(0.0, curves_down=True)], Stop.CURVES_DOWN, 1),
    "only its own goal ends a method": (
        [at(1.0, finished=True), proof(0.0, finished=False), at(0.5, finished=True)],
        Stop.FINISHED,
        2,
    ),
}


@pytest.mark.parametrize("xp", [scalars, jnp], ids=["host", "traced"])
@pytest.mark.parametrize("name", RUNS)
def test_when_a_run_ends_and_which_iterate_it_keeps(name, xp):
    iterates, stop, best = RUNS[name]

    def decide(iterates):
        progress, decisions = Progress(), []
        for quality, signals in iterates:
            progress, decision = monitor(xp, CRITERIA, progress, quality, signals)
            decisions.append(decision)
        return decisions

    with jax.enable_x64(True):
        decisions = (decide if xp is scalars else jax.jit(decide))(iterates)
    assert [int(each.stop) for each in decisions] == [Stop.NOT_YET] * (len(iterates) - 1) + [stop]
    assert max(k for k, each in enumerate(decisions) if each.is_best) == best


def test_every_alarm_is_examined_and_only_the_second_is_searched():
    progress, asked = Progress(), []
    for alarm in (True, True, False, True, False, True, True):
        progress, decision = monitor(scalars, Criteria(1e-8), progress, *at(1.0, alarm=alarm))
        asked.append(decision.examine + decision.search)
    assert asked == [0, 1, 0, 2, 0, 1, 1]
