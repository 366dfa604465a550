"""Solve the gallery, and report by family. It fails on a wrong claim, or under 99% solved.

Each miss is named by the arguments that solve it again.
"""

import argparse
import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from bench.gallery.catalogue import CASES, build, family_of, select
from bench.gallery.judge import Trial, Verdict, attempt
from bench.gallery.variants import VARIANTS

LEAST_SOLVED = 0.99
# A miss takes one line, so a long message is cut.
FAULT_WIDTH = 160
ROW = "{:<24}{:>7}{:>8}{:>10}{:>7}{:>12}{:>6}"


def trials(
    cases: Sequence[str],
    seeds: Sequence[int] = (0,),
    variants: Sequence[str | None] = (None,),
    **settings: Any,
) -> Iterator[tuple[str, Trial]]:
    """Each model's trial, after the arguments that would repeat it."""
    for case, seed, variant in itertools.product(cases, seeds, variants):
        if model := build(case, seed, variant):
            name = case + f" --seed {seed}" * bool(seed) + f" --variant {variant}" * bool(variant)
            yield name, attempt(model, **settings)


def passes(results: Collection[Trial]) -> bool:
    count = Counter(trial.verdict for trial in results)
    return not count[Verdict.WRONG] and count[Verdict.SOLVED] >= LEAST_SOLVED * len(results)


def misses(results: dict[str, Trial]) -> list[str]:
    lines = []
    for name, (verdict, status, nit, fault) in results.items():
        if verdict is not Verdict.SOLVED:
            parameters = ", ".join(f"{key}={each}" for key, each in CASES[name.split()[0]].items())
            outcome = f"{status} after {nit}: {fault[:FAULT_WIDTH]}"
            lines.append(f"{verdict:<9}{name} ({parameters}): {outcome}")
    return lines


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.gallery", description=__doc__)
    parser.add_argument("names", nargs="*", help="families, or models such as blur/3")
    parser.add_argument("--backend", default="numpy")
    parser.add_argument("--seed", type=int, action="append", help="0 by default; may be repeated")
    parser.add_argument("--variant", action="append", choices=[*VARIANTS, "all"])
    options = parser.parse_args(arguments)
    try:
        cases = select(options.names)
    except ValueError as error:
        parser.error(str(error))
    variants = options.variant or [None]
    variants = list(VARIANTS) if "all" in variants else variants

    results: dict[str, Trial] = {}
    print(ROW.format("family", "models", "solved", "unsolved", "wrong", "iterations", "most"))
    for name, members in itertools.groupby(cases, family_of):
        found = dict(trials(list(members), options.seed or [0], variants, backend=options.backend))
        _print_row(name, found.values())
        results |= found
    _print_row("gallery", results.values())
    if fair := [n for n, t in results.items() if t[:2] == (Verdict.SOLVED, "inaccurate")]:
        print(f"\nBeyond float64, where `inaccurate` counts as solved: {', '.join(fair)}")
    print("", *misses(results), sep="\n")
    return int(not passes(results.values()))


def _print_row(name: str, results: Collection[Trial]) -> None:
    if results:
        count, nits = Counter(trial.verdict for trial in results), [t.nit for t in results]
        verdicts = (count[verdict] for verdict in Verdict)
        print(ROW.format(name, len(results), *verdicts, sum(nits), max(nits)), flush=True)
