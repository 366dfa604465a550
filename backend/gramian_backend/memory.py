"""How much memory is free: on the host under all of its limits, or on a backend's device."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from gramian_backend.protocol import Backend

OVERRIDE = "GRAMIAN_MEMORY_GIB"
# BLAS maps its buffers on first use, and ends the process if a limit on addresses forbids that.
BLAS_RESERVE = 128 * 2**20
OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class Room(NamedTuple):
    """The bytes that can still be allocated, and where, in words that follow "is free"."""

    size: float
    place: str


class _GroupFiles(NamedTuple):
    folder: str
    limit: str
    usage: str
    cache: tuple[str, str]
    """The lines of memory.stat for cached files, which count as used but give way."""


_VERSION_1 = _GroupFiles(
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_VERSION_2 = _GroupFiles("", "memory.max", "memory.current", ("active_file", "inactive_file"))


def host_room() -> Room:
    """The least that the machine, the control groups and the process's own limits leave."""
    import psutil  # Only a large model waits for this import.

    machine = Room(psutil.virtual_memory().available, "on this machine")
    rooms = [machine, *process_rooms().values(), *_group_rooms()]
    size, place = min(rooms)
    return Room(max(size, 0), place)


def device_room(backend: Backend) -> Room | None:
    """That of the fullest device. None if the backend's arrays live in the host's memory."""
    if backend.name == "cupy":
        return _cupy_room(backend)
    return _jax_room(backend.device) if backend.name == "jax" else None


def shared(room: Room, backend: Backend) -> Room:
    """The host's room for each of a backend's devices, where those are parts of one CPU."""
    count = len(getattr(backend.device, "addressable_devices", [backend.device]))
    return room if count == 1 else Room(room.size / count, f"for each of {count} {room.place}")


def is_out_of_memory(error: BaseException) -> bool:
    # CuPy's error is a MemoryError. JAX raises its one runtime error, with XLA's words in the text.
    text = str(error) if isinstance(error, RuntimeError) else ""
    return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in text or "Out of memory" in text


def process_rooms() -> dict[str, Room]:
    """The room under each limit that this process has, by the flag of `ulimit` that sets it."""
    if sys.platform != "linux":  # Elsewhere these limits are missing, or not enforced.
        return {}
    import resource

    rooms = {}
    for kind, figure, flag in (
        (resource.RLIMIT_AS, "vms", "-v"),
        (resource.RLIMIT_DATA, "data", "-d"),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            import psutil

            left = limit - getattr(psutil.Process().memory_info(), figure) - BLAS_RESERVE
            rooms[flag] = Room(left, f"under this process's limit (ulimit {flag})")
    return rooms


def _group_rooms() -> Iterator[Room]:
    """A limit may be set on any group above this process's own. A container sees its own as /."""
    try:
        memberships = [line.split(":", 2) for line in OWN_GROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in memberships:
        if controllers and "memory" not in controllers.split(","):
            continue
        files, own = _VERSION_1 if controllers else _VERSION_2, PurePosixPath(name.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # No such group, or a limit of "max".
                yield _group_room(GROUPS / files.folder / group, files)


def _group_room(folder: Path, files: _GroupFiles) -> Room:
    limit, usage = (int((folder / name).read_text()) for name in (files.limit, files.usage))
    counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    cache = sum(int(counts.get(name, 0)) for name in files.cache)
    return Room(limit - usage + cache, "under the limit of this container or job (cgroup)")


def _cupy_room(backend: Backend) -> Room:
    import cupy

    with backend.active():
        # What the pool keeps from earlier arrays is taken in the driver's eyes, but free in CuPy's.
        pool = cupy.get_default_memory_pool()
        size = backend.device.mem_info[0] + pool.free_bytes()
        if limit := pool.get_limit():
            size = min(size, limit - pool.used_bytes())
    return Room(size, f"on GPU {backend.device.id}")


def _jax_room(where: Any) -> Room | None:
    """`where` is a device, a sharding over several, or None for the default."""
    from gramian_backend.jax_import import jax

    devices = list(getattr(where, "addressable_devices", [where or jax.local_devices()[0]]))
    figures = [device.memory_stats() or {} for device in devices]
    if not all("bytes_limit" in each for each in figures):
        return None
    return min(
        Room(each["bytes_limit"] - each.get("bytes_in_use", 0), f"on {device}")
        for device, each in zip(devices, figures, strict=True)
    )
