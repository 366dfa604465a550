"""Progress on a terminal: a spinner over the latest iterations, erased at the end."""

import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from gramian.cli.progress import Progress
from gramian.reporter import HEADER, table_row
from gramian.result import Record
from gramian.text import one_line

# Enough to see a trend, and few enough for a small window.
ROWS_SHOWN = 8


class LiveProgress(Progress):
    def __init__(self, live: Live) -> None:
        self._live = live
        self._spinner = Spinner("line" if live.console.options.ascii_only else "dots", style="cyan")
        self._rows: deque[str] = deque(maxlen=ROWS_SHOWN)

    def begin(self, stage: str) -> None:
        self._spinner.update(text=Text(one_line(stage)))
        self._show()
        self._live.refresh()

    def add(self, record: Record) -> None:
        self._rows.append(table_row(record))
        self._show(Text(HEADER, style="dim"), *map(Text, self._rows))

    def _show(self, *lines: Text) -> None:
        """Leave the drawing to Live's own clock, so that quick iterations do not wait for it."""
        # The blank line takes the echo of Ctrl-C, which would wrap a full line and spoil erasing.
        self._live.update(Group(self._spinner, *lines, Text()))


@contextmanager
def live_progress() -> Iterator[Progress]:
    # Warnings and the objective's prints pass through this console, and must stay as they are.
    console = Console(file=sys.stderr, soft_wrap=True, markup=False, emoji=False, highlight=False)
    with Live(console=console, transient=True, refresh_per_second=10) as live:
        yield LiveProgress(live)
