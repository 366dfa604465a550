"""Putting iterates into the user's terms: their sense of optimisation, and their array library."""

import math
import sys
import time

import numpy as np

from gramian.driver import Iterate
from gramian.model.form import Form
from gramian.objectives import Objective, Smooth, Sum
from gramian.objectives.plain import is_plain
from gramian.outcome import Outcome
from gramian.problem import Problem
from gramian.result import WITHOUT_A_POINT, LiveRecord, Record, Result, Status
from gramian.text import counted
from gramian_backend import Array, Backend, get_backend

HEADER = f"{'iter':>6} {'objective':>16} {'bound':>16} {'gap':>8} {'residual':>8} {'seconds':>8}"
# A method's own bounds on the optimum, which change places and signs with the sense.
_MIRRORED = {"lower": "upper", "upper": "lower"}


def table_row(record: Record) -> str:
    return (
        f"{record.iteration:6} {record.fun:16.8e} {record.bound:16.8e} "
        f"{record.gap:8.1e} {record.residual:8.1e} {record.seconds:8.2f}"
    )


def terms_of(problem: Problem, model: Form) -> list[str]:
    """The objective's terms in words: those that are named, and those that were read."""
    objective = problem.objective
    parts = objective.parts if isinstance(objective, Sum) else objective.summands
    named = [
        f"gm.{type(part).__name__}{_why_dense(part)}" for _, part in parts if not is_plain(part)
    ]
    return [*named, *model.f.findings]


def _why_dense(objective: Objective) -> str:
    if not isinstance(objective, Smooth):
        return ""
    return ": a dense Hessian, because only a plain function with no grad or hess is read"


def headline(problem: Problem, model: Form, *, hessian: bool = True) -> str:
    """The problem in one line."""
    terms, variables, rows = map(
        counted,
        (len(terms_of(problem, model)) or 1, problem.n, problem.m),
        ("term", "variable", "row"),
    )
    stated = f"{'Maximise' if problem.maximize else 'Minimise'} {terms} in {variables} under {rows}"
    if not hessian:
        return f"{stated}."
    f, B = model.f.lowered()
    lifting = "" if B is None else f" after lifting {counted(B.shape[0], 'row')}"
    return f"{stated}; the Hessian is {f.structure}{lifting}."


class Reporter:
    """Keeps the history of one solve, and makes its Result. `home` is where the inputs live."""

    def __init__(
        self,
        problem: Problem,
        method: str,
        engine: Backend,
        home: Backend,
        began: float,
        verbose: bool,
    ) -> None:
        # A float64 JAX array is nearly unusable in 32-bit mode.
        unusable = home.name == "jax" and not sys.modules["jax"].config.jax_enable_x64
        self._home = get_backend("numpy") if unusable else home
        self._problem, self._method, self._engine = problem, method, engine
        self._began, self._verbose = began, verbose
        self._sign = -1.0 if problem.maximize else 1.0
        self._history: list[Record] = []

    def introduce(self, model: Form, order: int) -> None:
        if self._verbose:
            self._say(headline(self._problem, model, hessian=order == 2))

    def record(self, nit: int, now: Iterate) -> Record:
        fun, bound, gap, residual = now.metrics[:4]
        seconds = time.perf_counter() - self._began
        extra = now.extra
        if self._problem.maximize:
            extra = {
                _MIRRORED.get(key, key): -v if key in _MIRRORED else v for key, v in extra.items()
            }
        record = Record(nit, self._sign * fun, self._sign * bound, gap, residual, seconds, extra)
        self._history.append(record)
        if nit == 1:
            self._say(HEADER)
        self._say(table_row(record))
        return record

    def live(self, record: Record, now: Iterate) -> LiveRecord:
        return LiveRecord(**vars(record), _fetch=lambda: self._export(now.point.x))

    def result(self, outcome: Outcome, inner_nit: int) -> Result:
        problem, sign = self._problem, self._sign
        if outcome.iterate is None:
            x, y, z = np.clip(0.0, *problem.bounds), np.zeros(problem.m), np.zeros(problem.n)
            fun, bound, gap, residual = math.nan, -math.inf, math.inf, math.inf
        else:
            point = outcome.iterate.point
            x, y, z = point.x, point.y, point.z
            fun, bound, gap, residual = outcome.iterate.metrics[:4]
        if outcome.status in WITHOUT_A_POINT:
            fun = bound = math.inf if outcome.status is Status.INFEASIBLE else -math.inf
            gap = math.inf
        elif outcome.status is Status.NOT_CONVEX:
            bound, gap = -math.inf, math.inf
        self._say(f"{outcome.status}: {outcome.message}")
        return Result(
            status=outcome.status,
            message=outcome.message,
            x=self._export(x),
            fun=sign * fun + 0.0,
            y=self._export(y, sign)[: problem.m],  # The rest is of the objective's domain.
            z=self._export(z, sign),
            bound=sign * bound + 0.0,
            gap=gap,
            residual=residual,
            certificate=None if outcome.certificate is None else self._export(outcome.certificate),
            nit=len(self._history),
            inner_nit=inner_nit + outcome.inner_nit,
            history=self._history,
            method=self._method,
            backend=self._engine.name,
            seconds=time.perf_counter() - self._began,
        )

    def _export(self, array: Array, sign: float = 1.0) -> Array:
        """A new array, so that the user may write to it. Adding zero turns −0 into 0."""
        with self._home.active():
            return sign * self._home.asarray(array) + 0.0

    def _say(self, line: str) -> None:
        if self._verbose:
            print(line, file=sys.stderr, flush=True)
