"""Writing LP format that other solvers read, and that reads back as exactly the same model.

The readers share no spelling for a row with two sides, nor for a name such as x[1,2]. So such a
row is written as two, such a name gets a substitute, and comments tell Gramian's reader of both.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import scipy.sparse

from gramian.formats.lp.comments import UPPER_SIDE, true_name_note
from gramian.formats.lp.names import portable, serial
from gramian.formats.writing import (
    INFINITY,
    numbered,
    on_host,
    require_finite,
    section,
    shortest,
    slices,
    unused,
)
from gramian.objectives import Linear, Quadratic
from gramian.problem import Problem

# A line is wrapped before it passes this: easy to read, and far within any solver's limit.
LINE_WIDTH = 100


class Writer:
    """The lines of one problem. Raises InputError for what LP format cannot hold."""

    def __init__(self, problem: Problem, objective: Linear | Quadratic) -> None:
        self.problem, self.objective = problem, objective
        self.rows = portable(problem.row_names) if problem.row_names else numbered("R", problem.m)
        names = problem.column_names
        self.columns = portable(names) if names else numbered("C", problem.n)
        self.labels = set(self.rows)

    def lines(self) -> Iterator[str]:
        yield from _true_names("row", self.rows, self.problem.row_names)
        yield from _true_names("column", self.columns, self.problem.column_names)
        yield "Maximize\n" if self.problem.maximize else "Minimize\n"
        yield from _wrapped(unused("obj", self.labels), self._objective())
        yield "Subject To\n"
        yield from self._rows()
        yield from section("Bounds", self._bounds())
        yield "End\n"

    def _objective(self) -> Iterator[str]:
        objective = self.objective
        require_finite("c", objective.c)
        require_finite("offset", objective.offset)
        # Readers number the columns as they first appear, so each is here, if with a zero.
        yield from map(_term, objective.c.tolist(), self.columns)
        if isinstance(objective, Quadratic):
            products = self._products(objective.P)
            if first := next(products, None):
                yield from chain(["+ [", first.removeprefix("+ ")], products, ["] / 2"])
        if objective.offset:
            yield _term(objective.offset, "").rstrip()

    def _products(self, P: Any) -> Iterator[str]:
        lower = scipy.sparse.tril(on_host("P", P), format="csc")
        for j, (name, column) in enumerate(zip(self.columns, slices(lower), strict=True)):
            for i, value in column:
                if i == j:
                    yield _term(value, f"{name} ^2")
                else:
                    yield _term(2 * value, f"{name} * {self.columns[i]}")

    def _rows(self) -> Iterator[str]:
        A = on_host("A", self.problem.A).tocsr()
        lows, highs = (side.tolist() for side in self.problem.row_bounds)
        for name, low, high, row in zip(self.rows, lows, highs, slices(A), strict=True):
            terms = [_term(value, self.columns[j]) for j, value in row or [(0, 0.0)]]
            if low == high:
                side = f"= {shortest(low)}"
            elif low == -math.inf:
                side = f"<= {shortest(min(high, INFINITY))}"
            else:
                side = f">= {shortest(low)}"
            yield from _wrapped(name, [*terms, side])
            if -math.inf < low < high < math.inf:
                label = serial(name, "upper", self.labels)
                yield from _wrapped(label, [*terms, f"<= {shortest(high)}"])
                yield f"{UPPER_SIDE}\n"  # GLPK takes no comment on the line of a side.

    def _bounds(self) -> Iterator[str]:
        lows, highs = (side.tolist() for side in self.problem.bounds)
        for name, low, high in zip(self.columns, lows, highs, strict=True):
            if low == high:
                yield f" {name} = {shortest(low)}\n"
            elif high < math.inf:
                yield f" {shortest(low)} <= {name} <= {shortest(high)}\n"
            elif low == -math.inf:
                yield f" {name} free\n"
            elif low:
                yield f" {name} >= {shortest(low)}\n"


def _true_names(noun: str, written: list[str], names: tuple[str, ...] | None) -> Iterator[str]:
    for substitute, name in zip(written, names or written, strict=True):
        if substitute != name:
            yield true_name_note(noun, substitute, name)


def _term(value: float, name: str) -> str:
    sign = "-" if value < 0 else "+"
    if abs(value) == 1 and name:
        return f"{sign} {name}"
    return f"{sign} {shortest(abs(value))} {name}"


def _wrapped(label: str, pieces: Iterable[str]) -> Iterator[str]:
    pieces = iter(pieces)
    line = f" {label}: {next(pieces).removeprefix('+ ')}"
    for piece in pieces:
        if len(line) + len(piece) >= LINE_WIDTH:
            yield f"{line}\n"
            line = "  "
        line += f" {piece}"
    yield f"{line}\n"
