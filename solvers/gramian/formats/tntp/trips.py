"""The trip table: `Origin 1`, and below it entries such as `2 : 100.0;`."""

import re
from array import array
from dataclasses import dataclass
from decimal import Context

import numpy as np
from numpy.typing import NDArray

from gramian.formats.files import FilePath
from gramian.formats.tntp.document import NUMBER, Document, Line, excerpt
from gramian.inputs import Vector

# The total is often taken before the entries are rounded, so it may be off by this share.
TOTAL_ROUNDING = 1e-4

# Fifteen digits are exact in float64.
_ZONE = r"[0-9]{1,15}+"
_ORIGIN = re.compile(rf"origin\s*+({_ZONE})(?![^\s;:])[\s;:]*+", re.IGNORECASE)
# The collection's own description has a comma where its files have a colon.
_ENTRIES = re.compile(rf"(?:{_ZONE}\s*+[:,]\s*+{NUMBER}(?:[\s;]++|$))*+")


@dataclass(frozen=True)
class TripFile:
    """One entry in each array for every `zone : trips` in the file."""

    document: Document
    origins: NDArray[np.int64]
    destinations: NDArray[np.int64]
    trips: Vector
    lines: NDArray[np.int64]
    headings: dict[int, int]
    """The line on which each origin is first named."""


def read_trips(path: FilePath) -> TripFile:
    document = Document(path, "a TNTP trip table")
    numbers, rows = array("d"), array("q")
    headings: dict[int, int] = {}
    origin = None
    for number, text in document.body():
        if heading := _ORIGIN.match(text):
            origin, text = int(heading[1]), text[heading.end() :]
            headings.setdefault(origin, number)
        if origin is None:
            cause = f'expected "Origin" and a zone, got {excerpt(text)}. Is this a trip table?'
            raise document.error(cause, number)
        fields = _fields(document, Line(number, text))
        numbers.extend(map(float, fields))
        rows.extend((origin, number, len(fields) // 2))
    if not headings and not document.tags:
        raise document.error("there are no trips and no header. Is this a trip table?")
    origins, lines, counts = np.array(rows, dtype=np.int64).reshape(-1, 3).T
    destinations, trips = np.array(numbers).reshape(-1, 2).T
    origins, lines = np.repeat(origins, counts), np.repeat(lines, counts)
    table = TripFile(document, origins, destinations.astype(np.int64), trips, lines, headings)
    _check_trips(table)
    return table


def _fields(document: Document, line: Line) -> list[str]:
    understood = _ENTRIES.match(line.text)
    if rest := line.text[understood.end() if understood else 0 :]:
        hint = " Write numbers with a decimal point and no commas." if "," in rest else ""
        cause = f'expected "zone : trips;", such as "2 : 100.5;", got {excerpt(rest)}.{hint}'
        raise document.error(cause, line.number)
    return line.text.replace(":", " ").replace(",", " ").replace(";", " ").split()


def _check_trips(table: TripFile) -> None:
    wrong = (table.trips < 0) | np.isinf(table.trips)
    if wrong.any():
        k = int(wrong.argmax())
        raise table.document.error(
            f"the demand from zone {table.origins[k]} to zone {table.destinations[k]} is "
            f"{table.trips[k]:g}. It must be finite, and cannot be negative.",
            int(table.lines[k]),
        )
    with np.errstate(over="ignore"):
        if np.isinf(table.trips.sum()):
            cause = "the trips add up to more than a float can hold. Correct the largest entry."
            raise table.document.error(cause, int(table.lines[table.trips.argmax()]))


def check_total(table: TripFile) -> bool:
    """Hold the entries against the header's total. Returns whether there is one."""
    document, tag = table.document, "TOTAL OD FLOW"
    if (declared := document.real_tag(tag)) is None:
        return False
    # A context cuts an exponent that is out of range, where Decimal itself would raise.
    written = Context(traps=[]).create_decimal(document.tags[tag].text)
    last_digit = 10.0 ** min(int(written.as_tuple().exponent), 0)
    total = float(table.trips.sum())
    between_zones = total - float(table.trips[table.origins == table.destinations].sum())
    allowed = last_digit / 2 + TOTAL_ROUNDING * total
    if min(abs(declared - total), abs(declared - between_zones)) > allowed:
        raise document.tag_error(
            tag,
            f"the trips add up to {total:.10g}. Correct or delete this line, or look for lost or "
            "repeated entries.",
        )
    return True
