"""The hardware, the software, and the rate at which they form a Gram product."""

import os
import platform
import subprocess
import timeit
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import threadpoolctl
from scipy.linalg import blas

from bench.speed.findings import Settings
from gramian_backend import Array, Matrix, get_backend

PEERS = ("piqp", "cvxopt", "cvxpy", "clarabel", "highspy")
PACKAGES = ("gramian", "numpy", "scipy", "jax", "qdldl", *PEERS)
# The rate is the best of this many products, since a slow spell would flatter every share.
SYRK_REPEATS = 10


def describe(settings: Settings) -> dict[str, Any]:
    return {
        "processor": _processor(),
        "cores": len(os.sched_getaffinity(0))
        if hasattr(os, "sched_getaffinity")
        else os.cpu_count(),
        "memory_bytes": psutil.virtual_memory().total,
        "system": platform.platform(),
        "gpu": _gpu(settings.backend),
        "versions": {"python": platform.python_version()} | {n: version(n) for n in PACKAGES},
        "commit": _commit(),
        "blas": [_library(each) for each in threadpoolctl.threadpool_info() if _is_blas(each)],
        "syrk_gflops": syrk_rate(settings, settings.backend) / 1e9,
    }


@cache
def syrk_rate(settings: Settings, backend_name: str) -> float:
    """Float64 operations a second in A·Aᵀ, counted as m²n: by `dsyrk`, or on the backend's GPU."""
    m, n = settings.sized(1000, 4000)
    A, out = np.random.default_rng(0).standard_normal((n, m)).T, np.zeros((m, m), order="F")
    if _gpu(backend_name) is None:
        times = timeit.repeat(
            lambda: blas.dsyrk(1.0, A, c=out, overwrite_c=True), number=1, repeat=SYRK_REPEATS
        )
        return m * m * n / min(times)
    backend = get_backend(backend_name)
    with backend.active():
        matrix, ones = backend.matrix(np.ascontiguousarray(A)), backend.asarray(np.ones(n))
        product = backend.compile(_gram)
        # Reading one entry waits for the device.
        times = timeit.repeat(
            lambda: float(product(matrix, ones)[0, 0]), number=1, repeat=SYRK_REPEATS
        )
    return m * m * n / min(times)


def _gram(matrix: Matrix, weights: Array) -> Array:
    return matrix.gram(weights)


def _gpu(backend_name: str) -> str | None:
    if backend_name == "numpy":
        return None
    backend = get_backend(backend_name)
    if backend_name == "jax":
        (device,) = backend.asarray(0.0).devices()
        return None if device.platform == "cpu" else str(device.device_kind)
    import cupy

    name = cupy.cuda.runtime.getDeviceProperties(backend.device.id)["name"]
    return f"{name.decode()}, with CuPy {cupy.__version__}"


def _is_blas(library: dict[str, Any]) -> bool:
    return bool(library["user_api"] == "blas")


def _library(library: dict[str, Any]) -> dict[str, Any]:
    return {
        "owner": Path(library["filepath"]).parent.name.removesuffix(".libs"),
        "library": f"{library['internal_api']} {library['version']}",
        "kernel": library.get("architecture"),
        "threads": library["num_threads"],
    }


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def _commit() -> str | None:
    command = ["git", "describe", "--always", "--dirty"]
    try:
        found = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    except OSError:
        return None
    return found.stdout.strip() or None
