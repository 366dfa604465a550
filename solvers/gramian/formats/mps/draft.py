"""What an MPS file says, and the Problem that this means."""

import math
from array import array
from dataclasses import dataclass, field
from decimal import Context, Decimal
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from gramian.formats.mps.fields import Refusal
from gramian.formats.refusals import shown, subject
from gramian.inputs import INFINITE_FROM, Vector
from gramian.objectives import Linear, Quadratic
from gramian.objectives.quadratic import ASYMMETRY
from gramian.problem import Problem

# The width of an interval between two floats need not be a float. Written and added with this
# many digits, it leads from one end exactly to the other.
WIDE = Context(prec=30, traps=[])


class Stated(NamedTuple):
    value: float
    line: int


@dataclass
class Entries:
    """A sparse matrix in the order of the file, with the line of each entry."""

    rows: "array[int]" = field(default_factory=lambda: array("i"))
    columns: "array[int]" = field(default_factory=lambda: array("i"))
    values: "array[float]" = field(default_factory=lambda: array("d"))
    lines: "array[int]" = field(default_factory=lambda: array("I"))

    def add(self, row: int, column: int, value: float, line: int) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)
        self.lines.append(line)

    def extend(self, *parts: Any) -> None:
        """`add` for NumPy vectors."""
        stores: list[array[Any]] = [self.rows, self.columns, self.values, self.lines]
        for store, part in zip(stores, parts, strict=True):
            store.frombytes(part.astype(store.typecode).tobytes())

    def matrix(self, rows: list[str], columns: list[str], remedy: str) -> Any:
        places = (np.asarray(self.rows), np.asarray(self.columns))
        shape = (len(rows), len(columns))
        matrix = scipy.sparse.csr_array((np.asarray(self.values), places), shape=shape)
        if matrix.nnz < len(self.values):
            first, second = self._first_repeat(len(columns))
            raise Refusal(
                f"the entry of {shown(columns[self.columns[first]])} and "
                f"{shown(rows[self.rows[first]])} already has a value, from line "
                f"{self.lines[first]}. {remedy}",
                self.lines[second],
            )
        return matrix

    def _first_repeat(self, width: int) -> tuple[int, int]:
        places = np.asarray(self.rows, dtype=np.int64) * width + np.asarray(self.columns)
        _, firsts, groups = np.unique(places, return_index=True, return_inverse=True)
        second = int(np.argmax(firsts[groups] != np.arange(places.size)))
        return int(firsts[groups[second]]), second


@dataclass
class Draft:
    """The sections as they were read. Rows are numbered with the N rows among them."""

    maximize: bool = False
    objective_name: tuple[str, int] | None = None
    rows: dict[str, int] = field(default_factory=dict)
    row_types: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    integers: dict[int, int] = field(default_factory=dict)
    entries: Entries = field(default_factory=Entries)
    right_hand_sides: dict[int, Stated] = field(default_factory=dict)
    ranges: dict[int, Stated] = field(default_factory=dict)
    wide_ranges: dict[int, Decimal] = field(default_factory=dict)
    lower: dict[int, Stated] = field(default_factory=dict)
    upper: dict[int, Stated] = field(default_factory=dict)
    quadratic: Entries = field(default_factory=Entries)
    quadratic_is_triangle: bool = False
    warnings: list[tuple[str, int]] = field(default_factory=list)

    def objective_row(self) -> int | None:
        """The row that OBJNAME names, else the first N row."""
        if self.objective_name is None:
            return self.row_types.index("N") if "N" in self.row_types else None
        name, line = self.objective_name
        if name not in self.rows or self.row_types[self.rows[name]] != "N":
            raise Refusal(f"OBJNAME is {shown(name)}, which is no N row. Name one from ROWS.", line)
        return self.rows[name]


def as_problem(draft: Draft, glpk: bool) -> Problem:
    """The Problem in a draft. Where a convention had to decide, `draft.warnings` says so.

    `glpk` says that GLPK wrote the file, with its own sign for the constant.
    """
    if not draft.columns:
        raise Refusal("the model has no columns. List at least one under COLUMNS.")
    rows, columns = list(draft.rows), list(draft.columns)
    matrix = draft.entries.matrix(rows, columns, "Keep one of them, or write their sum.")
    constraints = [i for i, row_type in enumerate(draft.row_types) if row_type != "N"]
    intervals = np.array([_row_interval(draft, i, rows[i]) for i in constraints]).reshape(-1, 2)
    return Problem(
        _objective(draft, matrix, columns, glpk),
        matrix[constraints],
        row_bounds=(intervals[:, 0], intervals[:, 1]),
        bounds=_bounds(draft, columns),
        maximize=draft.maximize,
        row_names=[rows[i] for i in constraints],
        column_names=columns,
    )


def _objective(draft: Draft, matrix: Any, columns: list[str], glpk: bool) -> Linear | Quadratic:
    row = draft.objective_row()
    c = np.zeros(len(columns)) if row is None else matrix[[row]].toarray().ravel()
    offset = 0.0
    if row is not None and (stated := draft.right_hand_sides.get(row)):
        if math.isinf(stated.value):
            raise Refusal("the objective's constant is infinite. Make it finite.", stated.line)
        offset += stated.value if glpk else -stated.value
        if glpk and offset:
            message = (
                f"GLPK wrote this file, so the objective's constant is read as {offset:g}, where "
                f"other solvers read {-offset:g}. For their sign, delete the comments above NAME."
            )
            draft.warnings.append((message, stated.line))
    P = _hessian(draft, columns)
    return Quadratic(P, c, offset) if P.count_nonzero() else Linear(c, offset)


def _hessian(draft: Draft, columns: list[str]) -> Any:
    entries = draft.quadratic
    remedy = "List one triangle under QUADOBJ, or the whole matrix under QMATRIX."
    Q = entries.matrix(columns, columns, remedy)
    if draft.quadratic_is_triangle or not Q.nnz:
        return Q + scipy.sparse.tril(Q, k=-1).T
    values = np.asarray(entries.values)
    mirrored = Q[np.asarray(entries.columns), np.asarray(entries.rows)]
    skewed = abs(values - mirrored) > ASYMMETRY * abs(values).max()
    if skewed.any():
        k = int(skewed.argmax())
        raise Refusal(
            f"QMATRIX is not symmetric: the entry of {shown(columns[entries.columns[k]])} and "
            f"{shown(columns[entries.rows[k]])} is {values[k]}, and its mirror image is "
            f"{mirrored[k]}. {remedy}",
            entries.lines[k],
        )
    return Q


def _row_interval(draft: Draft, row: int, name: str) -> tuple[float, float]:
    row_type = draft.row_types[row]
    b, line = draft.right_hand_sides.get(row, (0.0, None))
    if ranged := draft.ranges.get(row):
        downward = row_type == "L" or (row_type == "E" and ranged.value < 0)
        sign = -1 if downward else 1
        if row in draft.wide_ranges:
            end = float(WIDE.fma(sign, draft.wide_ranges[row].copy_abs(), Decimal(b)))
        else:
            end = sign * math.inf if math.isinf(ranged.value) else b + sign * abs(ranged.value)
        low, high = (end, b) if downward else (b, end)
    else:
        low, high = -math.inf if row_type == "L" else b, math.inf if row_type == "G" else b
    if low >= INFINITE_FROM or high <= -INFINITE_FROM:
        raise Refusal(
            f"row {shown(name)} must lie in [{low}, {high}], which no finite value does. "
            "Give it a finite right-hand side.",
            line,
        )
    return low, high


def _bounds(draft: Draft, columns: list[str]) -> tuple[Vector, Vector]:
    low, high = np.zeros(len(columns)), np.full(len(columns), math.inf)
    for side, stated in ((low, draft.lower), (high, draft.upper)):
        side[list(stated)] = [bound.value for bound in stated.values()]

    negative = {
        j: up.line for j, up in draft.upper.items() if up.value < 0 and j not in draft.lower
    }
    low[list(negative)] = -math.inf
    _warn_of(
        draft,
        negative,
        "a negative upper bound and no lower bound, so the lower bound is taken as -inf. "
        "Add an MI or LO bound to say what you mean.",
    )
    bounded = draft.lower.keys() | draft.upper.keys()
    binary = {j: line for j, line in draft.integers.items() if j not in bounded}
    high[list(binary)] = 1
    _warn_of(
        draft,
        binary,
        "an integer marker and no bounds, which by convention means 0 to 1. "
        "Add an UP or PL bound to say what you mean.",
    )

    empty = (low > high) | np.isposinf(low) | np.isneginf(high)
    if empty.any():
        j = int(empty.argmax())
        raise Refusal(
            f"column {shown(columns[j])} has the lower bound {low[j]} and the upper bound "
            f"{high[j]}, and no value lies between them. Swap or correct them.",
            max(side[j].line for side in (draft.lower, draft.upper) if j in side),
        )
    return low, high


def _warn_of(draft: Draft, lines: dict[int, int], trouble: str) -> None:
    """One warning for all the columns that are the keys of `lines`."""
    if lines:
        first, line = next(iter(lines.items()))
        name = list(draft.columns)[first]
        draft.warnings.append((f"{subject('column', name, len(lines))} {trouble}", line))
