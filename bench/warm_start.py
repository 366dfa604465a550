"""What `start=earlier_result` saves when b or c moves: python -m bench.warm_start [--move SHARE]

Each entry of b, or of c, is multiplied by 1 + SHARE·g, for a standard normal g of its own. The
moved problem is solved from nothing and from the first one's Result. One that the move has made
infeasible or unbounded is left out. The run fails if a warm start loses a problem or changes its
optimum. Nothing is timed.
"""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gramian as gm
from bench import collection, generators
from bench.tables import print_table

MOVE = 0.01
SIDES = ("b", "c")
# Rows plus columns of the largest file that is taken from a collection.
LARGEST_FILE = 2500


@dataclass(frozen=True)
class Family:
    """A problem whose b and c can be moved."""

    objective: Callable[[Any], Any]
    """The objective that has this linear term."""
    c: Any
    A: Any
    row_bounds: tuple[Any, Any]
    bounds: tuple[Any, Any] | None = (0, None)
    maximize: bool = False

    @classmethod
    def of(cls, problem: gm.Problem) -> "Family":
        """From a problem with a linear or quadratic objective."""
        stated: Any = problem.objective
        kind: Any = partial(gm.Quadratic, stated.P) if hasattr(stated, "P") else gm.Linear
        objective = partial(kind, offset=stated.offset)
        return cls(
            objective, stated.c, problem.A, problem.row_bounds, problem.bounds, problem.maximize
        )

    def problem(self) -> gm.Problem:
        return gm.Problem(
            self.objective(self.c),
            self.A,
            row_bounds=self.row_bounds,
            bounds=self.bounds,
            maximize=self.maximize,
        )

    def moved(self, side: str, share: float, seed: int) -> "Family":
        # The second number keeps the move independent of a problem drawn from the same seed.
        rng, (low, high) = np.random.default_rng([seed, 1]), self.row_bounds
        if side == "c":
            return replace(self, c=self.c * (1 + share * rng.standard_normal(self.c.size)))
        factors = abs(1 + share * rng.standard_normal(self.A.shape[0]))
        return replace(self, row_bounds=(factors * low, factors * high))


def _standard(objective: Callable[[Any], Any], c: Any, A: Any, b: Any, high: Any = None) -> Family:
    return Family(objective, c, A, (b, b), (0, high))


def _tall(m: int, n: int, seed: int) -> Family:
    c, G, h = generators.tall_lp(2 * n, m, seed)
    return Family(gm.Linear, c, G, (-np.inf, h), None)


def _random_network(m: int, n: int, seed: int) -> Family:
    # Without its last row, the last node takes up whatever the others supply.
    c, A, b, capacity = generators.min_cost_flow(m, n, seed)
    return _standard(gm.Linear, c, A[:-1], b[:-1], capacity)


def _dense_qp(m: int, n: int, seed: int) -> Family:
    P, c, A, b = generators.dense_qp(m, n, seed)
    return _standard(partial(gm.Quadratic, P), c, A, b)


def _quartic(m: int, n: int, seed: int) -> Family:
    (p, q, r, s), A, b = generators.hochbaum_seshadri(m, n, seed)

    def objective(c: Any) -> gm.Separable:
        return gm.Separable(
            lambda x: x * (c + x * (q + x * (r + x * s))),
            lambda x: c + x * (2 * q + x * (3 * r + x * 4 * s)),
            lambda x: 2 * q + x * (6 * r + x * 12 * s),
        )

    return _standard(objective, p, A, b, 1000)


KINDS: dict[str, Callable[[int, int, int], Family]] = {
    "Fang–Tsao LP": lambda *draw: _standard(gm.Linear, *generators.fang_tsao(*draw)),
    "Fully dense LP": lambda *draw: _standard(gm.Linear, *generators.fully_dense(*draw)),
    "Tall LP": _tall,
    "Flow on a random network": _random_network,
    "Flow on a grid": lambda m, n, seed: _standard(gm.Linear, *generators.grid_flow(2 * n, seed)),
    "Dense QP": _dense_qp,
    "Entropy": lambda *draw: _standard(gm.Entropy, *generators.fully_dense(*draw)),
    "Quartic, as a Separable": _quartic,
}


class Count(NamedTuple):
    cold: int
    warm: int
    agreed: bool
    """Whether the warm start reached the cold one's optimum."""


def counts(family: Family, side: str, share: float, seeds: Iterable[int]) -> Iterator[Count]:
    """For each seed whose moved problem has a solution."""
    earlier = gm.solve(family.problem())
    for seed in seeds:
        problem = family.moved(side, share, seed).problem()
        cold = gm.solve(problem)
        if cold.success:
            warm = gm.solve(problem, start=earlier)
            near = abs(warm.fun - cold.fun) <= collection.ACCURACY * max(1, abs(cold.fun))
            yield Count(cold.nit, warm.nit, warm.success and near)


def saving(found: Sequence[Count]) -> float:
    """The mean share of the cold start's iterations that was saved."""
    return float(np.mean([1 - each.warm / each.cold for each in found]))


def _groups(m: int, n: int, seeds: int, largest: int) -> Iterator[tuple[str, list[Family]]]:
    for name, draw in KINDS.items():
        yield name, [draw(m, n, seed) for seed in range(seeds)]
    folder = collection.data_folder()
    if largest and folder.is_dir():
        for name, files in (("Netlib", "netlib"), ("Maros–Mészáros", "maros-meszaros")):
            entries = [each for each in collection.entries(folder, files) if each.size <= largest]
            yield name, [Family.of(each.read()) for each in entries]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--move", type=float, default=MOVE, metavar="SHARE")
    parser.add_argument("--size", nargs=2, type=int, default=(200, 800), metavar=("M", "N"))
    parser.add_argument("--seeds", type=int, default=4, help="problems of each generated kind")
    parser.add_argument(
        "--largest", type=int, default=LARGEST_FILE, help="rows plus columns of a file; 0 for none"
    )
    options = parser.parse_args(arguments)
    everything: list[Count] = []

    def row(name: str, families: list[Family], side: str) -> list[object]:
        found = [
            count
            for seed, family in enumerate(families)
            for count in counts(family, side, options.move, [seed])
        ]
        if not found:
            return [name, side, 0, "", "", "", ""]
        everything.extend(found)
        cold, warm, agreed = np.mean(found, axis=0)
        lost = round((1 - agreed) * len(found))
        return [name, side, len(found), f"{cold:.1f}", f"{warm:.1f}", f"{saving(found):.0%}", lost]

    m, n = options.size
    groups = _groups(m, n, options.seeds, options.largest)
    print_table(
        ["Kind", "Moved", "Problems", "Cold iterations", "Warm iterations", "Saved", "Lost"],
        (row(name, families, side) for name, families in groups for side in SIDES),
    )
    print(f"Saved on average over all {len(everything)} problems: {saving(everything):.0%}")
    return 0 if all(each.agreed for each in everything) else 1


if __name__ == "__main__":
    sys.exit(main())
