"""The papers' tables, with our iterations beside theirs: python -m bench.papers [TABLE]...

The output is Markdown, for docs/methods.md. Our problems are drawn as the papers describe theirs,
and each figure is a mean over four seeds. A solve that misses its goal stops the run.
"""

import argparse
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import gramian as gm
from bench import piecewise
from bench.generators import fang_tsao, hochbaum_seshadri_lp, min_cost_flow
from bench.tables import print_table

SEEDS = range(4)

FANG_TSAO = {
    (10, 30): 14.3,
    (25, 100): 35.5,
    (50, 150): 45.0,
    (100, 300): 57.0,
    (300, 1000): 64.3,
    (500, 1500): 80.3,
    (1000, 4000): 94.0,
}
# The literal form takes hundreds of iterations, so it is run on the smaller sizes only.
LITERAL_UP_TO = 300

# Iterations with the search, and with the fixed step 0.95.
LISSER = {
    (10, 30): (12, 78),
    (20, 60): (12, 104),
    (30, 90): (13, 123),
    (40, 120): (12, 134),
    (50, 150): (13, 142),
}
LISSER_STEPS = {
    0.25: (293, 393),
    0.5: (147, 197),
    0.75: (98, 131),
    0.95: (78, 104),
    0.99: (74, 100),
}

# The first stage of table 2, which is the paper's only count for a single LP.
HOCHBAUM_SESHADRI = {(60, 190): 33, (92, 190): 34}


def flow_problem(nodes: int, arcs: int, seed: int) -> gm.Problem:
    c, A, b, capacity = min_cost_flow(nodes, arcs, seed)
    return gm.Problem(c, A, b, bounds=(0, capacity))


def mean_iterations(problems: Iterable[gm.Problem], method: str, **options: Any) -> str:
    counts = []
    for problem in problems:
        result = gm.solve(problem, method, tol=1e-6, max_iter=5000, options=options)
        met = np.linalg.norm(problem.A @ result.x - problem.row_bounds[0]) <= options.get("zeta", 0)
        if not (met if "mu" in options else result.success):
            raise RuntimeError(f"{method} with {options} on {problem}: {result.message}")
        counts.append(result.nit + result.inner_nit)
    return f"{np.mean(counts):.1f}"


def cs_lpe() -> None:
    def row(m: int, n: int) -> list[object]:
        problems, stop = (
            [gm.Problem(*fang_tsao(m, n, seed)) for seed in SEEDS],
            {"mu": 1e-3, "zeta": 1e-5},
        )
        literal = (
            mean_iterations(problems, "cs-lpe", literal=True, **stop) if m <= LITERAL_UP_TO else ""
        )
        ours = mean_iterations(problems, "cs-lpe", **stop)
        return [f"{m}×{n}", FANG_TSAO[m, n], ours, literal, mean_iterations(problems, "cs-lpe")]

    print_table(
        ["Size", "Paper", "Ours", "Ours, literal", "Ours, to the LP"],
        (row(*size) for size in FANG_TSAO),
    )


def karmarkar() -> None:
    def ours(size: tuple[int, int], step: float | None) -> str:
        return mean_iterations(
            [flow_problem(*size, seed) for seed in SEEDS], "karmarkar", step=step
        )

    print_table(
        ["Size", "Paper, search", "Ours, search", "Paper, 0.95", "Ours, 0.95"],
        (
            ["{}×{}".format(*size), searched, ours(size, None), fixed, ours(size, 0.95)]
            for size, (searched, fixed) in LISSER.items()
        ),
    )
    print_table(
        ["Fixed step", "Paper, 10×30", "Ours, 10×30", "Paper, 20×60", "Ours, 20×60"],
        (
            [step, small, ours((10, 30), step), large, ours((20, 60), step)]
            for step, (small, large) in LISSER_STEPS.items()
        ),
    )


def affine() -> None:
    def row(m: int, n: int) -> list[object]:
        lps = [hochbaum_seshadri_lp(m, n, seed) for seed in SEEDS]
        problems = [gm.Problem(c, A, b, bounds=(0, width)) for c, A, b, width in lps]
        counts = (mean_iterations(problems, "affine", literal=literal) for literal in (False, True))
        return [f"{m}×{n}", HOCHBAUM_SESHADRI[m, n], *counts]

    print_table(
        ["Size", "Paper", "Ours", "Ours, literal"], (row(*size) for size in HOCHBAUM_SESHADRI)
    )


TABLES: dict[str, Callable[[], None]] = {
    "cs-lpe": cs_lpe,
    "karmarkar": karmarkar,
    "affine": affine,
    "mesa-1": piecewise.mesa_table_1,
    "mesa-2": piecewise.mesa_table_2,
    "mesa": piecewise.mesa_accuracy,
    "spla": piecewise.spla,
    "feijoo-meyer": piecewise.feijoo_meyer,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}")
    names = parser.parse_args(arguments).tables or TABLES
    if unknown := set(names) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()!r}")
    for name in names:
        TABLES[name]()


if __name__ == "__main__":
    main()
