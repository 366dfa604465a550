"""What a data line means in each section."""

import math
from dataclasses import dataclass, field

from gramian.formats.mps.draft import WIDE, Draft, Stated
from gramian.formats.mps.fields import Refusal, coefficient, is_number, number
from gramian.formats.refusals import out_of_scope, shown

SENSES = dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True) | dict.fromkeys(
    ("MIN", "MINIMIZE", "MINIMISE"), False
)
ROW_TYPES = ("N", "L", "G", "E")
# What each type of bound sets, as (lower, upper): the line's value, a constant, or nothing.
VALUE = "value"
BOUND_TYPES: dict[str, tuple[float | str | None, float | str | None]] = {
    "UP": (None, VALUE),
    "LO": (VALUE, None),
    "FX": (VALUE, VALUE),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
    "LI": (VALUE, None),
    "UI": (None, VALUE),
}
INTEGER_BOUNDS = ("BV", "LI", "UI")
SEMICONTINUOUS_BOUNDS = ("SC", "SI")
# Any float can be written in this many characters. A longer range was meant more exactly.
LONGEST_FLOAT = 24


def unsupported(feature: str) -> Refusal:
    return Refusal(out_of_scope(feature))


@dataclass
class Sets:
    """The named sets of RHS, RANGES or BOUNDS. The first one counts."""

    section: str
    first: str | None = None
    counting: bool = True
    warned: bool = False

    def counts(self, name: str | None, draft: Draft, line: int) -> bool:
        """A line without a name belongs with the line above it."""
        if name is not None:
            self.first = self.first or name
            self.counting = name == self.first
            if not self.counting and not self.warned:
                self.warned = True
                message = (
                    f"{self.section} has several sets. Only the first, {shown(self.first)}, "
                    f"counts; {shown(name)} and any others are ignored."
                )
                draft.warnings.append((message, line))
        return self.counting


@dataclass
class Sections:
    """Fills a Draft. Each public method takes the fields of one line, and that line's number."""

    relax: bool
    draft: Draft = field(default_factory=Draft)
    sense_is_stated: bool = False
    among_integers: bool = False
    binary_lines: set[int] = field(default_factory=set)
    rhs_sets: Sets = field(default_factory=lambda: Sets("RHS"))
    range_sets: Sets = field(default_factory=lambda: Sets("RANGES"))
    bound_sets: Sets = field(default_factory=lambda: Sets("BOUNDS"))

    def sense(self, fields: list[str], line: int) -> None:
        word = " ".join(fields)
        maximize = SENSES.get(word.upper())
        if maximize is None:
            raise Refusal(f"OBJSENSE is {shown(word)}. Write MAX or MIN.")
        if self.sense_is_stated and maximize != self.draft.maximize:
            raise Refusal("OBJSENSE is both MAX and MIN. Keep one of them.")
        self.draft.maximize, self.sense_is_stated = maximize, True

    def objective_name(self, fields: list[str], line: int) -> None:
        if self.draft.objective_name:
            raise Refusal("OBJNAME names a second row. Keep one of them.")
        self.draft.objective_name = (" ".join(fields), line)

    def row(self, fields: list[str], line: int) -> None:
        if len(fields) != 2:
            raise _misshapen("ROWS", "a type and a name", fields)
        row_type, name = fields[0].upper(), fields[1]
        if row_type not in ROW_TYPES:
            raise Refusal(f"{shown(fields[0])} is not a type of row. Write N, L, G or E.")
        if name in self.draft.rows:
            raise Refusal(f"the row name {shown(name)} is repeated. Give each row its own name.")
        self.draft.rows[name] = len(self.draft.rows)
        self.draft.row_types.append(row_type)

    def column(self, fields: list[str], line: int) -> None:
        if is_marker(fields):
            self._marker(fields[-1])
            return
        if len(fields) not in (3, 5):
            raise _misshapen("COLUMNS", "a column and one or two pairs of row and value", fields)
        draft = self.draft
        column = draft.columns.setdefault(fields[0], len(draft.columns))
        if self.among_integers:
            draft.integers.setdefault(column, line)
        draft.entries.add(self._row(fields[1]), column, coefficient(fields[2]), line)
        if len(fields) == 5:
            draft.entries.add(self._row(fields[3]), column, coefficient(fields[4]), line)

    def right_hand_side(self, fields: list[str], line: int) -> None:
        self._row_values(self.rhs_sets, self.draft.right_hand_sides, fields, line)

    def range(self, fields: list[str], line: int) -> None:
        for row, text in self._row_values(self.range_sets, self.draft.ranges, fields, line):
            if len(text) > LONGEST_FLOAT and math.isfinite(number(text)):
                self.draft.wide_ranges[row] = WIDE.create_decimal(text.upper().replace("D", "E"))

    def bound(self, fields: list[str], line: int) -> None:
        bound_type = fields[0].upper()
        if bound_type in SEMICONTINUOUS_BOUNDS:
            raise unsupported("semi-continuous bounds")
        if bound_type not in BOUND_TYPES:
            raise Refusal(
                f"{shown(fields[0])} is not a type of bound. Write UP, LO, FX, FR, MI or PL."
            )
        if bound_type in INTEGER_BOUNDS:
            self._require_relax(f"a bound of type {bound_type}")
        effects = BOUND_TYPES[bound_type]
        set_name, name, text = self._bound_fields(fields, needs_value=VALUE in effects)
        column, value = self._column(name), number(text)
        if not self.bound_sets.counts(set_name, self.draft, line):
            return
        if bound_type == "BV":
            self.binary_lines.add(line)
        sides = (("lower", self.draft.lower), ("upper", self.draft.upper))
        for (side, stated), effect in zip(sides, effects, strict=True):
            if effect is None:
                continue
            bound, earlier = effect if isinstance(effect, float) else value, stated.get(column)
            if earlier and bound_type == "BV" and 0 <= earlier.value <= 1:
                continue
            # FR and then UP only narrows the interval, as does BV with a bound within 0 to 1. On
            # any other pair, solvers disagree.
            if earlier and earlier.line in self.binary_lines and 0 <= bound <= 1:
                earlier = None
            if earlier and math.isfinite(earlier.value) and earlier.value != bound:
                raise Refusal(
                    f"column {shown(name)} already has the {side} bound {earlier.value}, from "
                    f"line {earlier.line}. Keep one of them."
                )
            stated[column] = Stated(bound, line)

    def quadratic(self, fields: list[str], line: int) -> None:
        if len(fields) not in (3, 5):
            raise _misshapen("a quadratic section", "two columns and a value", fields)
        first = self._column(fields[0])
        for name, text in zip(fields[1::2], fields[2::2], strict=True):
            i, j = self._column(name), first
            if self.draft.quadratic_is_triangle and i < j:
                i, j = j, i
            self.draft.quadratic.add(i, j, coefficient(text), line)

    def _marker(self, field: str) -> None:
        word = _unquoted(field)
        if word.startswith("SOS"):
            raise unsupported("special ordered sets (SOS)")
        if word not in ("INTORG", "INTEND"):
            raise Refusal(f"{shown(field)} is not a marker. Write 'INTORG' or 'INTEND'.")
        self._require_relax("an integer marker")
        self.among_integers = word == "INTORG"

    def _require_relax(self, sign: str) -> None:
        if not self.relax:
            raise Refusal(
                f"the model has integer variables ({sign}), and Gramian solves only continuous "
                "models. For the relaxation, pass --relax, or relax=True to gramian.read."
            )

    def _row_values(
        self, sets: Sets, stated: dict[int, Stated], fields: list[str], line: int
    ) -> list[tuple[int, str]]:
        """Enter a line of RHS or RANGES in `stated`, and return its rows and their numbers."""
        if not 2 <= len(fields) <= 5:
            raise _misshapen(sets.section, "a set and one or two pairs of row and value", fields)
        named = len(fields) % 2
        if fields[-1] in self.draft.rows and not is_number(fields[-1]):
            raise Refusal(f"row {shown(fields[-1])} has no value. Add one after its name.")
        names, texts = fields[named::2], fields[named + 1 :: 2]
        rows, values = [self._row(name) for name in names], [number(text) for text in texts]
        if not sets.counts(fields[0] if named else None, self.draft, line):
            return []
        for name, row, value in zip(names, rows, values, strict=True):
            if row in stated:
                raise Refusal(
                    f"row {shown(name)} already has a value in {sets.section}, from line "
                    f"{stated[row].line}. Keep one of them."
                )
            stated[row] = Stated(value, line)
        return list(zip(rows, texts, strict=True))

    def _bound_fields(self, fields: list[str], needs_value: bool) -> tuple[str | None, str, str]:
        """The set, column and value. A line may omit the set, or add a value that is not needed."""
        columns = self.draft.columns
        match fields[1:]:
            case [set_name, name, text]:
                return set_name, name, text
            case [name] if not needs_value:
                return None, name, "0"
            case [first, second] if needs_value:
                if first not in columns and second in columns:
                    raise Refusal(f"the bound on {shown(second)} has no value. Add one.")
                return None, first, second
            case [first, second]:
                if first == self.bound_sets.first or first not in columns or not is_number(second):
                    return first, second, "0"
                if second not in columns:
                    return None, first, second
                raise Refusal(
                    f"this bound may be on column {shown(first)} or on column {shown(second)}. "
                    "Give the set of bounds a name that no column has."
                )
        raise _misshapen("BOUNDS", "a type, a set, a column and a value", fields)

    def _row(self, name: str) -> int:
        try:
            return self.draft.rows[name]
        except KeyError:
            raise _undeclared("row", name, "ROWS") from None

    def _column(self, name: str) -> int:
        try:
            return self.draft.columns[name]
        except KeyError:
            raise _undeclared("column", name, "COLUMNS") from None


def is_marker(fields: list[str]) -> bool:
    """Such as `M1 'MARKER' 'INTORG'`. The first test alone clears most lines, quickly."""
    return (
        not fields[-1][-1].isdigit()
        and len(fields) > 2
        and _unquoted(fields[-2]) == "MARKER"
        and not is_number(fields[-1])
    )


def _unquoted(field: str) -> str:
    return field.strip("'\"").upper()


def _undeclared(noun: str, name: str, section: str) -> Refusal:
    return Refusal(
        f"{noun} {shown(name)} is not declared. Add it to {section}, or correct its spelling."
    )


def _misshapen(section: str, expected: str, fields: list[str]) -> Refusal:
    return Refusal(
        f"a line of {section} holds {expected}, but this one is {shown(' '.join(fields))}. "
        "Look for a missing field, or a space in a name or number."
    )
