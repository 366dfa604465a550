"""Many lines of a matrix at once.

Nearly all of a large file is plain lines of a name and one or two pairs of name and value. A block
of them is read with no Python code for each line. A block with anything else is left untouched, so
that `Sections` alone decides what is unusual or wrong.
"""

from itertools import filterfalse
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gramian.formats.mps.draft import Draft
from gramian.inputs import INFINITE_FROM, Vector

# A blank line, one pair, and two pairs.
PLAIN_LENGTHS = {0, 3, 5}


class _Block(NamedTuple):
    """For each entry: the name that opens its line, the name beside its value, and so on."""

    owners: list[str]
    partners: list[str]
    values: Vector
    lines: NDArray[Any]


def enter_columns(draft: Draft, text: str, first_line: int) -> bool:
    """Enter lines of COLUMNS. False, with nothing entered, unless they are all plain."""
    if not (block := _split(text, first_line)):
        return False
    if (rows := _numbers(draft.rows, block.partners)) is None:
        return False
    new = list(filterfalse(draft.columns.__contains__, dict.fromkeys(block.owners)))
    count = len(draft.columns)
    draft.columns.update(zip(new, range(count, count + len(new)), strict=True))
    draft.entries.extend(rows, _numbers(draft.columns, block.owners), block.values, block.lines)
    return True


def enter_quadratic(draft: Draft, text: str, first_line: int) -> bool:
    """The same for a quadratic section."""
    if not (block := _split(text, first_line)):
        return False
    i, j = (_numbers(draft.columns, names) for names in (block.partners, block.owners))
    if i is None or j is None:
        return False
    if draft.quadratic_is_triangle:
        i, j = np.maximum(i, j), np.minimum(i, j)
    draft.quadratic.extend(i, j, block.values, block.lines)
    return True


def _split(text: str, first_line: int) -> _Block | None:
    lengths = list(map(len, map(str.split, text.split("\n"))))
    if not PLAIN_LENGTHS.issuperset(lengths):
        return None
    fields, counts = np.array(text.split(), dtype=object), np.array(lengths)
    lines = np.repeat(np.arange(counts.size), counts // 2)
    openings = (np.cumsum(counts) - counts)[lines]
    pairs = openings + 1 + 2 * (np.diff(lines, prepend=-1) == 0)
    owners, partners, numbers = (fields[at].tolist() for at in (openings, pairs, pairs + 1))
    # A comment or a header can have the shape of data, and Python would read 1_0 as ten.
    if "\n*" in "\n".join(["", *owners]) or "CSECTION" in text or "_" in "".join(numbers):
        return None
    try:
        values = np.fromiter(map(float, numbers), np.float64, len(numbers))
    except ValueError:
        return None
    finite = (abs(values) < INFINITE_FROM).all()
    return _Block(owners, partners, values, first_line + lines) if finite else None


def _numbers(declared: dict[str, int], names: list[str]) -> NDArray[Any] | None:
    try:
        return np.fromiter(map(declared.__getitem__, names), np.intc, len(names))
    except KeyError:
        return None
