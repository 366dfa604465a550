"""What an LP file says, and the Problem that this means. A place counts the file's characters."""

import math
from array import array
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from gramian.formats.lp.comments import OR_TOOLS, Comments
from gramian.formats.lp.names import disguised, unmatched
from gramian.formats.lp.scanner import PARENTHESES, Fault
from gramian.formats.refusals import shown, subject
from gramian.inputs import Vector
from gramian.objectives import Linear, Quadratic
from gramian.problem import Problem

# Each misspelt name is a lost bound, so a warning lists up to this many after the first.
MOST_LISTED = 9


class Stated(NamedTuple):
    value: float
    place: int


@dataclass
class Terms:
    """Coefficients and their columns, in the order of the file. Repeats are summed."""

    columns: "array[int]" = field(default_factory=lambda: array("i"))
    values: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, column: int, value: float) -> None:
        self.columns.append(column)
        self.values.append(value)


@dataclass
class Draft:
    """The sections as they were read. Columns are numbered as they first appear."""

    maximize: bool = False
    offset: float = 0.0
    costs: Terms = field(default_factory=Terms)
    # The terms v xᵢ xⱼ of twice the objective: `products` holds j and v, and `factors` i.
    products: Terms = field(default_factory=Terms)
    factors: "array[int]" = field(default_factory=lambda: array("i"))
    entries: Terms = field(default_factory=Terms)
    row_starts: list[int] = field(default_factory=lambda: [0])
    row_names: list[str] = field(default_factory=list)
    row_bounds: list[tuple[float, float]] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    first_places: list[int] = field(default_factory=list)
    lower: dict[int, Stated] = field(default_factory=dict)
    upper: dict[int, Stated] = field(default_factory=dict)
    binaries: dict[int, int] = field(default_factory=dict)
    warnings: list[tuple[str, int]] = field(default_factory=list)

    def column(self, name: str, place: int) -> int:
        if (column := self.columns.get(name)) is None:
            if name[0] in "({" and unmatched(name) > 0:
                raise Fault(PARENTHESES, place)
            column = self.columns[name] = len(self.columns)
            self.first_places.append(place)
        return column

    def end_row(self, name: str | None, low: float, high: float) -> None:
        """Make a row of the entries since the last one."""
        self.row_names.append(name or f"R{len(self.row_names)}")
        self.row_bounds.append((low, high))
        self.row_starts.append(len(self.entries.values))

    def end_upper_side(self, name: str | None, low: float, high: float) -> None:
        """The same, but if they repeat a row with no upper side, give it this one."""
        if self.row_bounds and (low, self.row_bounds[-1][1]) == (-math.inf, math.inf):
            (start, end), (low_above, _) = self.row_starts[-2:], self.row_bounds[-1]
            stores: list[array[Any]] = [self.entries.columns, self.entries.values]
            if low_above <= high and all(store[start:end] == store[end:] for store in stores):
                for store in stores:
                    del store[end:]
                self.row_bounds[-1] = low_above, high
                return
        self.end_row(name, low, high)


def as_problem(draft: Draft, comments: Comments) -> Problem:
    """The Problem in a draft. Where it may not be what was meant, `draft.warnings` says so."""
    if not draft.columns:
        raise Fault("the model has no variables. Give the objective at least one.")
    _check_names(draft)
    _warn_of_unused(draft)
    entries, shape = draft.entries, (len(draft.row_names), len(draft.columns))
    A = scipy.sparse.csr_array((entries.values, entries.columns, draft.row_starts), shape=shape)
    A.sum_duplicates()
    A.eliminate_zeros()
    sides = np.array(draft.row_bounds).reshape(-1, 2)
    rows, columns = comments.true_names["row"], comments.true_names["column"]
    return Problem(
        _objective(draft),
        A,
        row_bounds=(sides[:, 0], sides[:, 1]),
        bounds=_bounds(draft, comments.writer),
        maximize=draft.maximize,
        row_names=[rows.get(name, name) for name in draft.row_names] or None,
        column_names=[columns.get(name, name) for name in draft.columns],
    )


def _objective(draft: Draft) -> Linear | Quadratic:
    n = len(draft.columns)
    c = np.bincount(draft.costs.columns, draft.costs.values, minlength=n)
    places = np.asarray(draft.factors), np.asarray(draft.products.columns)
    Q = scipy.sparse.csr_array((np.asarray(draft.products.values), places), shape=(n, n))
    P = (Q + Q.T) / 2
    return Quadratic(P, c, draft.offset) if P.count_nonzero() else Linear(c, draft.offset)


def _bounds(draft: Draft, writer: str | None) -> tuple[Vector, Vector]:
    low, high = np.zeros(len(draft.columns)), np.full(len(draft.columns), math.inf)
    for side, stated in ((low, draft.lower), (high, draft.upper)):
        side[list(stated)] = [bound.value for bound in stated.values()]

    if writer == OR_TOOLS:
        open_below = {j: up.place for j, up in draft.upper.items() if j not in draft.lower}
        low[list(open_below)] = -math.inf
        _warn_of(
            draft,
            open_below,
            "an upper bound alone. OR-Tools wrote this file, and means by that a lower bound of "
            "-inf, where other readers take 0. State the lower bound to say what you mean.",
        )
    wide = (np.isfinite(low) & (low < 0)) | (np.isfinite(high) & (high > 1))
    _warn_of(
        draft,
        {j: place for j, place in draft.binaries.items() if wide[j]},
        "a bound outside 0 to 1, which a binary variable cannot reach, so it is ignored. List "
        "the variable under General to keep the bound.",
    )
    binary = list(draft.binaries)
    low[binary], high[binary] = np.maximum(low[binary], 0), np.minimum(high[binary], 1)

    empty = (low > high) | np.isposinf(low) | np.isneginf(high)
    if empty.any():
        j = int(empty.argmax())
        rule = "a binary lies in 0 to 1" if j in binary else "a lower bound is 0 unless it is given"
        raise Fault(
            f"variable {shown(list(draft.columns)[j])} has the lower bound {low[j]} and the upper "
            f"bound {high[j]}, and no value lies between them. Correct them; {rule}.",
            max(side[j].place for side in (draft.lower, draft.upper) if j in side),
        )
    return low, high


def _check_names(draft: Draft) -> None:
    """The format takes nearly any word for a name, so a slip makes a variable, not an error."""
    doubtful = {}
    for name, j in draft.columns.items():
        stem = disguised(name, draft.columns)
        if stem and name[0] == "(":
            raise Fault(
                f"{shown(name)} would be a variable of its own beside {shown(stem)}: LP format "
                "has no parentheses around a term. Multiply them out, or rename the variable.",
                draft.first_places[j],
            )
        if stem or unmatched(name):
            doubtful[j] = draft.first_places[j]
    _warn_of(
        draft,
        doubtful,
        "the look of a formula or of stray punctuation, which LP format reads as part of a name. "
        "If no such variable is meant, write each term as a number and then a name.",
    )


def _warn_of_unused(draft: Draft) -> None:
    unused = np.ones(len(draft.columns), dtype=bool)
    for used in (draft.costs.columns, draft.entries.columns, draft.products.columns, draft.factors):
        unused[np.asarray(used)] = False
    if not (listed := np.flatnonzero(unused).tolist()):
        return
    names = list(draft.columns)
    folded = names[listed[0]].casefold()
    twin = next((names[j] for j in np.flatnonzero(~unused) if names[j].casefold() == folded), None)
    _warn_of(
        draft,
        {j: draft.first_places[j] for j in listed},
        "a bound or a type, but no term in the objective or in any row. Check the spelling"
        f"{f': names are case-sensitive, and there is {shown(twin)}' if twin else ''}."
        f"{_others([names[j] for j in listed[1 : MOST_LISTED + 1]], len(listed) - 1)}",
    )


def _others(names: Collection[str], count: int) -> str:
    more = ", …" if count > len(names) else "."
    return f" Likewise {', '.join(map(shown, names))}{more}" if names else ""


def _warn_of(draft: Draft, places: dict[int, int], trouble: str) -> None:
    """One warning for all the columns that are the keys of `places`."""
    if places:
        first, place = next(iter(places.items()))
        name = list(draft.columns)[first]
        draft.warnings.append((f"{subject('variable', name, len(places))} {trouble}", place))
