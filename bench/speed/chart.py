"""The README's chart: for each piece of work, a bar for each solver's time."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.speed.findings import Race, Timing
from bench.speed.record import write_whole
from bench.speed.report import comparison, figure

OURS, THEIRS, INK, FAINT = "#1f6fd0", "#b4bac2", "#1c2128", "#59636e"
COLUMNS = 2
WIDTH_INCHES, PANEL_INCHES, CAPTION_INCHES = 10.0, 1.25, 0.4
# The longest bar leaves this share of its panel to its label.
LABEL_ROOM = 0.22
# A fixed salt keeps an SVG the same from run to run.
STYLE: Any = {"figure.constrained_layout.h_pad": 0.09, "font.size": 9.5, "svg.hashsalt": "gramian"}


def draw(races: Sequence[Race], hardware: str, path: Path) -> None:
    races = _merged(races)
    rows, bars = -(-len(races) // COLUMNS), max(len(race.timings) for race in races)
    with matplotlib.rc_context(STYLE):
        size = WIDTH_INCHES, rows * PANEL_INCHES + CAPTION_INCHES
        chart = Figure(figsize=size, layout="constrained", facecolor="white")
        for place, race in enumerate(races, 1):
            _panel(chart.add_subplot(rows, COLUMNS, place), race, bars)
        caption = f"Shorter is better; each panel has its own scale. {hardware}."
        chart.supxlabel(caption, color=FAINT, fontsize=9)
        content = io.BytesIO()
        undated = {"Date": None} if path.suffix == ".svg" else None
        chart.savefig(content, format=path.suffix[1:], dpi=130, metadata=undated)
    write_whole(path, content.getvalue())


def _merged(races: Sequence[Race]) -> list[Race]:
    """One race for each piece of work, with Gramian's time from the first."""
    by_work: dict[str, list[Timing]] = {}
    for race in races:
        by_work.setdefault(race.work, race.timings[:1]).extend(race.timings[1:])
    return [Race(work, timings, None) for work, timings in by_work.items()]


def _panel(axes: Axes, race: Race, bars: int) -> None:
    names, seconds = zip(*((each.solver, each.best) for each in race.timings), strict=True)
    drawn = axes.barh(names, seconds, height=0.72, color=[OURS] + [THEIRS] * (len(names) - 1))
    labels = [f"{'stopped at ' * each.gave_up}{figure(each.best)} s" for each in race.timings]
    room = LABEL_ROOM * (2 if any(each.gave_up for each in race.timings) else 1)
    axes.bar_label(drawn, labels, padding=4, color=INK)
    verdict = comparison(race.lead).replace("its time", "the time")
    axes.set_title(f"{race.work}: {verdict}", loc="right", color=INK, fontsize=10, weight="bold")
    axes.set(xlim=(0, max(seconds) / (1 - room)), ylim=(bars - 0.5, -0.5), xticks=[])
    axes.tick_params(length=0, labelcolor=INK)
    axes.spines[:].set_visible(False)
