"""Timing solvers in turns, so that a slow spell of the machine hits them alike."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import gramian as gm
from bench.cvxopt_separable import SeparableProblem, cvxopt_cp
from bench.peers import Answer, Solve
from bench.speed.findings import Findings, Race, Settings, Timing
from bench.speed.machine import syrk_rate
from bench.speed.workloads import Workload
from gramian_backend.generic import to_numpy

# Two objectives agree if they differ by this share, as in the public collections.
AGREEMENT = 1e-6
# BLAS threads spin for a while after their last call, and would slow the next library's.
COOLING_SECONDS = 0.3
LIBRARY_NAMES = {"numpy": "NumPy", "jax": "JAX", "cupy": "CuPy"}


class Contender(NamedTuple):
    name: str
    solve: Solve
    backend: str = "numpy"
    """Whose syrk rate it is measured against."""
    compiles: bool = False
    """If so, it gets a first run that is reported apart."""
    may_give_up: bool = False
    """If so, a run without an answer is reported as that, and is no fault."""


def answer_of(result: gm.Result) -> Answer:
    to_numpy(result.x)  # This waits for the device.
    return Answer(result.success, result.fun, result.nit)


def gramian(workload: Workload, arrays: Any, backend: str) -> Contender:
    """Its time includes checking the input, moving it to the device, and verifying the answer."""
    return Contender(
        f"Gramian on {LIBRARY_NAMES[backend]}",
        lambda: answer_of(gm.solve(workload.state(arrays), backend=backend)),
        backend,
        compiles=workload.autodiff or backend != "numpy",
    )


def cvxopt_cps(problem: SeparableProblem) -> list[Contender]:
    return [
        Contender("CVXOPT cp", cvxopt_cp(problem, scipy_blas=False)),
        Contender("CVXOPT cp on SciPy's BLAS", cvxopt_cp(problem, scipy_blas=True)),
    ]


def iteration_seconds(result: gm.Result) -> float:
    """The mean after the first, which holds the start and any compiling."""
    return float(np.diff([record.seconds for record in result.history]).mean())


def timed(solve: Solve) -> tuple[float, Answer]:
    began = time.perf_counter()
    answer = solve()
    return time.perf_counter() - began, answer


def agrees(answer: Answer, fun: float, share: float = AGREEMENT) -> bool:
    return answer.solved and abs(answer.fun - fun) <= share * max(1, abs(fun))


def race(
    findings: Findings,
    settings: Settings,
    workload: Workload,
    contenders: Sequence[Contender],
    target: float | None,
) -> None:
    """Add a race to the findings, and a fault for each answer that is not the first peer's."""
    title = workload.title(settings)
    timings, answers = take_turns(settings, contenders)
    check_answers(findings, title, answers)
    for k, (each, contender) in enumerate(zip(timings, contenders, strict=True)):
        rate = (each.nit or 0) * workload.operations(settings) / each.best
        timings[k] = replace(each, syrk_share=rate / syrk_rate(settings, contender.backend))
    findings.races.append(Race(title, timings, target))


def take_turns(
    settings: Settings, contenders: Sequence[Contender]
) -> tuple[list[Timing], dict[str, list[Answer]]]:
    """The timing of each, and the answers that must be right."""
    first_runs = {each.name: _first_run(each) for each in contenders if each.compiles}
    runs: dict[str, list[tuple[float, Answer]]] = {each.name: [] for each in contenders}
    for _ in range(settings.repeats):
        for each in contenders:
            time.sleep(0 if settings.quick else COOLING_SECONDS)
            runs[each.name].append(timed(each.solve))

    timings, answers = [], {}
    for name, *_, may_give_up in contenders:
        (best, answer), seconds = min(runs[name]), [took for took, _ in runs[name]]
        compiling = max(first_runs[name] - best, 0.0) if name in first_runs else None
        gave_up = may_give_up and not answer.solved
        timings.append(Timing(name, seconds, answer.nit, answer.fun, compiling, gave_up=gave_up))
        if not gave_up:
            answers[name] = [each for _, each in runs[name]]
    return timings, answers


def check_answers(findings: Findings, title: str, answers: dict[str, list[Answer]]) -> None:
    """The reference is the second solver's first answer, if there is a second solver."""
    reference = list(answers.values())[:2][-1][0].fun
    for name, given in answers.items():
        if wrong := [each for each in given if not agrees(each, reference)]:
            findings.faults.append(f"{title}: {name} gave {wrong[0]}, against {reference!r}.")


def _first_run(contender: Contender) -> float:
    if contender.backend == "jax":
        import jax

        jax.clear_caches()  # An earlier problem of the same shape has compiled the same programs.
    return timed(contender.solve)[0]
