"""The papers' methods on large dense problems."""

from functools import partial

import gramian as gm
from bench import cvxopt_separable, peers
from bench.peers import Answer
from bench.speed import workloads
from bench.speed.findings import Findings, Settings
from bench.speed.racing import agrees

TOL = 1e-4
# An objective may be off by the gap, and by what the rows' own tolerance is worth.
AGREEMENT = 10 * TOL


def methods(settings: Settings) -> Findings:
    """CS-LPE, Karmarkar, affine, MESA and Feijoo–Meyer to 1e-4, once each, compiling included."""
    findings = Findings()
    lp, quartic = workloads.FANG_TSAO.arrays(settings), workloads.QUARTIC.arrays(settings)
    stated = cvxopt_separable.quartic(quartic, workloads.QUARTIC_HIGH)
    lp_peer = peers.piqp_on_the_dual(lp)
    quartic_peer = cvxopt_separable.cvxopt_cp(stated, scipy_blas=True)
    solve = partial(gm.solve, backend=settings.backend, tol=TOL)
    for workload, arrays, peer, names in (
        (workloads.FANG_TSAO, lp, lp_peer, ("primal-dual", "cs-lpe", "karmarkar", "affine")),
        (workloads.QUARTIC, quartic, quartic_peer, ("primal-dual", "mesa", "feijoo-meyer")),
    ):
        reference, title = peer(), workload.title(settings)
        for name in names:
            result = solve(workload.state(arrays), name)
            findings.rows.append(
                {
                    "Method": name,
                    "Work": title,
                    "Seconds": result.seconds,
                    "Iterations or stages": result.nit,
                    "Inner iterations": result.inner_nit or None,
                    "Error in the objective": abs(result.fun - reference.fun)
                    / max(1, abs(reference.fun)),
                }
            )
            answer = Answer(result.success, result.fun, result.nit)
            if not (reference.solved and agrees(answer, reference.fun, AGREEMENT)):
                findings.faults.append(f"{title}: {name} gave {answer}, against {reference}.")
    return findings
