"""What each safeguard of the default method is worth: python -m bench.safeguards [name ...]

Each is switched off in turn, by patching Gramian from outside. The gallery and the public
collections are then solved again, the quickest models first, for as many as fit into --seconds.
A safeguard whose loss costs no model and no iterations should be deleted, once a run with more
seconds has said the same: the slowest models are often those that need one.
"""

import argparse
import math
import multiprocessing
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any, NamedTuple
from unittest import mock

import gramian as gm
from bench import collection, gallery
from bench.gallery import Trial, Verdict
from bench.gallery.statement import InCvxpy
from bench.tables import print_table
from gramian.ipm import primal_dual, settings
from gramian.model.step_control import StepControl

# Finite, since infinity times a mask's zero is NaN.
HUGE = 1e100
# A row of the table names at most this many models.
MOST_NAMED = 6


class Safeguard(NamedTuple):
    patches: Mapping[str, Any]
    """The values that switch it off, by their names within `gramian`."""
    smooth_only: bool = False
    """Whether it acts only under a line search, and so never on an LP or a QP."""


def _step_lengths_by(choose: Callable[[Any, Any, Any], tuple[Any, Any]]) -> Callable[..., Any]:
    """The method's own step lengths, with another rule in place of its test for unequal ones."""

    def step_lengths(newton: Any, direction: Any, Hdx: Any) -> tuple[Any, Any]:
        # With no curvature and no residual, that test always leaves the two as they are.
        calm = newton.tilted(-newton.residuals.dual)
        return choose(newton, *_STEP_LENGTHS(calm, direction, 0 * Hdx))

    return step_lengths


_STEP_LENGTHS = primal_dual._step_lengths
_smooth = partial(Safeguard, smooth_only=True)

SAFEGUARDS = {
    # The step
    "recentring": Safeguard(
        {"ipm.settings.STALL_STEPS": math.inf, "ipm.settings.OUTGROWN": math.inf}
    ),
    "early-recentring": Safeguard({"ipm.settings.OUTGROWN": math.inf}),
    "leaps": Safeguard(
        {"ipm.settings.LEAP": settings.RECENTRING, "ipm.settings.FOLLOWING": settings.RECENTRING}
    ),
    "paying-penalties": Safeguard({"ipm.settings.RUNNING_OFF": math.inf}),
    "penalties": Safeguard({"transforms.penalties.GAP": math.inf}),
    "linear-damping": Safeguard({"ipm.steering.Steering.linear_damping": lambda *_: 0.0}),
    "short-predictor": Safeguard({"ipm.settings.SHORT_PREDICTOR": 0.0}),
    "least-centring": Safeguard({"ipm.settings.LEAST_CENTRING": 0.0}),
    "centrality-correctors": Safeguard({"ipm.correctors.gondzio": lambda _, plan, *rest: plan}),
    "unequal-steps": Safeguard(
        {
            "ipm.primal_dual._step_lengths": _step_lengths_by(
                lambda newton, primal, dual: newton.planned_steps(primal, dual)
            )
        }
    ),
    "unequal-steps-test": Safeguard(
        {"ipm.primal_dual._step_lengths": _step_lengths_by(lambda _, *steps: steps)}
    ),
    "least-fraction": Safeguard({"ipm.settings.LEAST_FRACTION": 1.0}),
    # The start
    "distant-bounds": Safeguard({"ipm.settings.DISTANT_BOUND": HUGE}),
    "narrow-boxes": Safeguard({"ipm.settings.NARROW_BOX": 0.0}),
    "margin-share": Safeguard({"ipm.settings.MARGIN_SHARE": 1e-12}),
    "drawn-arguments": _smooth(
        {"ipm.starting_point._cancelling": lambda work, hint: 0 * hint[: work.lowering.count]}
    ),
    "gentle-multipliers": _smooth(
        {"model.step_control.LineSearch.least_multiplier": StepControl.least_multiplier}
    ),
    "off-kinks": _smooth({"ipm.starting_point._off_kinks": lambda work, x: x}),
    "held-rows": _smooth({"ipm.starting_point._held": lambda *_: None}),
    # The line search
    "pause": _smooth({"model.step_control.PAUSE": HUGE}),
    "harmless-climb": _smooth({"model.step_control.HARMLESS": 0.0}),
    "edge-fraction": _smooth({"model.step_control.EDGE_FRACTION": 1.0}),
    "levenberg-marquardt": _smooth({"model.step_control.DEEP_CUT": 0.0}),
    "backtracking": _smooth({"model.step_control.ALLOWED_RISE": HUGE}),
    "dual-lag": _smooth({"model.step_control.LAG_SHARE": 0.0}),
    "uphill-correctors": _smooth({"model.step_control.UPHILL": HUGE}),
    "cautious-fraction": _smooth(
        {"model.step_control.LineSearch.most_fraction": StepControl.most_fraction}
    ),
    "unsteered-functions": _smooth({"model.step_control.LineSearch.steers": True}),
    # Newton's equations
    "dual-damping": Safeguard({"ipm.settings.DUAL_DAMPING": 0.0}),
    "orthogonal-factor": Safeguard({"kkt.orthogonal.affordable": lambda *_: False}),
    "rebalancing": Safeguard({"kkt.settings.REBALANCING": 1.0}),
    "proximity-left-in": Safeguard({"kkt.settings.LEFT_IN": 1e-20}),
    "multiplier-share": Safeguard({"ipm.settings.MULTIPLIER_SHARE": 0.0}),
    "stricter-lifted-rows": _smooth(
        {"ipm.elimination.Elimination._stricter_where_lifted": lambda _, rows, columns: rows}
    ),
    "low-rank-proximity": _smooth({"kkt.settings.LOW_RANK_PROXIMITY": 0.0}),
    # After a stall
    "retries": Safeguard({"recovery.Attempts._gave_up": lambda *_: False}),
    "convexified-retry": Safeguard({"outcome.solve_convexified": lambda *_: None}),
}


@contextmanager
def without(safeguard: Safeguard) -> Iterator[None]:
    """Raises AttributeError if a name is gone."""
    with ExitStack() as stack:
        for name, value in safeguard.patches.items():
            stack.enter_context(mock.patch(f"gramian.{name}", value))
        yield


class Subject(NamedTuple):
    solve: Callable[[], Trial]
    smooth: bool


class Baseline(NamedTuple):
    trial: Trial
    seconds: float
    smooth: bool


@cache
def _public() -> dict[str, collection.Entry]:
    folder = collection.data_folder()
    groups = collection.COLLECTIONS if folder.is_dir() else ()
    return {f"{g}/{each.name}": each for g in groups for each in collection.entries(folder, g)}


@cache
def _subject(name: str) -> Subject:
    """Each process builds its models and references once."""
    if name in gallery.CASES:
        model = gallery.build(name)
        statement = model.statement
        exact = isinstance(statement, InCvxpy) or isinstance(
            statement.objective, gm.Linear | gm.Quadratic
        )
        return Subject(partial(gallery.attempt, model, backend="numpy"), not exact)
    entry = _public()[name]
    problem = entry.read()

    def solve() -> Trial:
        result = gm.solve(problem, backend="numpy")
        verdict = entry.verdict(problem, result.status, result.fun, result.x)
        return Trial(Verdict(verdict), str(result.status), result.nit)

    return Subject(solve, False)


def _baselines(names: list[str]) -> dict[str, Baseline]:
    found = {}
    for name in names:
        solve, smooth = _subject(name)
        if smooth:
            solve()  # Only the first solve of a function compiles it.
        began = time.process_time()
        found[name] = Baseline(solve(), time.process_time() - began, smooth)
    return found


def _trials(safeguard: str, names: list[str]) -> dict[str, Trial]:
    with without(SAFEGUARDS[safeguard]):
        return {name: _subject(name).solve() for name in names}


def affordable(baselines: Mapping[str, Baseline], safeguard: Safeguard, seconds: float) -> set[str]:
    """The models on which a safeguard may act, from the quickest until the time is spent."""
    chosen = set()
    for name in sorted(baselines, key=lambda name: baselines[name].seconds):
        if baselines[name].smooth or not safeguard.smooth_only:
            seconds -= baselines[name].seconds
            if seconds >= 0:
                chosen.add(name)
    return chosen


def compared(before: Mapping[str, Baseline], after: Mapping[str, Trial]) -> list[object]:
    """A row of the table. Iterations are summed over the models that are solved both ways."""
    was = {name for name in after if before[name].trial.verdict is Verdict.SOLVED}
    now = {name for name in after if after[name].verdict is Verdict.SOLVED}
    more = {name: after[name].nit - before[name].trial.nit for name in sorted(was & now)}
    total = sum(before[name].trial.nit for name in more)
    worst = max(more, key=more.get, default=None)
    lost = [name + " (WRONG)" * (after[name].verdict is Verdict.WRONG) for name in was - now]
    return [
        len(after),
        _listed(lost),
        _listed(list(now - was)),
        sum(map(bool, more.values())),
        f"{sum(more.values()):+d} of {total}",
        f"{worst} {more[worst]:+d}" if more.get(worst, 0) > 0 else "",
    ]


def _listed(names: list[str]) -> str:
    shown = ", ".join(sorted(names)[:MOST_NAMED]) + ", …" * (len(names) > MOST_NAMED)
    return f"{len(names)}: {shown}" if names else "0"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=", ".join(SAFEGUARDS))
    parser.add_argument("safeguards", nargs="*", help="all of those below by default")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=18, help="of CPU, for each safeguard")
    parser.add_argument("--models", nargs="+", help="such as blur, blur/3, netlib or netlib/afiro")
    options = parser.parse_args(arguments)
    chosen, wanted = options.safeguards or list(SAFEGUARDS), set(options.models or ())
    names = [*gallery.CASES, *_public()]
    groups = {name: {name, name.partition("/")[0]} for name in names}
    if unknown := {*chosen} - SAFEGUARDS.keys() | wanted.difference(*groups.values()):
        parser.error(f"there is no {min(unknown)!r}")
    if not _public():
        print(f"No data in {collection.data_folder()}, so only the gallery is solved.\n")
    for safeguard in chosen:
        with without(SAFEGUARDS[safeguard]):  # A stale name fails now, and not minutes later.
            pass

    names = [name for name in names if not wanted or wanted & groups[name]]
    shares = [names[k :: options.processes] for k in range(options.processes)]
    with ExitStack() as stack:
        # A pool of one for each share, so that a model stays where it was built and compiled.
        spawn = multiprocessing.get_context("spawn")
        pools = [stack.enter_context(ProcessPoolExecutor(1, spawn)) for _ in shares]

        def gathered(task: Callable[[list[str]], dict], among: set[str]) -> dict:
            parts = ([name for name in share if name in among] for share in shares)
            jobs = [pool.submit(task, part) for pool, part in zip(pools, parts, strict=True)]
            return {name: each for job in jobs for name, each in job.result().items()}

        before = gathered(_baselines, set(names))
        solved = sum(each.trial.verdict is Verdict.SOLVED for each in before.values())
        print(f"With every safeguard, {solved} of {len(before)} models are solved.\n")

        def row(safeguard: str) -> list[object]:
            among = affordable(before, SAFEGUARDS[safeguard], options.seconds)
            return [safeguard, *compared(before, gathered(partial(_trials, safeguard), among))]

        header = ["Without", "Models", "Lost", "Gained", "Changed", "Iterations", "Most slowed"]
        print_table(header, map(row, chosen))


if __name__ == "__main__":
    main()
