"""Writing a file whole or not at all."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias, TypeVar

from gramian.errors import InputError
from gramian.inputs import quoted

FilePath: TypeAlias = str | os.PathLike[str]
T = TypeVar("T")

# As `open` would make a file: the umask takes away from this.
NEW_FILE_MODE = 0o666
STANDARD_STREAMS = (1, 2)
REMEDIES = {
    errno.ENOENT: "Create its folder first, or choose another path.",
    errno.EISDIR: "Give the name of a file.",
    errno.ENOSPC: "Free some space, or choose another path.",
}


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block ends without an error.

    A symbolic link is followed, and an existing file keeps its mode. A device, a pipe or this
    process's own output cannot be replaced, so it is written to directly. Any OSError, the
    block's included, becomes an InputError.
    """
    with _explaining(path):
        existing = _inspect(path)
        if existing and (stream := _standard_stream(existing)):
            opened = os.fdopen(os.dup(stream), "wb")
        elif existing and not stat.S_ISREG(existing.st_mode):
            opened = Path(path).open("wb")  # noqa: SIM115
        else:
            with _staged(Path(path).resolve(), existing) as file:
                yield file
            return
        with opened:
            yield opened


def check_writable(path: FilePath) -> None:
    """Raise the InputError that `replacing(path)` would, before the work that is to be saved."""
    with _explaining(path):
        existing = _inspect(path)
        if not existing or (stat.S_ISREG(existing.st_mode) and not _standard_stream(existing)):
            probe, descriptor = _create_beside(Path(path).resolve(), NEW_FILE_MODE)
            os.close(descriptor)
            probe.unlink()


def as_path(path: object) -> str:
    """The path as a string that the operating system can be asked about."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: expected the name of a file, got a {type(path).__name__}.")
    name = os.fsdecode(path)
    if not name or "\0" in name:
        raise InputError(f"path: {quoted(name)} is not the name of a file.")
    return name


def by_extension(path: FilePath, kind: str, formats: Mapping[str, T]) -> T:
    """What goes with the extension of a file that is to be written."""
    name = as_path(path)
    if (extension := Path(name).suffix.lower()) not in formats:
        *others, last = formats
        raise InputError(
            f"Cannot write {name}: its extension names no {kind} format. "
            f"End it with {', '.join(others)} or {last}."
        )
    return formats[extension]


@contextmanager
def _explaining(path: FilePath) -> Iterator[None]:
    name = as_path(path)
    try:
        yield
    except OSError as error:
        remedy = REMEDIES.get(error.errno or 0, "Choose another path.")
        raise InputError(f"Cannot write {name}: {error.strerror or error}. {remedy}") from None


def _inspect(path: FilePath) -> os.stat_result | None:
    """What is at `path`, if anything. Raises if that must not be written to."""
    if os.fsdecode(path).endswith(("/", os.sep)) or Path(path).is_dir():
        raise _failure(errno.EISDIR)
    try:
        existing = Path(path).stat()
    except FileNotFoundError:
        return None
    # Renaming asks only the folder's permission, and would override a read-only file.
    if not _standard_stream(existing) and not os.access(path, os.W_OK):
        raise _failure(errno.EACCES)
    return existing


def _failure(code: int) -> OSError:
    return OSError(code, os.strerror(code))


def _standard_stream(existing: os.stat_result) -> int | None:
    """/dev/stdout leads to a regular file when the shell redirects it, and that must stay."""
    for descriptor in STANDARD_STREAMS:
        with suppress(OSError):
            if os.path.samestat(existing, os.fstat(descriptor)):
                return descriptor
    return None


@contextmanager
def _staged(target: Path, existing: os.stat_result | None) -> Iterator[BinaryIO]:
    mode = stat.S_IMODE(existing.st_mode) if existing else NEW_FILE_MODE
    staging, descriptor = _create_beside(target, mode)
    try:
        try:
            # The descriptor outlives the file object, which a wrapper may close.
            with os.fdopen(descriptor, "wb", closefd=False) as file:
                yield file
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
        if existing:
            staging.chmod(mode)
        staging.replace(target)
    finally:
        staging.unlink(missing_ok=True)


def _create_beside(target: Path, mode: int) -> tuple[Path, int]:
    path = target.with_name(f".gramian-{secrets.token_hex(8)}.tmp")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    return path, os.open(path, flags, mode)
