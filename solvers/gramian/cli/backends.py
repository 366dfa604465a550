"""`gramian backends`."""

import platform
import sys
import time

from gramian.cli.known_problems import KnownProblem, known_problems
from gramian.cli.streams import coloured, write_out
from gramian.solve import solve
from gramian.text import one_line
from gramian_backend import BACKEND_NAMES, Backend, BackendUnavailable, get_backend

# A hundred times the solves' tolerance, and far below what a faulty kernel would leave.
LARGEST_ERROR = 1e-6
NAME_WIDTH = max(map(len, BACKEND_NAMES)) + 2


def list_backends(check: bool) -> bool:
    """Describe each backend and, with `check`, try it. Returns whether no answer was wrong."""
    problems = known_problems() if check else []
    verdicts = []
    for name in BACKEND_NAMES:
        try:
            backend = get_backend(name)
        except BackendUnavailable as error:
            _show(name, "unavailable", "yellow", str(error))
            continue
        version = sys.modules[name].__version__
        _show(name, "available", "green", f"version {version}, on {_device(backend)}")
        for known in problems:
            passed, report = _attempt(known, backend)
            verdict = ("passed", "green") if passed else ("FAILED", "red")
            _show("", *verdict, f"{known.title + ':':<18}{report}")
            verdicts.append(passed)
    return all(verdicts)


def _show(name: str, state: str, colour: str, detail: str) -> None:
    write_out(f"{name:<{NAME_WIDTH}}{coloured(f'{state:<13}', colour)}{one_line(detail)}\n")


def _device(backend: Backend) -> str:
    if backend.name == "cupy":
        number = backend.device.id
        model = sys.modules["cupy"].cuda.runtime.getDeviceProperties(number)["name"].decode()
        return f"GPU {number} ({model})"
    if backend.name == "jax" and (device := sys.modules["jax"].devices()[0]).platform != "cpu":
        return f"{device.platform.upper()} {device.id} ({device.device_kind})"
    return f"CPU ({platform.machine()})"


def _attempt(known: KnownProblem, backend: Backend) -> tuple[bool, str]:
    began = time.perf_counter()
    try:
        result = solve(known.problem, backend=backend)
    except Exception as error:  # A broken driver or library is what the check is there to find.
        return False, f"{type(error).__name__}: {error}"
    distance = known.error(result.x)
    report = f"error {distance:.1e}, {time.perf_counter() - began:.2f} s"
    if not result.success:
        return False, f"{report}, {result.status}: {result.message}"
    return distance <= LARGEST_ERROR, report
