"""What a solve tells of its progress, and the plain log that it leaves off a terminal."""

from gramian.cli.streams import one_line, write_err
from gramian.result import Record

HEADER = f"{'iter':>6} {'objective':>16} {'bound':>16} {'gap':>8} {'residual':>8} {'seconds':>8}"


def table_row(record: Record) -> str:
    return (
        f"{record.iteration:6} {record.fun:16.8e} {record.bound:16.8e} "
        f"{record.gap:8.1e} {record.residual:8.1e} {record.seconds:8.2f}"
    )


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
