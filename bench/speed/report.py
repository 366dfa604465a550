"""Findings as Markdown, to paste into the manual."""

from collections.abc import Iterable, Sequence
from typing import Any

from bench.speed.findings import Findings, Limit, Race
from bench.tables import print_table

TIMING_HEADER = ("Work", "Solver", "Best, s", "Iterations", "Share of syrk, %", "Compiling, s")


def figure(value: Any) -> str:
    """Three significant digits, and whole numbers in full."""
    if isinstance(value, bool):
        return "yes" if value else "**no**"
    if isinstance(value, float) and abs(value) < 99.95:
        return f"{value:#.3g}"
    if isinstance(value, int | float):
        return f"{value:,.0f}"
    return "" if value is None else str(value)


def print_findings(findings: Findings) -> None:
    timings = [
        (
            race.work,
            f"{each.solver}, with no answer" if each.gave_up else each.solver,
            each.best,
            each.nit,
            None if each.syrk_share is None else round(100 * each.syrk_share),
            each.compiling,
        )
        for race in findings.races
        for each in (*race.timings, *race.aside)
    ]
    if timings:
        used = [k for k in range(len(TIMING_HEADER)) if any(row[k] is not None for row in timings)]
        header = [TIMING_HEADER[k] for k in used]
        print_table(header, ([figure(row[k]) for k in used] for row in timings))
    if rows := findings.rows:
        print_table(list(rows[0]), ([figure(each) for each in row.values()] for row in rows))
    print_limits(findings.limits)
    for line in (*findings.notes, *(f"**FAULT** {fault}" for fault in findings.faults)):
        print(line, end="\n\n")


def print_limits(limits: Sequence[Limit]) -> None:
    rows = [
        (each.work, each.figure, each.measured, each.most, each.rule, each.measured <= each.most)
        for each in limits
    ]
    if rows:
        header = ["Work", "Figure", "Measured", "Limit", "Which is", "Met"]
        print_table(header, ([figure(each) for each in row] for row in rows))


def print_targets(races: Iterable[Race]) -> None:
    rows = [
        [
            race.work,
            f"{figure(race.timings[0].best)} s",
            race.rival.solver,
            f"{figure(race.rival.best)} s",
            comparison(race.lead),
            comparison(race.target) if race.target >= 1 else f"at most {comparison(race.target)}",
            figure(race.lead >= race.target),
        ]
        for race in races
        if race.target is not None
    ]
    if rows:
        print("## Targets\n")
        print_table(["Work", "Gramian", "Against", "Its time", "Result", "Target", "Met"], rows)


def comparison(lead: float) -> str:
    return f"{lead:.1f}× faster" if lead >= 1 else f"{1 / lead:.1f}× its time"


def describe(machine: dict[str, Any]) -> str:
    versions = ", ".join(f"{name} {number}" for name, number in machine["versions"].items())
    libraries = "; ".join(
        "{owner} has {library}, {kernel} kernels, {threads} thread(s)".format(**each)
        for each in machine["blas"]
    )
    return (
        f"{hardware(machine)}; float64 syrk at {machine['syrk_gflops']:.0f} GFLOP/s.\n"
        f"{versions}.\nBLAS: {libraries}.\n"
    )


def hardware(machine: dict[str, Any]) -> str:
    return f"{machine['processor']}, {machine['cores']} cores, {machine['gpu'] or 'no GPU in use'}"
