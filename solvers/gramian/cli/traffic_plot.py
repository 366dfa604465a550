"""The picture of an assignment: its gap, and a map of flow over capacity."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize

from gramian.cli.figures import drawing
from gramian.inputs import Vector
from gramian.plotting.convergence import draw_panel, set_heading
from gramian.traffic import Assignment, Network

GAP_ALONE, WITH_MAP = (6.4, 4.2), (12.0, 6.4)
# They darken all the way, so the map reads in grey and to colour-blind eyes too.
CONGESTION = LinearSegmentedColormap.from_list(
    "congestion", ["#cfd8dc", "#f6c445", "#e8590c", "#9c1030", "#2b0a3d"]
)
# The scale ends at twice the capacity, or at this quantile of the links if that is more.
FULL_SCALE, FULL_QUANTILE = 2.0, 0.95
# The widest line, in points, is this over the root of the number of links, but at most WIDEST.
INK, WIDEST = 130.0, 5.0
# An empty link has this share of that width.
THINNEST = 0.15
# Each direction is drawn to its right by this share of the median link's length.
SIDE_STEP = 0.045


def draw(
    path: str, title: str, network: Network, result: Assignment, goal: float, ends: Vector | None
) -> None:
    """`ends` has the x and y of each link's two nodes, with NaN where they are unknown."""
    with drawing(path, GAP_ALONE if ends is None else WITH_MAP) as figure:
        set_heading(figure, f"{title}: {result.status} by {result.method}, gap {result.gap:.1e}")
        if ends is None:
            draw_panel(figure.subplots(), [result], "gap", tol=goal)
        else:
            left, right = figure.subplots(1, 2, width_ratios=(2, 3))
            left.set_box_aspect(0.8)
            draw_panel(left, [result], "gap", tol=goal)
            _draw_map(right, network, result, ends)


def _draw_map(axes: Axes, network: Network, result: Assignment, ends: Vector) -> None:
    load = result.flow / network.capacity
    shown = np.flatnonzero(np.isfinite(ends).all(axis=(1, 2)))
    shown = shown[np.argsort(load[shown])]  # The fullest links go on top.
    load, flow = load[shown], result.flow[shown]
    widths = min(INK / np.sqrt(shown.size), WIDEST) * np.interp(
        flow, [0, flow.max()], [THINNEST, 1]
    )
    top = max(FULL_SCALE, float(np.quantile(load, FULL_QUANTILE)))
    links = LineCollection(
        list(_to_the_right(ends[shown])),
        array=load,
        cmap=CONGESTION,
        norm=Normalize(0, top),
        linewidths=widths,
        capstyle="round",
    )
    axes.add_collection(links)
    axes.autoscale()
    axes.set_aspect("equal")
    axes.set_axis_off()
    axes.figure.colorbar(
        links,
        ax=axes,
        shrink=0.7,
        extend="max" if load.max() > top else "neither",
        label="flow / capacity (wider lines carry more)",
    )


def _to_the_right(ends: Vector) -> Vector:
    along = ends[:, 1] - ends[:, 0]
    lengths = np.hypot(*along.T)
    right = along[:, ::-1] * [1, -1] / np.where(lengths > 0, lengths, 1.0)[:, None]
    moved: Vector = ends + SIDE_STEP * np.median(lengths) * right[:, None]
    return moved
