"""SciPy's `method` and `options`, and the solve that they ask for."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from gramian.errors import InputError
from gramian.methods import METHODS
from gramian.problem import Problem
from gramian.result import Result
from gramian.resuming import DEFAULT_TOL, Callback, resume
from gramian.solve import solve
from gramian_backend import Backend

SHARED_OPTIONS = ("maxiter", "time_limit", "tol", "disp", "verbose")


@dataclass(frozen=True)
class Dialect:
    """The words of one SciPy function, each list separated by commas."""

    methods: str
    steering: str
    """Options that steer one of SciPy's algorithms, and mean nothing to another."""


@dataclass(frozen=True)
class Settings:
    """Arguments of `gramian.solve`. `tol` is None unless the user gave it."""

    method: str
    backend: str | Backend | None
    tol: float | None
    max_iter: int | None
    time_limit: float | None
    verbose: bool
    options: dict[str, Any]

    def solve(self, problem: Problem, start: Any, callback: Callback | None) -> Result:
        tol = DEFAULT_TOL if self.tol is None else self.tol
        return solve(problem, start=start, callback=callback, **self._at(tol))

    def resume(
        self, problem: Problem, first: Result, callback: Callback | None, tol: float
    ) -> Result:
        """Try for another `tol`, unless the user gave one."""
        if self.tol is not None:
            return first
        return resume(problem, first, callback=callback, **self._at(tol))

    def _at(self, tol: float) -> dict[str, Any]:
        return {**vars(self), "tol": tol}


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
    if isinstance(max_iter, float | np.floating) and max_iter >= 0:
        max_iter = int(max_iter) if math.isfinite(max_iter) else None
    passed_on = {key: options[key] for key in own if key in options}
    for flag in ("presolve", "scaling"):
        if passed_on.get(flag) in (0, 1):  # SciPy takes those for False and True.
            passed_on[flag] = bool(passed_on[flag])
    return Settings(
        method=name,
        backend=backend,
        tol=options.get("tol", tol),
        max_iter=max_iter,
        time_limit=options.get("time_limit"),
        verbose=bool(options.get("disp") or options.get("verbose")),
        options=passed_on,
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
