"""A result in a few lines, for a person to read."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse
from rich.cells import cell_len

from gramian.cli.streams import coloured
from gramian.problem import Problem
from gramian.result import WITHOUT_A_POINT, Result, describe_accuracy
from gramian.text import as_lines, counted, describe_work, one_line

if TYPE_CHECKING:
    from gramian.traffic import Assignment

# With the lines above them, this many fit a window of 24 lines.
VALUES_SHOWN = 12
# An interior point never reaches a bound. A variable is shown on one if it is nearer than this
# share of the largest value, and also nearer than its multiplier is to zero.
ON_BOUND = 1e-6


def summarise(model: str, problem: Problem, result: Result, written: list[str], saved: bool) -> str:
    """`written` are the files that were made, and `saved` says whether one holds the values."""
    has_point = result.status not in WITHOUT_A_POINT
    facts = {"model": describe_model(model, problem)}
    if has_point:
        sense = "maximised" if problem.maximize else "minimised"
        facts["objective"] = (
            f"{result.fun:.10g} ({sense if result.success else 'not proved optimal'})"
        )
        facts["accuracy"] = describe_accuracy(result)
    lines = headline(result, facts, written)
    if has_point:
        lines += ["", *_values(problem, result)]
        if problem.n > VALUES_SHOWN:
            hint = "" if saved else " To see them all, use --output FILE.csv."
            lines.append(f"  These are the {VALUES_SHOWN} largest of {problem.n:,} values.{hint}")
    return "\n".join(lines) + "\n"


def headline(result: "Result | Assignment", facts: dict[str, str], written: list[str]) -> list[str]:
    """The status with its message, and below them the facts, the work and the files."""
    facts = {
        **facts,
        "work": describe_work(result.nit, result.method, result.backend, result.seconds),
    }
    if written:
        facts["written to"] = " and ".join(written)
    status = coloured(result.status, "green" if result.success else "yellow")
    return as_lines(status, result.message, facts)


def describe_model(model: str, problem: Problem) -> str:
    A = problem.A
    nonzeros = A.nnz if scipy.sparse.issparse(A) else int(np.count_nonzero(A))
    sizes = {"row": problem.m, "column": problem.n, "nonzero": nonzeros}
    return f"{model} ({', '.join(counted(count, noun) for noun, count in sizes.items())})"


def _values(problem: Problem, result: Result) -> list[str]:
    """The largest values, in the model's order."""
    shown = sorted(np.argsort(-abs(result.x), kind="stable")[:VALUES_SHOWN].tolist())
    names = problem.column_names
    rows = [("column", "value", "")]
    for j in shown:
        value, note = _settled(problem, result, j)
        rows.append((f"x[{j}]" if names is None else one_line(names[j]), f"{value:.6g}", note))
    name_width, value_width = (max(cell_len(row[k]) for row in rows) for k in (0, 1))
    return [
        f"  {name}{' ' * (name_width - cell_len(name))}  {value:>{value_width}}  {note}".rstrip()
        for name, value, note in rows
    ]


def _settled(problem: Problem, result: Result, j: int) -> tuple[float, str]:
    """The value to show for a column, and the bound that holds it, if one does."""
    x, z = float(result.x[j]), float(result.z[j])
    low, high = (float(side[j]) for side in problem.bounds)
    if low == high:
        return low, "fixed"
    side, bound = ("lower", low) if (z > 0) != problem.maximize else ("upper", high)
    near = min(abs(z), ON_BOUND * (1 + float(abs(result.x).max())))
    if result.success and abs(x - bound) <= near:
        return bound, f"at its {side} bound"
    return x, ""
