"""Time Gramian beside its peers, check every answer, and write the tables, the JSON and the chart.

A time is the best of several runs, from arrays in memory to the answer, with the solvers taking
turns. A share of syrk is the iterations times the operations in one dense Newton system, over the
time and the measured float64 rate; float32 factors can take it above 100%. Sections that are run
apart merge in the JSON. The run fails if an answer is wrong, not if a target or limit is missed.
"""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

from bench.speed import chart, dense, functions, growth, machine, papers, record, report, small
from bench.speed.findings import FULL_ROWS, Findings, Settings
from gramian_backend import BACKEND_NAMES, BackendUnavailable, get_backend

SECTIONS: dict[str, Callable[[Settings], Findings]] = {
    "lp": dense.lps,
    "separable": dense.separable,
    **functions.SECTIONS,
    "qp": dense.qp,
    "tall": dense.tall,
    "jax": dense.jax,
    "netlib": small.netlib,
    "startup": small.startup,
    "memory": growth.memory,
    "growth": growth.per_iteration,
    "network": growth.network,
    "papers": papers.methods,
    "scale": dense.sparse_solvers,
    **functions.CVXPY_SECTIONS,
}
# Names for several sections at once.
GROUPS = {"functions": list(functions.SECTIONS), "cvxpy": list(functions.CVXPY_SECTIONS)}
# These take minutes each.
ON_REQUEST = ("papers", "scale", *GROUPS["cvxpy"])
# Those that compare Gramian with other software.
CHARTED = ["lp", "separable", "qp", "tall", "netlib", "startup"]
CHARTED += GROUPS["functions"] + GROUPS["cvxpy"]
QUICK_ROWS = 20
ROOT = Path(__file__).resolve().parents[2]


def _parser() -> argparse.ArgumentParser:
    purposes = {name: run.__doc__ for name, run in SECTIONS.items()}
    purposes |= {name: f"All of {', '.join(group)}." for name, group in GROUPS.items()}
    listing = "\n".join(f"  {name:<16} {purpose}" for name, purpose in purposes.items())
    parser = argparse.ArgumentParser(
        "python -m bench.speed",
        description=__doc__,
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add, which = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    which("--only", nargs="+", action="extend", choices=purposes, metavar="SECTION")
    which("--all", action="store_true", help="also papers, scale and cvxpy")
    which("--redraw", action="store_true", help="run nothing: give the JSON's tables and chart")
    add("--backend", default="numpy", choices=BACKEND_NAMES)
    add("--rows", type=_positive, help=f"scale every problem, from the usual {FULL_ROWS} rows")
    add("--repeats", type=_positive, help="three by default")
    add("--quick", action="store_true", help="only show that it runs, on tiny problems")
    add("--json", type=Path, help="docs/speed.json for NumPy at full size, else under build/")
    add("--chart", type=Path, help="an .svg or .png file; by default an .svg beside the JSON")
    return parser


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return int(text)


def _default_json(settings: Settings) -> Path:
    """A trial never replaces the published figures."""
    if settings == Settings():
        return ROOT / "docs" / "speed.json"
    return ROOT / "build" / f"speed-{settings.backend}-{settings.rows}.json"


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    rows, repeats = (QUICK_ROWS, 1) if options.quick else (FULL_ROWS, Settings.repeats)
    settings = Settings(
        options.backend, options.rows or rows, options.repeats or repeats, options.quick
    )
    json_path = options.json or _default_json(settings)
    chart_path = options.chart or json_path.with_suffix(".svg")
    if chart_path.suffix not in (".svg", ".png"):
        parser.error(f"--chart: {chart_path} must end in .svg or .png")
    try:
        for folder in (json_path.parent, chart_path.parent):
            folder.mkdir(parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK):
                parser.error(f"cannot write in {folder}")
        kept = record.load(json_path)
        if not options.redraw:
            get_backend(settings.backend)
    except (OSError, BackendUnavailable) as error:
        parser.error(str(error))
    except ValueError as error:
        parser.error(f"{json_path} is not a file of results ({error}). Remove it.")

    if options.redraw:
        names = [name for name in SECTIONS if name in kept]
        if not names:
            parser.error(f"there are no results in {json_path}")
        print(report.describe(kept[names[0]]["machine"]))
    else:
        usual = [name for name in SECTIONS if options.all or name not in ON_REQUEST]
        names = [name for asked in options.only or usual for name in GROUPS.get(asked, [asked])]
        print(report.describe(machine.describe(settings)))
    for name in names:
        print(f"## {name}: {SECTIONS[name].__doc__}\n", flush=True)
        if not options.redraw:
            entry = record.entry(SECTIONS[name](settings), settings)
            kept = record.load(json_path) | {name: entry}
            record.save(kept, json_path)
        report.print_findings(Findings.from_json(kept[name]))

    _summarise(kept, chart_path)
    print(f"The figures are in {json_path}.")
    return int(any(kept[name]["faults"] for name in names))


def _summarise(kept: record.Record, chart_path: Path) -> None:
    """The targets and the chart, from every section on record whose answers were right."""
    sound = [name for name in SECTIONS if name in kept and not kept[name]["faults"]]
    found = {name: Findings.from_json(kept[name]) for name in sound}
    races = [(name, race) for name in sound for race in found[name].races]
    if limits := [limit for name in sound for limit in found[name].limits]:
        print("## Limits\n")
        report.print_limits(limits)
    report.print_targets(race for _, race in races)
    if charted := [(name, race) for name, race in races if name in CHARTED and race.timings[1:]]:
        machines = sorted({report.hardware(kept[name]["machine"]) for name, _ in charted})
        chart.draw([race for _, race in charted], "; ".join(machines), chart_path)
        print(f"The chart is {chart_path}.")
