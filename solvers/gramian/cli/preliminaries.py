"""What a command does before its work, so that a mistake costs no wait."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from gramian.cli.progress import LoggedProgress, Progress
from gramian.cli.streams import is_terminal
from gramian.errors import InputError
from gramian_backend import BACKEND_NAMES, get_backend


def check_apart(output: str, **others: str | None) -> None:
    """Refuse to write over one of the command's other files, which are named by their roles."""
    for role, path in others.items():
        if path and _same_file(output, path):
            raise InputError(f"Cannot write {output}: it is the {role} file. Choose another path.")


def _same_file(one: str, other: str) -> bool:
    with suppress(OSError):  # Then one of the two is missing, and they are not the same.
        return Path(one).samefile(other)
    return False


def showing_progress(quiet: bool) -> AbstractContextManager[Progress]:
    if quiet or not is_terminal(sys.stderr):
        return nullcontext(Progress() if quiet else LoggedProgress())
    # Rich adds a tenth to the start-up time, and only a terminal needs it.
    from gramian.cli.live import live_progress

    return live_progress()


def start_backend(choice: str | None, progress: Progress) -> None:
    name = choice or os.environ.get("GRAMIAN_BACKEND")
    if name in BACKEND_NAMES:
        progress.begin(f"Starting {name}")
        get_backend(name)
