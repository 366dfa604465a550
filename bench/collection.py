"""The public collections with default settings: python -m bench.collection [--backend B].

A problem is solved when its status is `optimal`, its objective is within 1e-6·max(1, |optimum|) of
the published one, and each row and bound is met to 1e-6 of the size of its terms. An infeasible
one is solved when it is called so, or by a point that meets every row within the default tolerance.
The data is not part of the project: see docs/performance.md.
"""

import argparse
import csv
import os
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

import gramian as gm
from gramian_backend.generic import to_numpy

COLLECTIONS = ("netlib", "maros-meszaros", "infeasible")
ACCURACY = 1e-6
# The default tolerance.
TOL = 1e-8


def data_folder() -> Path:
    beside_the_project = Path(__file__).resolve().parents[2] / "shared" / "data"
    return Path(os.environ.get("GRAMIAN_DATA", beside_the_project))


@dataclass(frozen=True)
class Entry:
    name: str
    path: Path
    size: int
    """Rows plus columns."""
    optimum: float | None
    """None if the problem is infeasible."""

    def read(self) -> gm.Problem:
        if self.path.suffix != ".mat":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Some of the files hold several sets of bounds.
                return gm.read(self.path)
        data = scipy.io.loadmat(self.path)
        A, low, high = scipy.sparse.csr_array(data["A"]), data["l"].ravel(), data["u"].ravel()
        m = A.shape[0] - A.shape[1]  # The last rows are the identity, and hold the bounds.
        objective = gm.Quadratic(data["P"], data["q"], data["r"])
        return gm.Problem(
            objective, A[:m], row_bounds=(low[:m], high[:m]), bounds=(low[m:], high[m:])
        )

    def verdict(self, problem: gm.Problem, status: str, fun: float, x: np.ndarray) -> str:
        """Either "solved", "unsolved", or "WRONG" for a claim that is false."""
        if status not in ("optimal", "infeasible", "unbounded"):
            return "unsolved"
        if self.optimum is None:
            within_tol = status == "optimal" and meets_rows(problem, x)
            return "solved" if status == "infeasible" or within_tol else "WRONG"
        right = status == "optimal" and abs(fun - self.optimum) <= ACCURACY * max(
            1, abs(self.optimum)
        )
        return "solved" if right and violation(problem, x) <= ACCURACY else "WRONG"


def violation(problem: gm.Problem, x: np.ndarray) -> float:
    """The worst violation: of a row over 1 + Σ|aᵢⱼxⱼ|, of a bound over 1 + |xⱼ|."""
    A = problem.A if scipy.sparse.issparse(problem.A) else to_numpy(problem.A)
    Ax = A @ x
    rows = abs(Ax - np.clip(Ax, *problem.row_bounds)) / (1 + abs(A) @ abs(x))
    bounds = abs(x - np.clip(x, *problem.bounds)) / (1 + abs(x))
    return float(max(rows.max(initial=0), bounds.max()))


def meets_rows(problem: gm.Problem, x: np.ndarray) -> bool:
    """Whether the residual is within TOL, and no row is plainly missed."""
    A = scipy.sparse.csr_array(problem.A)
    missed = abs(A @ x - np.clip(A @ x, *problem.row_bounds))
    entries = abs(A).max(axis=1).toarray().ravel()
    plain = 100 * TOL * np.where(entries > 0, entries, 1) + 1e-13 * (abs(A) @ abs(x))
    return violation(problem, x) <= TOL and bool((missed <= plain).all())


def entries(folder: Path, collection: str) -> list[Entry]:
    """A collection's problems, the smallest first."""
    suffix = ".mat" if collection == "maros-meszaros" else ".mps.gz"
    with (folder / "optima.csv").open() as file:
        found = [
            Entry(
                row["name"],
                folder / collection / (row["name"] + suffix),
                int(row["rows"]) + int(row["columns"]),
                None if row["optimum"] == "infeasible" else float(row["optimum"]),
            )
            for row in csv.DictReader(file)
            if row["collection"] == collection
        ]
    return sorted(found, key=lambda entry: entry.size)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--collection", action="append", choices=COLLECTIONS)
    parser.add_argument("--backend", default="numpy")
    parser.add_argument("--smallest", type=int, help="only this many of each collection")
    parser.add_argument("--up-to", type=int, default=sys.maxsize, help="rows plus columns")
    options = parser.parse_args(arguments)
    if not data_folder().is_dir():
        parser.error(f"no data in {data_folder()}; set GRAMIAN_DATA")

    wrong = False
    for collection in options.collection or COLLECTIONS:
        verdicts, seconds = [], 0.0
        for entry in entries(data_folder(), collection)[: options.smallest]:
            if entry.size > options.up_to:
                break
            problem = entry.read()
            result = gm.solve(problem, backend=options.backend)
            verdicts.append(entry.verdict(problem, result.status, result.fun, result.x))
            seconds += result.seconds
            print(
                f"{entry.name:<10} {result.status:<16}{result.nit:4d} iterations "
                f"{result.seconds:7.2f} s  {verdicts[-1]}"
            )
        print(
            f"{collection}: {verdicts.count('solved')} of {len(verdicts)} solved, "
            f"{verdicts.count('WRONG')} wrong, {seconds:.1f} s\n"
        )
        wrong |= "WRONG" in verdicts
    return int(wrong)


if __name__ == "__main__":
    sys.exit(main())
