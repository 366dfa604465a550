"""The sections on how time and memory grow with a problem."""

from dataclasses import replace
from typing import Any

import numpy as np
import qdldl
import scipy.sparse

import gramian as gm
from bench import generators, peers
from bench.speed import footprint, workloads
from bench.speed.findings import Findings, Settings
from bench.speed.footprint import MEGABYTE
from bench.speed.machine import syrk_rate
from bench.speed.racing import AGREEMENT, agrees, iteration_seconds, timed
from bench.speed.workloads import Workload

# A dense solve may hold this many copies of A, of its Gram matrix, and of a dense Hessian.
COPIES = 3
LARGE_SHAPE = 3000, 12_000
NETWORK_COLUMNS = 10_000, 100_000


def budget_bytes(workload: Workload, settings: Settings) -> int:
    m, n = workload.shape(settings)
    return COPIES * 8 * (m * n + min(m, n) ** 2 + workload.dense_hessian * n**2)


def memory(settings: Settings) -> Findings:
    """The peak memory of each dense solve on NumPy, beyond its input, beside its budget."""
    findings = Findings()
    for workload in workloads.DENSE[: 1 if settings.quick else None]:
        found = footprint.measure(workload, workload.arrays(settings))
        budget = budget_bytes(workload, settings)
        findings.rows.append(
            {
                "Work": workload.title(settings),
                "Peak beyond the input, MB": found.peak_bytes / MEGABYTE,
                "Budget, MB": budget / MEGABYTE,
                "Within it": found.peak_bytes <= budget,
            }
        )
        if not found.success:
            findings.faults.append(f"{workload.title(settings)} was not solved.")
    return findings


def per_iteration(settings: Settings) -> Findings:
    """The time of an iteration on the fully dense LP at two sizes, beside the growth of m²n."""
    findings, usual = Findings(), workloads.FULLY_DENSE
    first: tuple[float, float] | None = None
    for workload, repeats in (
        (usual, settings.repeats),
        (replace(usual, full_shape=LARGE_SHAPE), 1),
    ):
        lp, (m, n) = workload.arrays(settings), workload.shape(settings)
        runs = [gm.solve(workload.state(lp), backend=settings.backend) for _ in range(repeats)]
        each, result = min(((iteration_seconds(run), run) for run in runs), key=lambda p: p[0])
        first = first or (each, m * m * n)
        rate = workload.operations(settings) / each
        findings.rows.append(
            {
                "Work": workload.title(settings),
                "Solve, s": result.seconds,
                "Iterations": result.nit,
                "An iteration, s": each,
                "Its growth": each / first[0],
                "Growth of m²n": m * m * n / first[1],
                "Share of syrk, %": 100 * rate / syrk_rate(settings, settings.backend),
            }
        )
        if not (result.success and _is_optimal(lp, result.x, result.y)):
            findings.faults.append(f"{workload.title(settings)} was not solved.")
    return findings


def _is_optimal(lp: generators.StandardLP, x: Any, y: Any) -> bool:
    """By LP duality, since a peer would take minutes at the larger size."""
    c, A, b = lp
    errors = (
        -x.min(),
        abs(A @ x - b).max() / (1 + abs(b).max()),
        (y @ A - c).max() / (1 + abs(c).max()),
        abs(c @ x - b @ y) / max(1, abs(c @ x)),
    )
    return bool(max(errors) <= AGREEMENT)


def network(settings: Settings) -> Findings:
    """A sparse flow on a grid at two sizes, on NumPy, beside the size of its factor."""
    findings, workload = Findings(), workloads.GRID_FLOW
    for columns in settings.sized(*NETWORK_COLUMNS)[: 1 if settings.quick else None]:
        lp = generators.grid_flow(columns)
        found = footprint.measure(workload, lp, settings.repeats)
        peers_seconds, reference = timed(peers.clarabel_on_an_lp(workload.state(lp)))
        counts = _factor_columns(lp.A)
        findings.rows.append(
            {
                "Columns": lp.c.size,
                "Factor's entries": int(counts.sum()),
                "Factor's Mflop": float((counts**2).sum() / 1e6),
                "Solve, s": found.seconds,
                "Iterations": found.nit,
                "Peak, MB": found.peak_bytes / MEGABYTE,
                "An entry and iteration, ns": float(1e9 * found.seconds / found.nit / counts.sum()),
                "An entry, bytes": float(found.peak_bytes / counts.sum()),
                "Clarabel, s": peers_seconds,
            }
        )
        if not (found.success and agrees(reference, found.fun)):
            findings.faults.append(f"{columns} columns: Gramian gave {found}, not {reference}.")
    return findings


def _factor_columns(A: Any) -> Any:
    """The entries in each column of the LDLᵀ factor of [−I Aᵀ; A I], in minimum-degree order."""
    rows, columns = map(scipy.sparse.eye_array, A.shape)
    upper = scipy.sparse.csc_matrix(scipy.sparse.block_array([[-columns, A.T], [None, rows]]))
    lower = qdldl.Solver(upper, upper=True).factors()[0]
    return np.diff(lower.tocsc().indptr) + 1.0
