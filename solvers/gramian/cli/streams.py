"""Standard output and error, wherever they lead: a terminal, a closed pipe, an ASCII log."""

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TextIO

import typer

from gramian.errors import InputError
from gramian.text import escaped, one_line

STDOUT, STDERR = 1, 2
# The signs in Gramian's messages, for a stream that cannot encode them.
ASCII_SIGNS = {"≤": "<=", "≥": ">=", "−": "-", "±": "+/-", "×": "x", "·": "*", "…": "...", "ᵀ": "'"}


def prepare_streams() -> None:
    """Make both streams exist, and take any text."""
    codecs.register_error("gramian.spell", _spell)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # Closed by the shell, as in `>&-`.
            setattr(sys, name, open(os.devnull, "w"))  # noqa: PTH123, SIM115
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="gramian.spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    signs = error.object[error.start : error.end]
    return "".join(ASCII_SIGNS.get(sign) or escaped(sign) for sign in signs), error.end


def is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


def coloured(text: str, colour: str) -> str:
    """Text for standard output, in colour if that is a terminal whose user wants colour."""
    if is_terminal(sys.stdout) and not os.environ.get("NO_COLOR"):
        return typer.style(text, fg=colour, bold=True)
    return text


def write_out(text: str) -> None:
    """Write the command's answer. A reader may stop early, but a full disk is an error."""
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        tell("warning", "Standard output was closed before all of the answer was written.")
    except OSError as error:
        raise InputError(
            f"Cannot write to standard output: {error.strerror}. Send it elsewhere."
        ) from None


def write_err(text: str) -> None:
    """Write a remark. If nobody is listening, the solve goes on."""
    with suppress(OSError):
        _write(sys.stderr, text)


def tell(kind: str, message: str) -> None:
    """One plain line on standard error, such as `error: ...`."""
    write_err(f"{kind}: {one_line(message)}\n")


def _write(stream: TextIO, text: str) -> None:
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Or Python would fail again at exit, as it flushes what is left.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())
        os.close(nowhere)
        raise


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep a user's code off standard output, whether it prints from Python, C or a child."""
    stdout = sys.stdout
    stdout.flush()
    saved = os.dup(STDOUT)
    os.dup2(STDERR, STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        stdout.flush()
        os.dup2(saved, STDOUT)
        os.close(saved)
