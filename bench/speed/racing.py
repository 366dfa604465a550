"""Timing solvers in turns, so that a slow spell of the machine hits them alike."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import gramian as gm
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
    first_runs = {each.name: _first_run(each) for each in contenders if each.compiles}
    runs: dict[str, list[tuple[float, Answer]]] = {each.name: [] for each in contenders}
    for _ in range(settings.repeats):
        for each in contenders:
            time.sleep(0 if settings.quick else COOLING_SECONDS)
            runs[each.name].append(timed(each.solve))

    title, timings, reference = workload.title(settings), [], runs[contenders[1].name][0][1].fun
    for name, _, backend, _ in contenders:
        best, answer = min(runs[name])
        rate = answer.nit * workload.operations(settings) / best
        timings.append(
            Timing(
                name,
                [seconds for seconds, _ in runs[name]],
                answer.nit,
                answer.fun,
                max(first_runs[name] - best, 0.0) if name in first_runs else None,
                rate / syrk_rate(settings, backend),
            )
        )
        if wrong := [each for _, each in runs[name] if not agrees(each, reference)]:
            findings.faults.append(f"{title}: {name} gave {wrong[0]}, against {reference!r}.")
    findings.races.append(Race(title, timings, target))


def _first_run(contender: Contender) -> float:
    if contender.backend == "jax":
        import jax

        jax.clear_caches()  # An earlier problem of the same shape has compiled the same programs.
    return timed(contender.solve)[0]
