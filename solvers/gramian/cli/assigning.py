"""`gramian traffic`."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gramian.cli.figures import check_figure_path
from gramian.cli.preliminaries import check_apart, showing_progress, start_backend
from gramian.cli.streams import write_out
from gramian.cli.summary import headline
from gramian.errors import FormatError
from gramian.formats.flows import check_flow_path, write_flows
from gramian.formats.solutions import result_as_json
from gramian.formats.tntp import read_positions
from gramian.inputs import Vector
from gramian.result import Interrupted
from gramian.traffic import Assignment, Network, assign, read
from gramian.traffic.network import describe

# With the lines above them, this many fit a window of 24 lines.
LINKS_SHOWN = 10


@dataclass(frozen=True, kw_only=True)
class TrafficRequest:
    """The command line, as it was typed."""

    net: str
    trips: str
    nodes: str | None
    output: str | None
    plot: str | None
    as_json: bool
    quiet: bool
    options: dict[str, Any]
    """Those of `assign`."""


def assign_traffic(request: TrafficRequest) -> bool:
    """Assign, save, draw and report. Returns whether the flows are optimal."""
    _check_paths(request)
    with showing_progress(request.quiet) as progress:
        start_backend(request.options["backend"], progress)
        progress.begin(f"Reading {request.net} and {request.trips}")
        network = read(request.net, request.trips)
        ends = None if request.nodes is None else _link_ends(network, request.nodes)
        progress.begin(f"Assigning {request.net} ({describe(network)})")
        try:
            result = assign(network, **request.options, callback=progress.add)
        except Interrupted as interruption:
            result = interruption.result
    written = []
    try:
        if request.output is not None:
            write_flows(request.output, network.tail, network.head, result.flow, result.cost)
            written.append(request.output)
        if request.plot is not None:
            from gramian.cli.traffic_plot import draw

            title = Path(request.net).name
            draw(request.plot, title, network, result, request.options["gap"], ends)
            written.append(request.plot)
    finally:  # A disk that has filled up must not cost the answer too.
        write_out(
            result_as_json(result)
            if request.as_json
            else _summarise(request, network, result, written)
        )
    return result.success


def _check_paths(request: TrafficRequest) -> None:
    if request.nodes is not None and request.plot is None:
        warnings.warn("--nodes is only used for a map. Add --plot FILE.png.", stacklevel=1)
    for path, check in ((request.output, check_flow_path), (request.plot, check_figure_path)):
        if path is not None:
            check_apart(path, network=request.net, trip=request.trips, node=request.nodes)
            check(path)


def _link_ends(network: Network, path: str) -> Vector:
    """Links × their two nodes × (x, y)."""
    positions, nowhere = read_positions(path), (math.nan, math.nan)
    nodes = np.stack([network.tail, network.head], axis=1)
    ends = np.array([[positions.get(node, nowhere) for node in link] for link in nodes.tolist()])
    unplaced = np.isnan(ends[:, :, 0])
    if unplaced.any(axis=1).all():
        raise FormatError("it places none of the links. Is it this network's node file?", path)
    if (missing := np.unique(nodes[unplaced])).size:
        others = f" or {missing.size - 1:,} others" if missing.size > 1 else ""
        warnings.warn(
            f"{path} has no position for node {missing[0]}{others}. The map omits links there.",
            stacklevel=1,
        )
    return ends


def _summarise(
    request: TrafficRequest, network: Network, result: Assignment, written: list[str]
) -> str:
    kind = "system optimum" if request.options["system_optimal"] else "user equilibrium"
    trips = network.demand.sum() - network.demand.trace()
    mean = f" ({result.total_cost / trips:.6g} for each trip between zones)" if trips else ""
    facts = {
        "network": f"{request.net} ({describe(network)})",
        "objective": f"{result.fun:.12g} ({kind if result.success else 'not proved optimal'})",
        "total cost": f"{result.total_cost:.10g}{mean}",
        "accuracy": f"relative gap {result.gap:.1e}",
    }
    lines = [*headline(result, facts, written), "", *_fullest_links(network, result)]
    if (count := network.tail.size) > LINKS_SHOWN:
        hint = "" if request.output in written else " To see them all, use --output FILE.csv."
        lines.append(f"  These are the {LINKS_SHOWN} fullest of {count:,} links.{hint}")
    return "\n".join(lines) + "\n"


def _fullest_links(network: Network, result: Assignment) -> list[str]:
    load = result.flow / network.capacity
    rows = [("from", "to", "flow", "flow/capacity", "cost")]
    for k in np.argsort(-load, kind="stable")[:LINKS_SHOWN]:
        figures = f"{result.flow[k]:.6g}", f"{load[k]:.2f}", f"{result.cost[k]:.6g}"
        rows.append((str(network.tail[k]), str(network.head[k]), *figures))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["".join(f"  {cell:>{w}}" for cell, w in zip(row, widths, strict=True)) for row in rows]
