"""The tables of the piecewise-linear methods. `bench.papers` runs them."""

import itertools
from typing import Any

import jax
import numpy as np

import gramian as gm
from bench.generators import hochbaum_seshadri, min_cost_flow
from bench.tables import print_table

# Table 1 of Hochbaum and Seshadri: the interior point iterations to a gap of 0.1%.
TABLE_1 = {
    (5, 10): 137, (10, 20): 142, (10, 100): 140, (20, 30): 141, (20, 40): 141, (20, 190): 152,
    (25, 65): 154, (25, 75): 152, (30, 50): 149, (30, 80): 150, (35, 195): 158, (39, 100): 153,
    (39, 110): 155, (39, 120): 152, (39, 130): 158, (39, 140): 157, (39, 150): 157, (39, 160): 156,
    (39, 170): 163, (39, 180): 160, (39, 190): 158, (60, 190): 158, (70, 190): 171, (80, 190): 168,
    (90, 190): 165, (91, 191): 163, (92, 190): 167, (95, 195): 161, (99, 198): 166,
}  # fmt: skip
# Their table 2: each stage's iterations.
TABLE_2 = {(60, 190): (33, 28, 24, 22, 20, 17, 14), (92, 190): (34, 29, 27, 23, 22, 18, 14)}
SEEDS = range(5)
NONSEPARABLE_SIZES = [(10, 30), (50, 150), (100, 300)]


def quartic(m: int, n: int, seed: int = 0) -> gm.Problem:
    drawn = hochbaum_seshadri(m, n, seed)
    return gm.Problem(gm.Separable(drawn.terms), drawn.A, drawn.b, bounds=(0, 1000))


def congested_flow(nodes: int, arcs: int, seed: int = 0) -> gm.Problem:
    """Each arc's cost for a unit doubles as it fills, with the square of its load."""
    c, A, b, capacity = min_cost_flow(nodes, arcs, seed)
    objective = gm.Separable(lambda x: c * x * (1 + (x / capacity) ** 2))
    return gm.Problem(objective, A, b, bounds=(0, capacity))


def nonseparable(kind: str, m: int, n: int, seed: int = 0) -> gm.Problem:
    """log Σ exp(B x) + ½‖x‖², or ½‖B x‖²/n + ½‖x‖² + cᵀx, for a Gaussian B; x ≥ 0."""
    rng = np.random.default_rng(seed)
    A, B, c = rng.normal(size=(m, n)), rng.normal(size=(n, n)), rng.normal(size=n)
    objective: Any = gm.Quadratic(B.T @ B / n + np.eye(n), c)
    if kind == "log-sum-exp":
        objective = gm.Smooth(lambda x: jax.nn.logsumexp(B @ x) + x @ x / 2)
    return gm.Problem(objective, A, A @ rng.uniform(0, 1, n))


def solved(problem: gm.Problem, method: str, tol: float, **options: Any) -> gm.Result:
    result = gm.solve(problem, method, tol=tol, options=options)
    if not result.success:
        raise RuntimeError(f"{method} with {options} on {problem}: {result.message}")
    return result


def mesa_table_1() -> None:
    def row(m: int, n: int) -> list[object]:
        problems = [quartic(m, n, seed) for seed in SEEDS]
        ours, literal = (
            [solved(each, "mesa", 1e-3, literal=literal) for each in problems]
            for literal in (False, True)
        )
        counts = (
            f"{np.mean([each.inner_nit for each in runs]):.0f} in {max(each.nit for each in runs)}"
            for runs in (ours, literal)
        )
        return [f"{m}×{n}", f"{ours[0].bound:.1f}", f"{ours[0].fun:.1f}", TABLE_1[m, n], *counts]

    print_table(
        ["Size", "Lower bound", "Primal solution", "Paper", "Ours", "Ours, literal"],
        (row(*size) for size in TABLE_1),
    )


def mesa_table_2() -> None:
    def cells(record: gm.Record | None) -> list[str]:
        if record is None:
            return [""] * 4
        counts = (f"{record.extra[name]:.0f}" for name in ("inner_nit", "avac"))
        return [*counts, f"{record.bound:.6g}", f"{record.fun:.6g}"]

    for size, papers in TABLE_2.items():
        history = solved(quartic(*size), "mesa", 1e-4, literal=True).history
        print_table(
            [
                "{}×{}, stage".format(*size),
                "Paper",
                "Ours",
                "AVAC",
                "Lower bound",
                "Primal solution",
            ],
            (
                [stage, count or "", *cells(record)]
                for stage, (count, record) in enumerate(itertools.zip_longest(papers, history), 1)
            ),
        )


def mesa_accuracy() -> None:
    def row(name: str, problem: gm.Problem, **limits: Any) -> list[object]:
        result = gm.solve(problem, "mesa", **limits)
        return [name, result.nit, result.inner_nit, f"{result.gap:.0e}"]

    flow = congested_flow(50, 150)
    cases: list[tuple[str, gm.Problem, dict[str, Any]]] = [
        ("Quartic, 99×198, `tol=1e-6`", quartic(99, 198), {"tol": 1e-6}),
        ("Quartic, 1000×4000, `tol=1e-6`", quartic(1000, 4000), {"tol": 1e-6}),
        ("Flow, 50×150, `tol=1e-4`", flow, {"tol": 1e-4}),
        ("Flow, one stage of 80 segments", flow, {"max_iter": 1, "options": {"segments": 80}}),
    ]
    print_table(
        ["Problem", "Stages", "Iterations", "Gap"],
        (row(name, problem, **limits) for name, problem, limits in cases),
    )


def spla() -> None:
    problem = congested_flow(50, 150)
    optimum = solved(problem, "auto", 1e-12).x

    def row(epsilon: float, literal: bool) -> list[object]:
        result = solved(problem, "spla", 1e-6, epsilon=epsilon, literal=literal)
        segments = max(record.extra["segments"] for record in result.history)
        name, error = f"{epsilon:g}{', literal' * literal}", abs(result.x - optimum).max()
        return [name, result.nit, result.inner_nit, f"{segments:.0f}", f"{error:.0e}"]

    print_table(
        ["`epsilon`", "Stages", "Iterations", "Most segments", "Error in x"],
        (row(*case) for case in [(1e-2, False), (1e-4, False), (1e-2, True)]),
    )


def feijoo_meyer() -> None:
    def row(kind: str, size: tuple[int, int]) -> list[object]:
        problems = [nonseparable(kind, *size, seed) for seed in SEEDS]
        counts = (
            np.mean(
                [solved(each, "feijoo-meyer", 1e-6, line_search=search).nit for each in problems]
            )
            for search in ("exact", "goldstein")
        )
        return [kind, "{}×{}".format(*size), *(f"{count:.1f}" for count in counts)]

    print_table(
        ["Objective", "Size", "Exact search", "Goldstein"],
        (row(kind, size) for kind in ("log-sum-exp", "quadratic") for size in NONSEPARABLE_SIZES),
    )
