"""The entry point: it picks the method and backend, drives, and reports in the user's terms."""

import math
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from gramian import inputs, memory
from gramian.default_bounds import noting_default_bounds
from gramian.devices import check_spreadable, on_devices
from gramian.driver import Iterate, Limits, OuterMethod, Run, Start, Stop
from gramian.entering import outcome_within_domain
from gramian.errors import InputError
from gramian.inputs import Axis
from gramian.loading import load
from gramian.methods import choose_method, mixes_precision
from gramian.model.form import Form
from gramian.outcome import Outcome
from gramian.problem import Problem, check_labels
from gramian.recovery import Attempts
from gramian.reporter import Reporter
from gramian.result import Interrupted, LiveRecord, Result, Status
from gramian_backend import BACKEND_NAMES, Backend, backend_of, get_backend
from gramian_backend.several import Spreading, anywhere, failing_together, interrupted_together


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    backend: str | Backend | None = None,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    start: Any = None,
    options: Mapping[str, Any] | None = None,
    callback: Callable[[LiveRecord], object] | None = None,
    verbose: bool = False,
    devices: Sequence[Any] | None = None,
) -> Result:
    """Solve a problem, and verify the answer on its own data.

    Parameters
    ----------
    problem
        From `Problem` or `read`.
    method
        `"auto"`, which is `"primal-dual"`; or one of the papers': `"cs-lpe"`, `"karmarkar"`,
        `"affine"`, `"mesa"`, `"spla"`, `"feijoo-meyer"` or `"dantzig"`.
    backend
        `"numpy"`, `"cupy"`, `"jax"` or a backend object. None means the environment variable
        `GRAMIAN_BACKEND`, else the library of the problem's arrays. There is no silent fallback.
    tol
        The gap and the residual at which a point is optimal.
    max_iter, time_limit
        The time is in seconds from this call, compiling included. It is checked during set-up,
        between iterations, and within those of a large model.
    start
        A point, or an earlier `Result`. It need not be feasible.
    options
        The method's own, by name. All methods take `precision`: `"float64"` turns off the
        float32 factors of large dense problems.
    callback
        Gets each iteration's record, with its `x`. Returning True stops the solve.
    verbose
        Print the first line of `explain`, and then each iteration, to standard error.
    devices
        For the JAX backend, a list such as `jax.devices()`. Several each take a share of the
        columns of A. None means those over which A is already sharded, else JAX's default. Under
        `jax.distributed`, every process makes the same call.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        For a bad argument, or an objective that cannot be evaluated or differentiated.
    BackendUnavailable
        If the backend cannot run here.
    Interrupted
        On Ctrl-C. Its `result` holds the best point so far.

    Examples
    --------
    >>> import gramian as gm
    >>> A = [[1, 0], [0, 2], [3, 2]]
    >>> result = gm.solve(gm.Problem([3, 5], A, row_bounds=(None, [4, 12, 18]), maximize=True))
    >>> print(result.status, result.x.round(6))
    optimal [2. 6.]
    """
    began = time.perf_counter()
    require_problem(problem)
    if callback is not None and not callable(callback):
        raise InputError(f"callback: expected a function, got {type(callback).__name__}.")
    chosen = choose_method(method, options, problem.objective)
    mixed = mixes_precision(options)
    limits = as_limits(tol, max_iter, time_limit, began)
    home = backend_of(problem.A)
    engine = choose_backend(backend, home, devices, problem.A)
    check_spreadable(engine, problem.objective, chosen.name)
    reporter = Reporter(problem, chosen.name, engine, home, began, verbose)

    def observe(nit: int, now: Iterate) -> bool:
        with failing_together(engine):
            record = reporter.record(nit, now)
            stop = callback is not None and is_true(callback(reporter.live(record, now)))
        return anywhere(engine, stop)

    attempts = Attempts(problem, chosen, limits, observe, Run())
    order = chosen.order if isinstance(chosen, OuterMethod) else 2
    try:
        with inputs.eagerly(), memory.explained(), interrupted_together(engine):
            with engine.active():
                model = replace(load(problem, engine, order), mixed_precision=mixed)
            # Loading may have imported JAX, whose 64-bit mode only a new context can switch on.
            with engine.active():
                with failing_together(engine):
                    first = _start(start, problem, engine)
                reporter.introduce(model, order)
                _require_one_call(model, first, (repr(chosen), mixed, limits.tol, limits.max_iter))
                outcome = outcome_within_domain(attempts, model, first)
                outcome = noting_default_bounds(problem, model, outcome, limits.tol)
    except KeyboardInterrupt:
        outcome = Outcome(Status.INTERRUPTED, "Stopped by Ctrl-C.", attempts.run.best)
    with inputs.eagerly():
        result = reporter.result(outcome, attempts.run.inner_nit)
    if result.status is Status.INTERRUPTED and attempts.run.stop is not Stop.CALLBACK:
        raise Interrupted(result)
    return result


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: expected a Problem, got {type(problem).__name__}. Build one with "
            "gm.Problem(objective, A, b), or gm.read(path)."
        )


def as_limits(tol: Any, max_iter: Any, time_limit: Any, began: float) -> Limits:
    tol = inputs.as_scalar("tol", tol)
    if not 0 < tol < 1:
        raise InputError(f"tol is {tol}. It must be above 0 and below 1; the default is 1e-8.")
    seconds = math.inf
    if time_limit is not None and time_limit != math.inf:
        seconds = inputs.as_scalar("time_limit", time_limit)
        if seconds < 0:
            raise InputError(f"time_limit is {seconds}. It is in seconds, and cannot be negative.")
    count = None if max_iter is None else inputs.as_count("max_iter", max_iter, least=0)
    return Limits(tol, count, began + seconds)


def is_true(answer: Any) -> bool:
    """True itself, in any library. A callback may return a count or an array by chance."""
    boolean = isinstance(answer, bool) or "bool" in str(getattr(answer, "dtype", ""))
    return boolean and getattr(answer, "size", 1) == 1 and bool(answer)


def choose_backend(
    choice: Any, home: Backend, devices: Sequence[Any] | None, A: Any = None
) -> Backend:
    source = "backend"
    if choice is None:
        source, choice = "GRAMIAN_BACKEND", os.environ.get("GRAMIAN_BACKEND") or home
    if isinstance(choice, str) and choice in BACKEND_NAMES:
        choice = home if choice == home.name else get_backend(choice)
    if not isinstance(choice, Backend):
        raise InputError(
            f"{source}: there is no {choice!r}. Choose from {', '.join(BACKEND_NAMES)}."
        )
    return on_devices(choice, devices, A)


def _require_one_call(model: Form, start: Start | None, settings: tuple[object, ...]) -> None:
    """Processes that were given different data would part ways, and wait for each other."""
    backend = model.backend
    if isinstance(backend, Spreading) and not backend.same_everywhere((model, start, settings)):
        raise InputError(
            "The processes were given different problems or settings. Each must pass the same "
            "objective, bounds, right-hand side, start, method, options, tol and max_iter."
        )


def _start(start: Any, problem: Problem, backend: Backend) -> Start | None:
    if start is None:
        return None
    check_labels(problem, "start", start)
    earlier = start if isinstance(start, Result) else None
    x = inputs.as_vector("start", earlier.x if earlier else start, Axis("column", problem.n))
    # Multipliers that diverged, or that belong to other rows, would mislead.
    if earlier is None or earlier.y.shape != (problem.m,) or not math.isfinite(earlier.gap):
        return Start(backend.asarray(x))
    y = inputs.as_vector("start.y", earlier.y)
    return Start(backend.asarray(x), backend.asarray(-y if problem.maximize else y))
