"""A solve in a process of its own, whose peak of resident memory is then the solve's."""

import multiprocessing
import pickle
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import gramian as gm
from bench.speed.workloads import BY_NAME, Workload

# A first solve of this shape loads the code, which is not what is measured.
TINY = 10, 40
MEGABYTE = 1e6


class Footprint(NamedTuple):
    peak_bytes: int
    """Beyond what the process held with the input loaded."""
    process_bytes: int
    """The whole peak, with Python, its libraries and the input."""
    seconds: float
    success: bool
    fun: float
    nit: int


def measure(workload: Workload, arrays: Any, repeats: int = 1) -> Footprint:
    """On NumPy: the peak of the first solve, and the best time."""
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, spawn) as pool:
        # From a file, arrays load with no second copy, which would set the peak beforehand.
        path = Path(folder, "arrays.pickle")
        with path.open("wb") as file:
            pickle.dump(arrays, file, protocol=5)
        return pool.submit(_solve_here, workload.name, path, repeats).result()


def _solve_here(name: str, path: Path, repeats: int) -> Footprint:
    workload = BY_NAME[name]
    gm.solve(workload.state(workload.generate(*TINY)), backend="numpy")
    with path.open("rb") as file:
        arrays = pickle.load(file)
    before, runs = psutil.Process().memory_info().rss, []
    for _ in range(repeats):
        began = time.perf_counter()
        result = gm.solve(workload.state(arrays), backend="numpy")
        runs.append((time.perf_counter() - began, _peak_bytes() - before))
    seconds, peaks = zip(*runs, strict=True)
    answer = result.success, result.fun, result.nit
    return Footprint(peaks[0], before + peaks[0], min(seconds), *answer)


def _peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage would give the parent's peak if that were higher.
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))
