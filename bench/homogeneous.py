"""Dantzig's cycles, and a Norm's time beside an LP's: python -m bench.homogeneous [TABLE]

The output is Markdown, for the manual. A solve that misses its goal stops the run.
"""

import argparse
import time
from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np

import gramian as gm
from bench.generators import fang_tsao, fully_dense
from bench.papers import SEEDS
from bench.tables import print_table

SIZES = ((10, 30), (25, 75), (50, 150), (100, 300))
# One column a cycle takes thousands of cycles beyond this.
WHOLE_UP_TO = 25
REPEATS = 3


def norm_problem(m: int, n: int, seed: int = 0) -> gm.Problem:
    """Every variable is under the norm, and the optimum is away from its kink."""
    c, A, b = fully_dense(m, n, seed)
    return gm.Problem(gm.Norm(c, range(n)), A, b)


def kink_problem(m: int, n: int, seed: int = 0) -> gm.Problem:
    """The first m/2 variables are free and under the norm, and zero at the optimum."""
    rng, k = np.random.default_rng(seed), m // 2
    A, x = rng.standard_normal((m, n)), np.zeros(n)
    x[-m:] = rng.uniform(0.1, 1, m)
    reduced = np.where(x > 0, 0, rng.uniform(0.1, 1, n))
    reduced[:k] *= 0.5 / np.linalg.norm(reduced[:k])
    objective = gm.Norm(A.T @ rng.standard_normal(m) + reduced, range(k))
    return gm.Problem(objective, A, A @ x, bounds=(np.where(np.arange(n) < k, -np.inf, 0), None))


def gibbs_problem(m: int, n: int, seed: int = 0) -> gm.Problem:
    """Species of about three elements each, in phases of about five species. Many phases vanish."""
    rng = np.random.default_rng(seed)
    A = rng.integers(1, 4, (m, n)) * (rng.uniform(size=(m, n)) < 2 / m)
    A[rng.integers(0, m, n), np.arange(n)] += 1
    objective = gm.Gibbs(-rng.uniform(1, 3, n) * A.sum(axis=0), rng.integers(0, n // 5, n))
    return gm.Problem(objective, A, A @ rng.uniform(0, 1, n))


def three_norm_problem(m: int, n: int, seed: int = 0) -> gm.Problem:
    c, A, b = fully_dense(m, n, seed)
    return gm.Problem(gm.Homogeneous(lambda x: c @ x + jnp.sum(x**3) ** (1 / 3)), A, b)


def solved(problem: gm.Problem, method: str = "auto", **settings: Any) -> gm.Result:
    result = gm.solve(problem, method, **settings)
    if not result.success:
        raise RuntimeError(f"{method} with {settings} on {problem}: {result.message}")
    return result


def mean_cycles(problems: Iterable[gm.Problem], **options: bool) -> str:
    counts = [solved(problem, "dantzig", tol=1e-6, options=options).nit for problem in problems]
    return f"{np.mean(counts):.1f}"


def cycles() -> None:
    def row(m: int, n: int) -> list[str]:
        norm, gibbs, three_norm = (
            [draw(m, n, seed) for seed in SEEDS]
            for draw in (norm_problem, gibbs_problem, three_norm_problem)
        )
        whole = [""] * 3
        if m <= WHOLE_UP_TO:
            whole = [mean_cycles(norm, split=False), mean_cycles(norm, literal=True)]
            whole.append(mean_cycles(three_norm))
        return [f"{m}×{n}", mean_cycles(norm), mean_cycles(gibbs), *whole]

    header = ["Size", "Norm", "Gibbs", "Norm, not split", "Norm, literal", "Homogeneous 3-norm"]
    print_table(header, (row(*size) for size in SIZES))


def times(m: int = 1000, n: int = 4000) -> None:
    """The best of several runs of the default method. The problems take turns."""

    def pair(generate: Callable[[int, int], Any]) -> tuple[gm.Problem, gm.Problem]:
        c, A, b = generate(m, n)
        return gm.Problem(c, A, b), gm.Problem(gm.Norm(c, range(n)), A, b)

    def beside_its_lp(problem: gm.Problem) -> tuple[gm.Problem, gm.Problem]:
        return gm.Problem(problem.objective.c, problem.A, problem.row_bounds[0]), problem

    def row(name: str, *problems: gm.Problem) -> list[object]:
        seconds, nit = np.empty((REPEATS, 2)), [0, 0]
        for repeat, k in np.ndindex(seconds.shape):
            began = time.perf_counter()
            nit[k] = solved(problems[k]).nit
            seconds[repeat, k] = time.perf_counter() - began
        lp, ours = seconds.min(axis=0)
        return [name, f"{lp:.2f}", nit[0], f"{ours:.2f}", nit[1], f"{ours / lp:.2f}"]

    pairs = {
        "Norm, fully dense": lambda: pair(fully_dense),
        "Norm, Fang–Tsao": lambda: pair(fang_tsao),
        "Norm, at its kink": lambda: beside_its_lp(kink_problem(m, n)),
        "Gibbs": lambda: beside_its_lp(gibbs_problem(m, n)),
    }
    print_table(
        [f"{m}×{n}", "LP, seconds", "LP, iterations", "Seconds", "Iterations", "Ratio"],
        (row(name, *make()) for name, make in pairs.items()),
    )


TABLES: dict[str, Callable[[], None]] = {"cycles": cycles, "times": times}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=TABLES, help="both by default")
    chosen = parser.parse_args(arguments).table
    for name in [chosen] if chosen else TABLES:
        TABLES[name]()


if __name__ == "__main__":
    main()
