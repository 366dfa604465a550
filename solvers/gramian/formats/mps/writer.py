"""Writing MPS and QPS that read back as exactly the same model.

Fields start in the columns of fixed format and run over when they are longer. So a file is valid
in both formats where its names and numbers are short, and in free format otherwise.
"""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import scipy.sparse

from gramian.errors import InputError
from gramian.formats.mps.draft import WIDE
from gramian.formats.mps.fields import NAME_WIDTH, NUMBER_WIDTH
from gramian.formats.refusals import shown
from gramian.formats.writing import (
    INFINITY,
    OTHERWISE,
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

# Other readers take these for a header or a marker wherever they stand.
RESERVED_COLUMNS = {"NAME", "OBJSENSE", "QSECTION", "QCMATRIX", "CSECTION"}
RESERVED_ROWS = {"'MARKER'"}


class Row(NamedTuple):
    type: str
    right_hand_side: float
    range: str | None = None


class Writer:
    """The lines of one problem. Raises InputError for what MPS cannot hold."""

    def __init__(self, problem: Problem, objective: Linear | Quadratic) -> None:
        self.problem, self.objective = problem, objective
        self.rows = _names("row", problem.row_names, problem.m, RESERVED_ROWS)
        self.columns = _names("column", problem.column_names, problem.n, RESERVED_COLUMNS)
        taken = {*self.rows, *self.columns}
        self.cost, self.rhs, self.range_set, self.bound_set = (
            unused(stem, taken) for stem in ("COST", "RHS", "RNG", "BND")
        )
        self.spaced_name = next((name for name in self.rows + self.columns if " " in name), None)

    def lines(self) -> Iterator[str]:
        rows = list(map(_row, self.rows, *(side.tolist() for side in self.problem.row_bounds)))
        yield "NAME          MODEL\n"
        if self.problem.maximize:
            yield "OBJSENSE\n    MAX\n"
        yield "ROWS\n"
        yield self._line("N", self.cost)
        yield from (self._line(row.type, name) for name, row in zip(self.rows, rows, strict=True))
        yield "COLUMNS\n"
        yield from self._columns()
        yield "RHS\n"
        yield from self._right_hand_sides(rows)
        yield from section("RANGES", self._ranges(rows))
        yield from section("BOUNDS", self._bounds())
        if isinstance(self.objective, Quadratic):
            yield from section("QUADOBJ", self._triangle(self.objective.P))
        yield "ENDATA\n"

    def _columns(self) -> Iterator[str]:
        require_finite("c", self.objective.c)
        entries = slices(on_host("A", self.problem.A))
        for name, cost, column in zip(self.columns, self.objective.c, entries, strict=True):
            # Only an entry declares a column, so an empty one states its zero cost.
            if cost or not column:
                yield self._line("", name, self.cost, _text(float(cost)))
            for i, value in column:
                yield self._line("", name, self.rows[i], _text(value))

    def _right_hand_sides(self, rows: list[Row]) -> Iterator[str]:
        require_finite("offset", self.objective.offset)
        if self.objective.offset:
            yield self._line("", self.rhs, self.cost, _text(-self.objective.offset))
        for name, row in zip(self.rows, rows, strict=True):
            if row.right_hand_side:
                yield self._line("", self.rhs, name, _text(row.right_hand_side))

    def _ranges(self, rows: list[Row]) -> Iterator[str]:
        for name, row in zip(self.rows, rows, strict=True):
            if row.range:
                yield self._line("", self.range_set, name, row.range)

    def _bounds(self) -> Iterator[str]:
        lows, highs = (side.tolist() for side in self.problem.bounds)
        for name, low, high in zip(self.columns, lows, highs, strict=True):
            for bound_type, value in _bound_records(low, high):
                yield self._line(bound_type, self.bound_set, name, value)

    def _triangle(self, P: Any) -> Iterator[str]:
        lower = scipy.sparse.tril(on_host("P", P), format="csc")
        for name, column in zip(self.columns, slices(lower), strict=True):
            for i, value in column:
                yield self._line("", name, self.columns[i], _text(value))

    def _line(self, code: str, first: str, second: str = "", value: str = "") -> str:
        if self.spaced_name:
            self._require_fixed_format(self.spaced_name, (first, second), value)
        return f" {code:2} {first:8}  {second:8}  {value}".rstrip() + "\n"

    @staticmethod
    def _require_fixed_format(spaced: str, names: tuple[str, str], value: str) -> None:
        misfits = [name for name in names if len(name) > NAME_WIDTH or not name.isascii()]
        if misfits or len(value) > NUMBER_WIDTH:
            raise InputError(
                f"the name {shown(spaced)} has a space, which needs fixed format, but "
                f"{shown(misfits[0] if misfits else value)} does not fit there ({NAME_WIDTH} ASCII "
                f"characters a name, {NUMBER_WIDTH} a number). Take the spaces out, {OTHERWISE}."
            )


def _names(noun: str, names: tuple[str, ...] | None, size: int, reserved: set[str]) -> list[str]:
    if names is None:
        return numbered(noun[0].upper(), size)
    for name, uses in Counter(names).items():
        if uses > 1:
            fault = f"is the name of {uses} {noun}s"
        elif not name or name != name.strip() or not name.isprintable():
            fault = "is empty, is padded with spaces or holds an unprintable character"
        elif not unicodedata.is_normalized("NFC", name):
            fault = "would be read in another Unicode spelling (NFC)"
        elif name.upper() in reserved or name[0] == "*" or "$" in name.split():
            fault = "would be read as a keyword or a comment"
        else:
            continue
        raise InputError(f"{noun}_names: {shown(name)} {fault}. Rename it, {OTHERWISE}.")
    return list(names)


def _row(name: str, low: float, high: float) -> Row:
    if low == high:
        return Row("E", low)
    if low == -math.inf:
        return Row("L", min(high, INFINITY))  # As an N row, a free row would be dropped.
    if high == math.inf:
        return Row("G", low)
    width = high - low
    require_finite(f"the range of row {shown(name)}", width)
    # From the end nearer zero, a relative error in the width stays as small in the other end.
    row_type, near, far = ("G", low, high) if abs(low) <= abs(high) else ("L", high, low)
    for digits in (NUMBER_WIDTH, 17):  # Short if possible; 17 digits give any float.
        rounded = float(f"{width:.{digits}g}")
        if near + math.copysign(rounded, far - near) == far:
            return Row(row_type, near, _text(rounded))
    return Row(row_type, near, f"{WIDE.subtract(Decimal(high), Decimal(low)):.{WIDE.prec - 1}e}")


def _bound_records(low: float, high: float) -> Iterator[tuple[str, str]]:
    if low == high:
        yield "FX", _text(low)
    elif (low, high) == (-math.inf, math.inf):
        yield "FR", ""
    else:
        if low:
            yield ("MI", "") if low == -math.inf else ("LO", _text(low))
        if high < math.inf:
            yield "UP", _text(high)


def _text(value: float) -> str:
    text = shortest(value)
    if len(text) == NUMBER_WIDTH + 1 and abs(value) < 1:
        return text.replace("0.", ".", 1)  # Now it fits fixed format.
    return text
