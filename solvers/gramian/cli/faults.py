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
from gramian.startup import STOPPED, raising_on_ctrl_c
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
        with raising_on_ctrl_c(), _plain_warnings():
            code = ExitCode.SUCCESS if command() else ExitCode.NO_SUCCESS
    except (Exception, SystemExit, KeyboardInterrupt) as error:
        if _comes_of_ctrl_c(error):
            tell("interrupted", STOPPED)
            code = ExitCode.NO_SUCCESS
        elif (message := _explain(error)) is not None:
            tell("error", message)
            code = ExitCode.MISTAKE
        else:
            raise
    raise typer.Exit(code)


def _comes_of_ctrl_c(error: BaseException | None) -> bool:
    """A module that Ctrl-C meets as it loads may raise an error of its own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__
    return error is not None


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
