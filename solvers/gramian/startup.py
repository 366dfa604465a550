"""Ending the `gramian` command in plain words while its libraries load.

Both `gramian` and `python -m gramian` import the package, and with it NumPy and SciPy, before any
of the command's code runs. So the package imports this first, and this imports next to nothing.
In any other program it does nothing.
"""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

STOPPED = "Stopped by Ctrl-C."
MEMORY_OVERRIDE = "GRAMIAN_MEMORY_GIB"
MIB = 2**20
# What NumPy and SciPy map to load and to multiply, as addresses and as data, on x86-64 Linux.
LIBRARY_ADDRESSES, LIBRARY_DATA = 280 * MIB, 180 * MIB
# Each ships an OpenBLAS, which gives every further thread a buffer and a stack.
BLAS_THREAD, MOST_BLAS_THREADS = 80 * MIB, 64
# While these load, an exception becomes an ImportError or ends the process in C++.
FRAGILE = ("jax", "jaxlib", "cupy")
# Long enough for a finaliser to have returned.
REPEAT_AFTER = 0.01
SHOW_CURSOR = "\x1b[?25h"

_raising = False


@contextmanager
def raising_on_ctrl_c() -> Iterator[None]:
    """Within this Ctrl-C raises as usual. Outside, there is no work to save, and it just exits."""
    global _raising
    _raising = True
    try:
        yield
    finally:
        _raising = False


def _on_ctrl_c(number: int, frame: FrameType | None) -> None:
    if _raising and not _is_loading_a_backend(frame):
        raise KeyboardInterrupt
    live_display = f"{SHOW_CURSOR}\n" if "gramian.cli.live" in sys.modules else ""
    _exit(1, f"{live_display}interrupted: {STOPPED}")


def _is_loading_a_backend(frame: FrameType | None) -> bool:
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if frame.f_code.co_name == "<module>" and package in FRAGILE:
            return True
        frame = frame.f_back
    return False


def _on_unraisable(report: "sys.UnraisableHookArgs") -> None:
    """Python prints and drops a Ctrl-C that meets a finaliser, or JAX's hook on the collector."""
    if report.exc_type is not KeyboardInterrupt:
        sys.__unraisablehook__(report)
        return
    import threading

    threading.Timer(REPEAT_AFTER, signal.raise_signal, [signal.SIGINT]).start()


def _require_room() -> None:
    """Short of memory, OpenBLAS hangs or ends the process as it loads."""
    if sys.platform != "linux" or os.environ.get(MEMORY_OVERRIDE):
        return
    import resource

    stated = (os.environ.get(f"{name}_NUM_THREADS", "") for name in ("OPENBLAS", "GOTO", "OMP"))
    wanted = next((int(each) for each in stated if each.isdecimal() and int(each)), sys.maxsize)
    threads = min(wanted, len(os.sched_getaffinity(0)), MOST_BLAS_THREADS)
    for kind, flag, libraries in (
        (resource.RLIMIT_AS, "-v", LIBRARY_ADDRESSES),
        (resource.RLIMIT_DATA, "-d", LIBRARY_DATA),
    ):
        limit, need = resource.getrlimit(kind)[0], libraries + BLAS_THREAD * (threads - 1)
        if limit != resource.RLIM_INFINITY and limit < need:
            fewer = ", or set OPENBLAS_NUM_THREADS=1" if threads > 1 else ""
            _exit(
                2,
                f"error: NumPy and SciPy need about {need // MIB} MiB of memory to start, but this "
                f"process's limit (ulimit {flag}) is {limit // MIB} MiB. Raise it{fewer}.",
            )


def _exit(code: int, line: str) -> None:
    with suppress(OSError):
        os.write(2, f"{line}\n".encode())
    os._exit(code)


def _is_the_command() -> bool:
    program = next(iter(sys.argv), "")
    if program == "-m":  # Python is still looking for the module, which precedes its arguments.
        module = sys.orig_argv[-len(sys.argv)]
        return module == "gramian" or (module.startswith("-") and module.endswith("mgramian"))
    return os.path.basename(program) in ("gramian", "gramian.exe")  # noqa: PTH119


if _is_the_command():
    # A shell has a job in the background ignore Ctrl-C. And only the main thread may set a handler.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with suppress(ValueError):
            signal.signal(signal.SIGINT, _on_ctrl_c)
            sys.unraisablehook = _on_unraisable
    _require_room()
