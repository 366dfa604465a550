"""The fields of one line, in free and in fixed format, and the numbers in them."""

import math
import re
from collections.abc import Callable
from typing import TypeAlias

from gramian.formats.refusals import DECIMAL_POINT, shown
from gramian.inputs import INFINITE_FROM

Splitter: TypeAlias = Callable[[str], list[str]]

# The fields of fixed format start in columns 2, 5, 15, 25, 40 and 50.
NAME_WIDTH, NUMBER_WIDTH = 8, 12
FIXED_LINE = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12,})")
FIXED_WIDTH = 61
# A blank between two characters within columns 5–12, 15–22 or 40–47.
INNER_BLANK = "|".join(rf".{{{k}}}\S {{1,{NAME_WIDTH - 2 - k}}}\S" for k in range(NAME_WIDTH - 2))
SPACED_NAME = re.compile(rf" .. (?:|.{{8}}  |.{{32}}   )(?:{INNER_BLANK})".encode())
# Turns a line into its shape: white space stays, and all else is an x.
SHAPE = bytes(code if bytes([code]).isspace() else ord("x") for code in range(256))
# No line has more, so a huge line need not be split any further.
MOST_FIELDS = 6


class Refusal(Exception):
    """A fault in an MPS file. Without a `line`, it lies in the line being read."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause, line)
        self.cause, self.line = cause, line


def split_free(line: str) -> list[str]:
    return line.split(None, MOST_FIELDS)


def split_fixed(line: str) -> list[str]:
    """The fields that are not blank. Their count tells what they are, as in free format."""
    match = FIXED_LINE.fullmatch(line.rstrip().ljust(FIXED_WIDTH))
    if not match or "\t" in line:
        raise Refusal(
            "names with spaces need fixed format, and this line is out of its columns. Start the "
            "fields in columns 2, 5, 15, 25, 40 and 50, or take the spaces out of the names."
        )
    return [field for field in map(str.strip, match.groups()) if field]


def may_hold_spaced_names(text: str) -> bool:
    """False if fixed format could not read `text` in any other way than free format does."""
    # Many lines have few shapes, so the slow pattern runs seldom.
    shapes = set(text.encode("ascii", "replace").translate(SHAPE).split(b"\n"))
    return any(map(SPACED_NAME.match, shapes))


def number(field: str) -> float:
    """A right-hand side, range or bound, which may be infinite."""
    value = _as_float(field)
    if math.isnan(value):
        raise Refusal(_why_not_a_number(field))
    return value if abs(value) < INFINITE_FROM else math.copysign(math.inf, value)


def coefficient(field: str) -> float:
    """An entry of a matrix or of the objective, which must be finite."""
    value = _as_float(field)
    if abs(value) < INFINITE_FROM:
        return value
    if math.isnan(value):
        raise Refusal(_why_not_a_number(field))
    raise Refusal(
        f"the coefficient {shown(field)} is infinite, as is any magnitude of {INFINITE_FROM:g} or "
        "more. Give a smaller value, or rescale the model."
    )


def is_number(field: str) -> bool:
    return not math.isnan(_as_float(field))


def _as_float(field: str) -> float:
    if "_" in field:  # Python would read 1_0 as ten.
        return math.nan
    try:
        return float(field)
    except ValueError:
        try:
            return float(field.upper().replace("D", "E"))  # Fortran's exponent.
        except ValueError:
            return math.nan


def _why_not_a_number(field: str) -> str:
    if "," in field and is_number(field.replace(",", "").replace(".", "")):
        return f"the number {shown(field)} has a comma. {DECIMAL_POINT}"
    if field.lower().lstrip("+-") == "nan":
        return "the value is NaN. Check the step that computed it."
    return f"{shown(field)} is not a number. Write it like 12, -0.5 or 1.5e-3."
