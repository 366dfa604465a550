"""The sections that race Gramian against its peers on dense problems."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bench import cvxopt_separable, peers
from bench.peers import Solve
from bench.speed import workloads
from bench.speed.findings import Findings, Settings
from bench.speed.racing import Contender, cvxopt_cps, gramian, race
from bench.speed.workloads import Workload

# The leads that the project aims at.
LP_LEAD, QP_LEAD, TALL_LEAD, JAX_LEAD = 2.5, 1.5, 2.0, 1 / 3


def lps(settings: Settings) -> Findings:
    """Two wide LPs, beside PIQP and CVXOPT on the dual."""
    findings = Findings()
    for workload in workloads.LPS:
        lp = workload.arrays(settings)
        contenders = [
            gramian(workload, lp, settings.backend),
            Contender("PIQP dense", peers.piqp_on_the_dual(lp)),
            Contender("CVXOPT", peers.cvxopt_on_the_dual(lp)),
        ]
        race(findings, settings, workload, contenders, LP_LEAD)
    return findings


def separable(settings: Settings) -> Findings:
    """A quartic by autodiff and Entropy, beside CVXOPT's cp with a Gram-matrix kktsolver."""
    findings = Findings()
    quartic, entropy = workloads.QUARTIC.arrays(settings), workloads.ENTROPY.arrays(settings)
    for workload, arrays, problem in (
        (workloads.QUARTIC, quartic, cvxopt_separable.quartic(quartic, workloads.QUARTIC_HIGH)),
        (workloads.ENTROPY, entropy, cvxopt_separable.entropy(entropy)),
    ):
        contenders = [gramian(workload, arrays, settings.backend), *cvxopt_cps(problem)]
        race(findings, settings, workload, contenders, None)
    return findings


def qp(settings: Settings) -> Findings:
    """A dense QP, beside PIQP."""
    return _beside_piqp(settings, workloads.DENSE_QP, peers.piqp_on_a_qp, QP_LEAD)


def tall(settings: Settings) -> Findings:
    """An LP with many inequalities in few free variables, beside PIQP."""
    return _beside_piqp(settings, workloads.TALL, peers.piqp_on_a_tall_lp, TALL_LEAD)


def _beside_piqp(
    settings: Settings, workload: Workload, peer: Callable[[Any], Solve], target: float
) -> Findings:
    findings, arrays = Findings(), workload.arrays(settings)
    ours, theirs = (
        gramian(workload, arrays, settings.backend),
        Contender("PIQP dense", peer(arrays)),
    )
    race(findings, settings, workload, [ours, theirs], target)
    return findings


def jax(settings: Settings) -> Findings:
    """The two LPs on JAX, once compiled, beside Gramian on NumPy."""
    findings = Findings()
    for workload in workloads.LPS[: 1 if settings.quick else None]:
        lp = workload.arrays(settings)
        contenders = [gramian(workload, lp, backend) for backend in ("jax", "numpy")]
        race(
            findings,
            settings,
            replace(workload, name=f"{workload.name} on JAX"),
            contenders,
            JAX_LEAD,
        )
    return findings


def sparse_solvers(settings: Settings) -> Findings:
    """HiGHS and Clarabel on the Fang–Tsao LP, once, for scale. They take minutes."""
    findings, workload = Findings(), workloads.FANG_TSAO
    lp = workload.arrays(settings)
    contenders = [
        gramian(workload, lp, settings.backend),
        Contender("HiGHS, interior point", peers.highs_on_an_lp(workload.state(lp))),
        Contender("Clarabel", peers.clarabel_on_an_lp(workload.state(lp))),
    ]
    race(findings, replace(settings, repeats=1), workload, contenders, None)
    return findings
