"""Whether JAX can start under `ulimit -v` and `ulimit -d`. If it runs short, it aborts in C++.

It uses little memory but reserves many addresses: a stack for each of its threads, and from glibc
an arena for each.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

from gramian_backend.errors import BackendUnavailable
from gramian_backend.memory import OVERRIDE, process_rooms

MIB = 2**20
# These figures were measured with JAX 0.10 on x86-64 Linux. First, what importing it maps.
LIBRARY = {"-v": 280 * MIB, "-d": 45 * MIB}
# The threads of its runtime and its compiler.
THREADS, THREADS_PER_CORE = 13, 3
# A thread's stack is as large as `ulimit -s`, or this if that is unlimited.
DEFAULT_STACK = 2 * MIB
ARENA, ARENAS_PER_CORE = 64 * MIB, 8
# For compiling a solve.
HEAP = 96 * MIB


def require_room_for_jax() -> None:
    """Raise BackendUnavailable if a limit of this process is too low for JAX to start."""
    rooms = {} if os.environ.get(OVERRIDE) else process_rooms()
    if not rooms or _is_running():
        return
    import resource

    stack = resource.getrlimit(resource.RLIMIT_STACK)[0]
    stack = DEFAULT_STACK if stack == resource.RLIM_INFINITY else stack
    threads = THREADS + THREADS_PER_CORE * len(os.sched_getaffinity(0))
    for flag, room in rooms.items():
        least = (0 if "jax" in sys.modules else LIBRARY[flag]) + threads * stack + HEAP
        need = least + (ARENA * min(threads, _most_arenas() - 1) if flag == "-v" else 0)
        if need > room.size:
            fewer = ", set MALLOC_ARENA_MAX=1" if least <= room.size else ""
            raise BackendUnavailable(
                f"JAX needs about {need // MIB:,} MiB of memory to start, but only "
                f"{max(room.size, 0) // MIB:,.0f} MiB is free {room.place}. Raise the limit"
                f"{fewer}, or use the numpy backend with an objective that needs no JAX."
            )


def _most_arenas() -> int:
    stated = os.environ.get("MALLOC_ARENA_MAX", "")
    return (int(stated) if stated.isdecimal() else 0) or ARENAS_PER_CORE * (os.cpu_count() or 1)


def _is_running() -> bool:
    """Whether the program has started JAX by itself. XLA names its threads."""
    for name in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):  # The thread has ended.
            if name.read_bytes().startswith(b"tf_"):
                return True
    return False
