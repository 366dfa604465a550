"""A `Plan` in words, for `gramian.explain`."""

from collections import Counter

import numpy as np
import scipy.sparse

from gramian.model.analysis.graph import Value
from gramian.model.analysis.plan import Plan, is_selection
from gramian.model.analysis.summands import Summand
from gramian.text import counted


def describe(plan: Plan) -> tuple[str, ...]:
    """A line for each term. Terms that are alike, as from a Python loop, share one."""
    lines = [_summand(plan, each) for each in (*plan.scattered, *plan.multiplied)]
    for _, P in plan.products:
        lines.append(f"a quadratic form in x: a constant {_matrix(P)} Hessian")
    if count := sum(each.size for each in plan.totals):
        sums = counted(count, "sum")
        lines.append(f"{sums} inside further nonlinear work: rank one or two for each")
    if plan.whole:
        names = ", ".join(plan.whole.opaque)
        why = f"{names} cannot be read" if names else "it ties them all into one block"
        lines.append(dense_hessian(plan.whole.size, why))
    alike = Counter(lines or ["a linear function: no Hessian"])
    return tuple(line if count == 1 else f"{count:,} times {line}" for line, count in alike.items())


def densest(plan: Plan) -> str:
    """The term that calls for a dense Hessian."""
    if plan.whole:
        return describe(plan)[-1]
    if not all(scipy.sparse.issparse(each.P) for each in plan.products):
        return "a dense quadratic form"
    if plan.multiplied:
        return _summand(plan, plan.multiplied[0])
    return "terms that tie many variables together, and only the numpy backend keeps those sparse"


def dense_hessian(n: int, why: str) -> str:
    return f"a function of all variables: a dense {n:,}×{n:,} Hessian, because {why}"


def _summand(plan: Plan, summand: Summand) -> str:
    arguments = " and ".join(_argument(plan, each) for each in summand.arguments)
    if (width := summand.width) == 1:
        return f"a sum, entry by entry, over {arguments}: diagonal"
    count = np.unique(summand.blocks).size
    blocks = f"{count:,} blocks of order up to" if count > 1 else "one dense block of order"
    why = f", because {', '.join(summand.opaque)} cannot be read" if summand.opaque else ""
    return f"a function of {arguments}: {blocks} {width:,}{why}"


def _argument(plan: Plan, argument: Value) -> str:
    matrix, n = plan.splitter.arguments.matrix(argument), plan.splitter.graph.x.size
    if is_selection(matrix):
        return "x" if argument.size == n else f"{argument.size:,} of the variables"
    kind = f"dense {argument.size:,}×{n:,}" if matrix is None else _matrix(matrix)
    return f"Bx (B is {kind}{', and joins the rows' if argument in plan.lifted else ''})"


def _matrix(matrix: object) -> str:
    rows, columns = matrix.shape  # type: ignore[attr-defined]
    return f"{'sparse' if scipy.sparse.issparse(matrix) else 'dense'} {rows:,}×{columns:,}"
