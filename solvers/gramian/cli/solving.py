"""`gramian solve`."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gramian.cli.figures import check_figure_path, draw_convergence
from gramian.cli.objective_file import ObjectiveFile
from gramian.cli.preliminaries import check_apart, showing_progress, start_backend
from gramian.cli.progress import Progress
from gramian.cli.streams import stdout_to_stderr, write_out
from gramian.cli.summary import describe_model, summarise
from gramian.errors import InputError
from gramian.formats import read
from gramian.formats.solutions import check_solution_path, result_as_json, write_solution
from gramian.inputs import quoted
from gramian.problem import Problem
from gramian.result import Interrupted, Result
from gramian.solve import solve


@dataclass(frozen=True, kw_only=True)
class SolveRequest:
    """The command line, as it was typed."""

    model: str
    backend: str | None
    devices: int | None
    method: str
    objective: str | None
    tol: float
    max_iter: int | None
    time_limit: float | None
    options: list[str]
    relax: bool
    as_json: bool
    output: str | None
    plot: str | None
    quiet: bool


def solve_model(request: SolveRequest) -> bool:
    """Solve, save, draw and report. Returns whether the answer is optimal."""
    source = None if request.objective is None else ObjectiveFile.parse(request.objective)
    for path, check in ((request.output, check_solution_path), (request.plot, check_figure_path)):
        if path is not None:
            check_apart(path, model=request.model, objective=source.path if source else None)
            check(path)
    with stdout_to_stderr(), showing_progress(request.quiet) as progress:
        problem, result = _read_and_solve(request, source, progress)
    written = []
    try:
        if request.output is not None:
            write_solution(problem, result, request.output)
            written.append(request.output)
        if request.plot is not None:
            draw_convergence(request.plot, Path(request.model).name, result, request.tol)
            written.append(request.plot)
    finally:  # A disk that has filled up must not cost the answer too.
        write_out(
            result_as_json(result)
            if request.as_json
            else summarise(request.model, problem, result, written, request.output in written)
        )
    return result.success


def _read_and_solve(
    request: SolveRequest, source: ObjectiveFile | None, progress: Progress
) -> tuple[Problem, Result]:
    # The model may take long to read, so whatever can fail without it comes first.
    options = dict(map(parse_option, request.options))
    backend = request.backend or (None if request.devices is None else "jax")
    start_backend(backend, progress)
    devices = None if request.devices is None else _first_devices(request.devices, backend)
    with ExitStack() as stack:
        if source:
            progress.begin(f"Loading {source.path}")
            objective = stack.enter_context(source.loaded())
        progress.begin(f"Reading {request.model}")
        problem = read(request.model, relax=request.relax)
        if source:
            problem = source.replace_objective(problem, objective)
        progress.begin(f"Solving {describe_model(request.model, problem)}")
        try:
            return problem, solve(
                problem,
                request.method,
                backend=backend,
                devices=devices,
                tol=request.tol,
                max_iter=request.max_iter,
                time_limit=request.time_limit,
                options=options,
                callback=progress.add,
            )
        except Interrupted as interruption:
            return problem, interruption.result


def _first_devices(count: int, backend: str | None) -> list[Any]:
    if backend != "jax":
        raise InputError(f"--devices needs the jax backend. Leave out --backend {backend}.")
    if count < 1:
        raise InputError(f"--devices is {count}. It must be at least 1.")
    from gramian_backend.jax_import import jax

    found = jax.local_devices()
    if count > len(found):
        remedy = "Ask for fewer."
        if found[0].platform == "cpu":
            remedy += f" To try it on the CPU, set JAX_NUM_CPU_DEVICES={count}."
        raise InputError(f"--devices is {count}, but JAX finds only {len(found)}. {remedy}")
    return list(found[:count])


def parse_option(text: str) -> tuple[str, bool | int | float | str]:
    """KEY=VALUE, where the value is a number, true or false if it reads as one, or else text."""
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise InputError(f"--option: expected KEY=VALUE, such as correctors=2, got {quoted(text)}.")
    for number in (int, float):
        with suppress(ValueError):
            return key, number(value)
    return key, {"true": True, "false": False}.get(value.lower(), value)
