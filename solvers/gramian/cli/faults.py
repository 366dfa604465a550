"""Turning whatever a command raises or warns of into a plain line and an exit code."""

import enum
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from gramian.cli.streams import tell
from gramian.errors import InputError
from gramian.memory import out_of_memory
from gramian_backend import BackendUnavailable
from gramian_backend.memory import is_out_of_memory


class ExitCode(enum.IntEnum):
    SUCCESS = 0
    NO_SUCCESS = 1
    """The command ran, but a solve was not optimal or a check failed."""
    MISTAKE = 2


def exit_with(command: Callable[[], bool]) -> NoReturn:
    """Run a command that says whether it succeeded. Only a fault in Gramian shows a traceback."""
    try:
        with _plain_warnings():
            code = ExitCode.SUCCESS if command() else ExitCode.NO_SUCCESS
    except KeyboardInterrupt:
        tell("interrupted", "Stopped by Ctrl-C.")
        code = ExitCode.NO_SUCCESS
    except (Exception, SystemExit) as error:
        if (message := _explain(error)) is None:
            raise
        tell("error", message)
        code = ExitCode.MISTAKE
    raise typer.Exit(code)


def _explain(error: BaseException) -> str | None:
    """The cause and the remedy, if the user can do anything about it."""
    if isinstance(error, InputError | BackendUnavailable | Warning):  # A warning, under -W error.
        return str(error)
    if isinstance(error, SystemExit):  # Its code must not be taken for the status of a solve.
        return "The objective called sys.exit() during the solve. It must return a value."
    return out_of_memory(error) if is_out_of_memory(error) else None


@contextmanager
def _plain_warnings() -> Iterator[None]:
    shown: set[str] = set()

    def show(message: Warning | str, *_place: object, **_more: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            tell("warning", str(message))

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
