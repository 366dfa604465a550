"""SciPy's `method` and `options`, and the solve that they ask for."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

from scipy.optimize import OptimizeWarning

from gramian.errors import InputError
from gramian.methods import METHODS, PrimalDual
from gramian.problem import Problem
from gramian.result import LiveRecord, Record, Result
from gramian.solve import solve
from gramian_backend import Backend

Callback: TypeAlias = Callable[[LiveRecord], object]
AnyRecord = TypeVar("AnyRecord", bound=Record)

DEFAULT_TOL = 1e-8
# About the most that float64 can prove.
FINEST_TOL = 1e-12
# From an optimum, an interior method gains several digits in each iteration, or none at all.
RESUMED_ITERATIONS = 8
SHARED_OPTIONS = ("maxiter", "time_limit", "tol", "disp", "verbose")


@dataclass(frozen=True)
class Dialect:
    """The words of one SciPy function, each list separated by commas."""

    methods: str
    steering: str
    """Options that steer one of SciPy's algorithms, and mean nothing to another."""


@dataclass(frozen=True)
class Settings:
    method: str
    backend: str | Backend | None
    tol: float | None
    max_iter: int | None
    time_limit: float | None
    verbose: bool
    options: dict[str, Any]

    def solve(self, problem: Problem, start: Any, callback: Callback | None) -> Result:
        return solve(
            problem,
            self.method,
            backend=self.backend,
            tol=DEFAULT_TOL if self.tol is None else self.tol,
            max_iter=self.max_iter,
            time_limit=self.time_limit,
            start=start,
            options=self.options,
            callback=callback,
            verbose=self.verbose,
        )

    def resume(
        self, problem: Problem, first: Result, callback: Callback | None, tol: float
    ) -> Result:
        """A few more iterations at another `tol`. The first answer stands unless they prove theirs.

        A `tol` of the user's own is never departed from.
        """
        left = RESUMED_ITERATIONS if self.max_iter is None else self.max_iter - first.nit
        if self.tol is not None or first.method != PrimalDual.name or left <= 0:
            return first
        if first.success and max(first.gap, first.residual) <= tol:
            return first

        def counting_on(record: LiveRecord) -> object:
            return callback(_after(first, record)) if callback else None

        seconds = None if self.time_limit is None else max(0.0, self.time_limit - first.seconds)
        rest = replace(self, tol=tol, max_iter=min(left, RESUMED_ITERATIONS), time_limit=seconds)
        second = rest.solve(problem, first, counting_on)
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


def as_settings(
    dialect: Dialect, method: Any, options: Any, backend: str | Backend | None, tol: Any = None
) -> Settings:
    if not isinstance(options, Mapping | None):
        raise InputError(f"options: expected a dict, got {type(options).__name__}.")
    options, name = options or {}, _method_name(dialect, method)
    own = [field.name.removesuffix("_") for field in dataclasses.fields(METHODS[name])]
    own.append("precision")
    known = {*SHARED_OPTIONS, *own, *dialect.steering.split(", ")}
    if unknown := [repr(key) for key in options if key not in known]:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}. They are ignored; Gramian reads "
            f"{', '.join([*SHARED_OPTIONS, *own])}.",
            OptimizeWarning,
            stacklevel=3,
        )
    max_iter = options.get("maxiter")
    # Programs for SciPy often say 1e4.
    if isinstance(max_iter, float) and max_iter >= 0:
        max_iter = int(max_iter) if math.isfinite(max_iter) else None
    return Settings(
        method=name,
        backend=backend,
        tol=options.get("tol", tol),
        max_iter=max_iter,
        time_limit=options.get("time_limit"),
        verbose=bool(options.get("disp") or options.get("verbose")),
        options={key: options[key] for key in own if key in options},
    )


def _method_name(dialect: Dialect, method: Any) -> str:
    name = "auto" if method is None else str(method).lower()
    if name in dialect.methods.split(", "):
        return "auto"
    if name not in METHODS:
        raise InputError(
            f"method: there is no {method!r}. Choose from {', '.join(METHODS)}. SciPy's names mean "
            f"auto: {dialect.methods}."
        )
    return name


def require_callable(name: str, value: Any) -> None:
    if not callable(value):
        raise InputError(f"{name}: expected a function, got {type(value).__name__}.")
