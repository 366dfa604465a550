"""Dense LPs beside PIQP's dense solver and CVXOPT: python -m bench.dense [--backend B].

Each time is the best of several runs, from arrays in memory to the answer. Solvers take turns, so
that a slow spell of the machine hits them alike. Gramian's time includes building the Problem,
moving it to the device, verifying the answer, and bringing it back.
"""

import argparse
import os
import platform
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import threadpoolctl

import gramian as gm
from bench.generators import StandardLP, fang_tsao, fully_dense
from bench.peers import Answer, solve_with_cvxopt, solve_with_piqp

TOL = 1e-8
AGREEMENT = 1e-6
# BLAS threads spin for a while after their last call, and would slow the next library's.
COOLING_SECONDS = 0.5


def solve_with_gramian(backend: str, lp: StandardLP, tol: float) -> Answer:
    result = gm.solve(gm.Problem(*lp), backend=backend, tol=tol)
    return Answer(result.success, result.fun, result.nit)


def race(solvers: dict[str, Callable[..., Answer]], lp: StandardLP, repeats: int) -> bool:
    """Print a row for each solver. True if all of them solved the LP and agree."""
    seconds: dict[str, list[float]] = {name: [] for name in solvers}
    answers: dict[str, Answer] = {}
    for _ in range(repeats):
        for name, solve in solvers.items():
            time.sleep(COOLING_SECONDS)
            began = time.perf_counter()
            answers[name] = solve(lp, TOL)
            seconds[name].append(time.perf_counter() - began)

    ours = next(iter(solvers))
    print(f"  {'solver':<16}{'best s':>8}{'first s':>9}{'ratio':>7}{'iterations':>12}  objective")
    for name, (solved, fun, nit) in answers.items():
        best, note = min(seconds[name]), "" if solved else "  NOT SOLVED"
        print(
            f"  {name:<16}{best:8.2f}{seconds[name][0]:9.2f}{best / min(seconds[ours]):7.2f}"
            f"{nit:12d}  {fun:.9g}{note}"
        )
    reference = answers[ours].fun
    return all(
        solved and abs(fun - reference) <= AGREEMENT * max(1, abs(reference))
        for solved, fun, _ in answers.values()
    )


def describe_machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "piqp", "cvxopt"))
    kernels = {each.get("architecture") for each in threadpoolctl.threadpool_info()} - {None}
    return (
        f"{platform.machine()}, {os.cpu_count()} cores, BLAS kernels {sorted(kernels)}; {packages}"
    )


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", action="append", help="may be given several times")
    parser.add_argument("--size", nargs=2, type=int, default=(1000, 4000), metavar=("M", "N"))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args(arguments)
    solvers: dict[str, Callable[..., Answer]] = {
        f"Gramian, {name}": partial(solve_with_gramian, name)
        for name in options.backend or ["numpy"]
    }
    solvers |= {"PIQP dense": solve_with_piqp, "CVXOPT": solve_with_cvxopt}

    print(describe_machine())
    agreed = True
    for title, generate in (("Fang–Tsao", fang_tsao), ("Fully dense", fully_dense)):
        print("\n{} LP, {}×{}".format(title, *options.size))
        agreed &= race(solvers, generate(*options.size), options.repeats)
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
