"""The sections on plain functions. Each workload has its own, so that it can be run alone."""

import timeit
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

import gramian as gm
from bench import function_peers as peers
from bench import lifted
from bench.cvxopt_separable import SeparableProblem
from bench.speed import footprint, workloads
from bench.speed.findings import Findings, Limit, Race, Settings
from bench.speed.racing import (
    AGREEMENT,
    Contender,
    answer_of,
    check_answers,
    cvxopt_cps,
    gramian,
    iteration_seconds,
    race,
    take_turns,
    timed,
)
from bench.speed.workloads import Workload

# What tracing and reading a function may cost, however small the problem.
ALLOWANCE_SECONDS = 0.3
MOST_MEGABYTES = 1000.0
# An iteration on the penalties may cost this many float64 Gram products with their factors.
MOST_GRAM_FACTORS = 1.3
CVXPY_SECONDS = 60.0


@dataclass(frozen=True)
class Comparison:
    """A plain function, and what it is measured against."""

    workload: Workload
    by_hand: Callable[[Any], gm.Problem]
    ratio: float = 1.5
    """It may take this many times as long as `by_hand`, and the allowance."""
    cvxopt: Callable[[Any], SeparableProblem] | None = None
    cvxpy: Callable[[Any, Any], Any] | None = None
    stand_in: str | None = None
    """The name of `by_hand`, if that is another problem because this one cannot be lifted."""


def beside_lifted(case: Comparison, settings: Settings) -> Findings:
    findings, workload = Findings(), case.workload
    title, arrays = workload.title(settings), workload.arrays(settings)
    # A device would make the sparse matrices of the smoothing dense.
    backend = "numpy" if workload is workloads.SMOOTHING else settings.backend
    problem, name = case.by_hand(arrays), case.stand_in or "Stated by hand"
    ours = gramian(workload, arrays, backend)
    by_hand = Contender(name, lambda: answer_of(gm.solve(problem, backend=backend)), backend, True)
    rivals = cvxopt_cps(case.cvxopt(arrays)) if case.cvxopt else []

    (plain, yardstick, *others), answers = take_turns(settings, [ours, by_hand, *rivals])
    if case.stand_in:
        check_answers(findings, title, {name: answers.pop(name)})
    check_answers(findings, title, answers)
    findings.races.append(Race(title, [plain, *others], None, aside=[yardstick]))
    # The first solve of each came before these.
    second, theirs = plain.seconds[0], yardstick.seconds[0]
    rule = f"{case.ratio:g} × {theirs:.3g} s ({name.lower()}) + {ALLOWANCE_SECONDS} s"
    most = case.ratio * theirs + ALLOWANCE_SECONDS
    findings.limits.append(Limit(title, "Second solve, s", second, most, rule))
    if workload is workloads.FACTOR_MODEL:
        peak = footprint.measure(workload, arrays).process_bytes / footprint.MEGABYTE
        findings.limits.append(Limit(title, "Peak of the process, MB", peak, MOST_MEGABYTES))
    return findings


def beside_cvxpy(case: Comparison, settings: Settings) -> Findings:
    assert case.cvxpy is not None
    findings, arrays = Findings(), case.workload.arrays(settings)
    solve = peers.cvxpy_default(case.cvxpy, arrays, CVXPY_SECONDS)
    contenders = [
        gramian(case.workload, arrays, settings.backend),
        Contender("CVXPY's default", solve, may_give_up=True),
    ]
    race(findings, replace(settings, repeats=1), case.workload, contenders, None)
    return findings


def penalties(settings: Settings) -> Findings:
    """One-sided squared penalties: an iteration beside a Gram product and factor, and L-BFGS-B."""
    findings, workload = Findings(), workloads.PENALTIES
    title, data = workload.title(settings), workload.arrays(settings)
    *_, result = (gm.solve(workload.state(data), backend=settings.backend) for _ in range(2))
    seconds, theirs = timed(peers.lbfgsb_on_penalties(data))
    unit = max(1, abs(result.fun))
    for solver, took, nit, fun in (
        ("Gramian, second solve", result.seconds, result.nit, result.fun),
        ("L-BFGS-B", seconds, theirs.nit, theirs.fun),
    ):
        above = f"{(fun - result.bound) / unit:.1e}"
        row = {"Solver": solver, "Seconds": took, "Iterations": nit, "Above the dual bound": above}
        findings.rows.append({"Work": title} | row)

    def gram_factor() -> None:
        lapack.dpotrf(blas.dsyrk(1.0, data.D.T, lower=True), lower=True, overwrite_a=True)

    kernel = min(timeit.repeat(gram_factor, number=1, repeat=settings.repeats))
    rule = f"{MOST_GRAM_FACTORS} × {kernel:.3g} s (a float64 Gram product and factor)"
    most = MOST_GRAM_FACTORS * kernel
    findings.limits.append(Limit(title, "An iteration, s", iteration_seconds(result), most, rule))

    # L-BFGS-B stops too early to be the reference, so the optimality conditions are.
    fun, gradient = peers.penalty_and_gradient(result.x, data)
    errors = result.fun - theirs.fun, abs(fun - result.fun), -gradient.min(), gradient @ result.x
    if not (result.success and result.x.min() >= 0 and np.max(errors) <= AGREEMENT * unit):
        findings.faults.append(f"{title}: Gramian gave {answer_of(result)}, against {theirs}.")
    return findings


SOFTPLUS = "Softplus, stated by hand"
COMPARISONS = {
    "sum": Comparison(
        workloads.SEPARABLE_SUM,
        lifted.separable_sum,
        cvxopt=peers.cp_separable_sum,
        cvxpy=peers.cvxpy_separable_sum,
    ),
    "squares": Comparison(
        workloads.ENTROPY_AND_SQUARES,
        lifted.entropy_and_squares,
        cvxopt=peers.cp_entropy_and_squares,
        cvxpy=peers.cvxpy_entropy_and_squares,
    ),
    "softplus": Comparison(
        workloads.SOFTPLUS, lifted.softplus, cvxopt=peers.cp_softplus, cvxpy=peers.cvxpy_softplus
    ),
    "logsumexp": Comparison(
        workloads.LOG_SUM_EXP,
        lifted.softplus,
        ratio=2,
        cvxopt=peers.cp_log_sum_exp,
        cvxpy=peers.cvxpy_log_sum_exp,
        stand_in=SOFTPLUS,
    ),
    "groups": Comparison(
        workloads.GROUPED_LOG_SUM_EXP,
        lifted.softplus,
        ratio=2,
        cvxopt=peers.cp_grouped_log_sum_exp,
        cvxpy=peers.cvxpy_grouped_log_sum_exp,
        stand_in=SOFTPLUS,
    ),
    "mixture": Comparison(workloads.MIXTURE, lifted.mixture),
    "factors": Comparison(workloads.FACTOR_MODEL, lifted.factor_model),
    "smoothing": Comparison(workloads.SMOOTHING, lifted.smoothing, ratio=3),
    "design": Comparison(workloads.DESIGN, lifted.d_optimal_design),
}


def _section(
    run: Callable[[Comparison, Settings], Findings], case: Comparison, beside: str
) -> Callable[[Settings], Findings]:
    section = partial(run, case)
    section.__doc__ = f"{case.workload.name} as a plain function, beside {beside}."
    return section


SECTIONS = {
    name: _section(beside_lifted, case, f"a form by hand{' and CVXOPT' if case.cvxopt else ''}")
    for name, case in COMPARISONS.items()
} | {"penalties": penalties}
CVXPY_SECTIONS = {
    f"cvxpy-{name}": _section(beside_cvxpy, case, "CVXPY's default solver, once")
    for name, case in COMPARISONS.items()
    if case.cvxpy
}
