"""Reading MPS or LP beside HiGHS's reader, at two sizes: python -m bench.reading.

The time for each nonzero stays level if reading is linear in the file's size. The model has ten
entries in each column, with 17 digits, and a bound on every column.
"""

import argparse
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse

import gramian as gm
from bench.tables import print_table

COLUMN_ENTRIES = 10
HEADER = ("Nonzeros", "File", "Read", "For each nonzero", "HiGHS reads", "Write")


def random_model(nonzeros: int) -> gm.Problem:
    n = nonzeros // COLUMN_ENTRIES
    m = n // 2
    A = scipy.sparse.random_array((m, n), density=COLUMN_ENTRIES / m, rng=0)
    return gm.Problem(np.ones(n), A, 1, bounds=(0, 5))


def read_with_highs(path: Path) -> None:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS cannot read {path}")


def measure(nonzeros: int, path: Path, repeats: int) -> tuple[str, ...]:
    problem = random_model(nonzeros)
    write, read, peer = (
        # Garbage collection stays on, as it is for a user.
        min(timeit.repeat(partial(task, path), "gc.enable()", number=1, repeat=repeats))
        for task in (partial(gm.write, problem), gm.read, read_with_highs)
    )
    if (gm.read(path).A != problem.A).nnz:
        raise RuntimeError("the model that was read is not the one that was written")
    return (
        f"{problem.A.nnz:,}",
        f"{path.stat().st_size / 1e6:.1f} MB",
        f"{read:.2f} s",
        f"{1e6 * read / problem.A.nnz:.1f} µs",
        f"{peer:.2f} s",
        f"{write:.2f} s",
    )


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", nargs="+", type=int, default=(100_000, 1_000_000))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--format", choices=("mps", "lp"), default="mps")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model.{options.format}")
        print_table(HEADER, (measure(size, path, options.repeats) for size in options.nonzeros))
    return 0


if __name__ == "__main__":
    sys.exit(main())
