"""The gap and the residual of each iteration, on logarithmic axes."""

import math
import sys
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, NullLocator

from gramian.inputs import Vector
from gramian.plotting import Against, Solved
from gramian.text import describe_work, one_line

INCHES = 9.0, 3.8
# Zero has no place on a logarithmic axis, and a diverging run would flatten all the others.
FLOOR, CEILING = sys.float_info.epsilon, 1 / sys.float_info.epsilon
# With more iterations than this, their dots would run together.
MOST_DOTS = 60
# Lines differ in their dots too, for print and for colour-blind eyes.
DOTS = "osDvPX*"
FAINT = "#59636e"
# How an iteration whose figure is above the ceiling is marked, on the panel's upper edge.
OFF_SCALE: dict[str, Any] = {"marker": "^", "markersize": 4, "linestyle": "", "fillstyle": "none"}
# Each result has its own row of those marks, this share of the panel above the last.
ROW_HEIGHT = 0.025


def draw(
    figure: Figure,
    labelled: Sequence[tuple[str, Solved]],
    against: Against = "iteration",
    *,
    tol: float | None = None,
) -> None:
    """Fill a figure with both panels. One result gets a heading, and several get a legend."""
    results = [result for _, result in labelled]
    left, right = figure.subplots(1, 2, sharex=True)
    lines = draw_panel(left, results, "gap", against, tol)
    draw_panel(right, results, "residual", against, tol)
    if len(results) == 1:
        ((label, only),) = labelled
        work = describe_work(only.nit, only.method, only.backend, only.seconds)
        name = "" if label == only.method else f"{label}: "
        set_heading(figure, f"{name}{only.status} after {work}")
        return
    legend = figure.legend(lines, ["-"] * len(lines), loc="outside right upper", frameon=False)
    # Set afterwards, because a legend may leave out a label that starts with an underscore.
    for text, (label, result) in zip(legend.texts, labelled, strict=True):
        _set_plain(text, label if result.success else f"{label} ({result.status})")


def set_heading(figure: Figure, heading: str) -> None:
    _set_plain(figure.suptitle("", fontsize="medium"), heading)


def draw_panel(
    axes: Axes,
    results: Sequence[Solved],
    measure: Literal["gap", "residual"],
    against: Against = "iteration",
    tol: float | None = None,
) -> list[Line2D]:
    """Returns the line of each result."""
    axes.set_yscale("log")
    lines, notes, shown, off_scale = [], [], [tol or 1.0], 0
    for k, result in enumerate(results):
        where, values = _course(result, measure, against)
        above = values > CEILING
        values = np.where(above, np.nan, np.maximum(values, FLOOR))
        dots = DOTS[k % len(DOTS)]
        every = math.ceil(where.size / MOST_DOTS)
        lines += axes.plot(where, values, f"C{k}", marker=dots, markersize=3.5, markevery=every)
        shown += values[~np.isnan(values)].tolist()
        if above.any():
            edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            height = np.full(above.sum(), 1 + ROW_HEIGHT * (off_scale % len(DOTS)))
            axes.plot(where[above], height, f"C{k}", **edge, **OFF_SCALE)
            off_scale += 1
    if tol is not None:
        notes.append(axes.axhline(tol, color=FAINT, linestyle="--", linewidth=1, label="asked for"))
    if off_scale:
        notes.append(Line2D([], [], color=FAINT, label="infinite or off the scale", **OFF_SCALE))
    if notes:
        axes.legend(handles=notes, framealpha=1, fontsize="small", labelcolor=FAINT)
    # A decade of room on either side, which also serves where there is one value or none.
    axes.set(xlabel=against, ylabel=f"relative {measure}", ylim=(min(shown) / 10, max(shown) * 10))
    if against == "iteration":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    return lines


def _course(result: Solved, measure: str, against: Against) -> tuple[Vector, Vector]:
    """A solve that took no iteration is one point: its answer."""
    points = [(getattr(each, against), getattr(each, measure)) for each in result.history]
    answer = 0 if against == "iteration" else result.seconds, getattr(result, measure)
    where, values = np.array(points or [answer], dtype=np.float64).T
    return where, values


def _set_plain(text: Text, words: str) -> None:
    """Names come from files and users, so a dollar sign in one is no formula."""
    text.set(text=one_line(words), parse_math=False, usetex=False)
