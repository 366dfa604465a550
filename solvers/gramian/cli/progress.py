"""What a solve tells of its progress, and the plain log that it leaves off a terminal."""

from gramian.cli.streams import write_err
from gramian.reporter import HEADER, table_row
from gramian.result import Record
from gramian.text import one_line


class Progress:
    """Shows nothing."""

    def begin(self, stage: str) -> None:
        """Say what the command is doing now."""

    def add(self, record: Record) -> None:
        """Take an iteration. This is the solve's callback."""


class LoggedProgress(Progress):
    """A line for each iteration. Nothing comes before the first, so an early error stands alone."""

    def __init__(self) -> None:
        self._heading = ""

    def begin(self, stage: str) -> None:
        self._heading = f"{one_line(stage)}\n{HEADER}\n"

    def add(self, record: Record) -> None:
        write_err(f"{self._heading}{table_row(record)}\n")
        self._heading = ""
