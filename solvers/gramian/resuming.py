"""A second try at another tolerance, for callers whose programs expect more than `solve` proves."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from gramian.methods import PrimalDual
from gramian.problem import Problem
from gramian.result import LiveRecord, Record, Result
from gramian.solve import solve

Callback: TypeAlias = Callable[[LiveRecord], object]
AnyRecord = TypeVar("AnyRecord", bound=Record)

DEFAULT_TOL = 1e-8
# About the most that float64 can prove.
FINEST_TOL = 1e-12
# From an optimum, an interior method gains several digits in each iteration, or none at all.
RESUMED_ITERATIONS = 8


def resume(
    problem: Problem,
    first: Result,
    tol: float,
    *,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    **settings: Any,
) -> Result:
    """A few more iterations at another `tol`. The first answer stands unless they prove theirs.

    The keywords are those that gave `first`, and its limits hold for both solves together.
    """
    left = RESUMED_ITERATIONS if max_iter is None else max_iter - first.nit
    if first.method != PrimalDual.name or left <= 0:
        return first
    if first.success and max(first.gap, first.residual) <= tol:
        return first
    second = solve(
        problem,
        tol=tol,
        max_iter=min(left, RESUMED_ITERATIONS),
        time_limit=None if time_limit is None else max(0.0, time_limit - first.seconds),
        start=first,
        callback=None if callback is None else lambda record: callback(_after(first, record)),
        **settings,
    )
    return replace(
        second if second.success else first,
        nit=first.nit + second.nit,
        inner_nit=first.inner_nit + second.inner_nit,
        history=[*first.history, *(_after(first, record) for record in second.history)],
        seconds=first.seconds + second.seconds,
    )


def _after(first: Result, record: AnyRecord) -> AnyRecord:
    return replace(
        record, iteration=first.nit + record.iteration, seconds=first.seconds + record.seconds
    )
