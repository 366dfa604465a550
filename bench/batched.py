"""Many small QPs under `jax.vmap`, and their gradients: python -m bench.batched [--count N]

`gramian.jax.solve` races qpax, and Python loops over `gramian.solve` and over PIQP, all at a
tolerance of 1e-8. qpax runs its implicit backend, since its default does not reach that. The
gradient is that of Σ‖x‖² in P, c, A and b; neither loop has one.

The run fails if Gramian misses an optimum, or if its gradient is not that of the optimality
conditions, solved here by NumPy. qpax comes with the `bench` extra, and is left out without it.
"""

import argparse
import importlib.util
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import piqp

import gramian as gm
import gramian.jax
from bench.generators import DenseQP, dense_qp
from bench.peers import TOL
from bench.tables import print_table

# Gramian is meant to be this many times as fast as qpax.
TARGET = 2.0
# The share by which Gramian's objective, and the gradient of a typical member, may be off.
AGREEMENT = 1e-6
MOST_ITERATIONS = 100
OURS, QPAX = "`gramian.jax.solve` under `vmap`", "qpax under `vmap`"


class Timing(NamedTuple):
    name: str
    seconds: float
    cpu_seconds: float
    compiling: float | None
    answer: Any


class Contender(NamedTuple):
    name: str
    run: Callable[[DenseQP], Any]
    compiles: bool = True


def by_gramian(qp: DenseQP) -> Any:
    found = gramian.jax.solve(gm.Quadratic(qp.P, qp.c), qp.A, qp.b, tol=TOL)
    return jnp.where(found.success, found.x, jnp.nan)


def by_qpax(qp: DenseQP) -> Any:
    import qpax

    # Its gradients are those of a relaxed problem, which at this kappa is as near as the solution.
    options = {"solver_tol": TOL, "target_kappa": TOL, "max_iter": MOST_ITERATIONS}
    return qpax.solve_qp_primal(*qp, -jnp.eye(qp.c.size), 0 * qp.c, backend="i", **options)


def by_the_host(qp: DenseQP) -> Any:
    found = gm.solve(gm.Problem(gm.Quadratic(qp.P, qp.c), qp.A, qp.b), backend="numpy", tol=TOL)
    return np.where(found.success, found.x, np.nan)


def by_piqp(qp: DenseQP, tol: float = TOL) -> Any:
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = tol
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = tol
    solver.setup(qp.P.T, qp.c, np.asfortranarray(qp.A), qp.b, x_l=np.zeros_like(qp.c))
    solved = solver.solve() == piqp.PIQP_SOLVED
    return np.where(solved, solver.result.x, np.nan)


def members(batch: DenseQP) -> Iterator[DenseQP]:
    return map(DenseQP._make, zip(*batch, strict=True))


def looped(solve: Callable[[DenseQP], Any]) -> Callable[[DenseQP], Any]:
    return lambda batch: np.stack([solve(qp) for qp in members(batch)])


def gradient_of(solve: Callable[[DenseQP], Any]) -> Callable[[DenseQP], Any]:
    return jax.grad(lambda batch: jnp.sum(jax.vmap(solve)(batch) ** 2))


def exact_gradient(qp: DenseQP) -> Any:
    """The gradient of ‖x‖² in c, from a far more accurate x."""
    x, m = by_piqp(qp, tol=1e-13), qp.b.size
    free = x > 1e-7
    A = qp.A[:, free]
    system = np.block([[qp.P[np.ix_(free, free)], A.T], [A, np.zeros((m, m))]])
    gradient = np.zeros_like(x)
    gradient[free] = np.linalg.solve(system, np.r_[-2 * x[free], np.zeros(m)])[: free.sum()]
    return gradient


def race(contenders: Sequence[Contender], batch: DenseQP, repeats: int) -> list[Timing]:
    """The best of several runs, taken in turns so that a slow spell hits all alike."""
    ready = []
    for name, run, compiles in contenders:
        data, began = jax.device_put(batch) if compiles else batch, time.perf_counter()
        run = jax.jit(run).lower(data).compile() if compiles else run
        ready.append((name, run, data, time.perf_counter() - began if compiles else None))
    runs: dict[str, list[Timing]] = {each.name: [] for each in contenders}
    for _ in range(repeats):
        for name, run, data, compiling in ready:
            began, cpu_began = time.perf_counter(), time.process_time()
            answer = jax.block_until_ready(run(data))
            spent = time.perf_counter() - began, time.process_time() - cpu_began
            runs[name].append(Timing(name, *spent, compiling, answer))
    return [min(each, key=lambda timing: timing.seconds) for each in runs.values()]


def report(title: str, timings: list[Timing], errors: list[Any]) -> None:
    """`errors` has each member's relative error, which is NaN if it was not solved."""

    def row(timing: Timing, error: Any) -> list[object]:
        compiling = "" if timing.compiling is None else f"{timing.compiling:.1f}"
        times = f"{timing.seconds:.3f}", f"{timing.cpu_seconds:.3f}", compiling
        accuracy = f"{np.nanmedian(error):.0e}", f"{np.nanmax(error):.0e}", np.isnan(error).sum()
        return [timing.name, *times, *accuracy]

    header = ["Seconds", "CPU seconds", "Compiling", "Median error", "Worst error", "Failed"]
    print_table([title, *header], map(row, timings, errors))
    for other in timings[1:]:
        ratio = other.seconds / timings[0].seconds
        pace = (
            f"{ratio:.1f} times as fast as" if ratio >= 1 else f"{1 / ratio:.1f} times slower than"
        )
        target = f" The target is {TARGET:g} times as fast." if other.name == QPAX else ""
        print(f"It is {pace} {other.name}.{target}")
    print()


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition(":")[0])
    parser.add_argument("--count", type=int, default=1000, help="problems in the batch")
    parser.add_argument("--size", type=int, nargs=2, default=(20, 50), metavar=("M", "N"))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args(arguments)
    problems = [dense_qp(*options.size, seed) for seed in range(options.count)]
    batch = DenseQP(*map(np.stack, zip(*problems, strict=True)))

    traced = {OURS: by_gramian}
    if importlib.util.find_spec("qpax"):
        traced[QPAX] = by_qpax
    else:
        print('qpax is left out. To race it, run pip install ".[bench]".\n')
    solvers = [Contender(name, jax.vmap(solve)) for name, solve in traced.items()]
    solvers.append(Contender("a loop over `gramian.solve`", looped(by_the_host), compiles=False))
    solvers.append(Contender("a loop over PIQP", looped(by_piqp), compiles=False))
    differentiators = [Contender(name, gradient_of(solve)) for name, solve in traced.items()]
    with jax.enable_x64(True):
        solves, gradients = (
            race(each, batch, options.repeats) for each in (solvers, differentiators)
        )

    def objective(x: Any) -> Any:
        x = np.asarray(x)
        return np.sum((np.einsum("kij,kj->ki", batch.P, x) / 2 + batch.c) * x, axis=1)

    optima = objective(looped(lambda qp: by_piqp(qp, tol=1e-13))(batch))
    misses = [abs(objective(each.answer) - optima) / np.maximum(1, abs(optima)) for each in solves]
    report("Solve", solves, misses)
    exact = looped(exact_gradient)(batch)
    sizes = np.maximum(1, abs(exact).max(axis=1))
    slips = [abs(np.asarray(each.answer.c) - exact).max(axis=1) / sizes for each in gradients]
    report("Solve and gradient", gradients, slips)
    return 0 if misses[0].max() <= AGREEMENT and np.median(slips[0]) <= AGREEMENT else 1


if __name__ == "__main__":
    sys.exit(main())
