"""What the comments of an MPS file say, and where one starts after a dollar sign.

A name may start with a dollar sign too. So that opens a comment only where the line is complete
without the field, and the field is no declared name.
"""

import re
from itertools import islice

from gramian.formats.mps.draft import Draft
from gramian.formats.mps.fields import (
    MOST_FIELDS,
    NAME_WIDTH,
    Refusal,
    Splitter,
    is_number,
    split_free,
)
from gramian.formats.mps.sections import BOUND_TYPES, SENSES, VALUE

PULP_SENSE = re.compile(r"\s*\*\s*SENSE\s*:\s*(\w+)\s*", re.IGNORECASE)
# The first and the last line of the header that GLPK writes.
GLPK_HEADER = re.compile(
    r"(?:\s*+\*(?!\s*+Problem:).*+)*+\s*+\*\s*+Problem:.*+"
    r"(?:\s*+\*.*+)*?\s*+\*\s*+Format:\s*+(?:Free|Fixed)\s++MPS"
)
DOLLAR = re.compile(r"(?<=\s)\$\S*+")
# Where the names of fixed format start, counted from 0.
NAME_STARTS = (4, 14, 39)


def comment_start(line: str, section: str, split: Splitter, draft: Draft) -> int | None:
    """Where a `$` comment starts in a line of data, if it has one."""
    names = {"ROWS": {}, "COLUMNS": draft.rows, "RHS": draft.rows, "RANGES": draft.rows}
    declared = names.get(section, draft.columns)
    # Each of a line's fields holds at most this many words, if it is a name of fixed format.
    for dollar in islice(DOLLAR.finditer(line), MOST_FIELDS * NAME_WIDTH):
        start, field = dollar.start(), dollar[0]
        if split is not split_free:
            if field != "$" and any(_continues_name(line, start, each) for each in NAME_STARTS):
                continue
            field = line[start : start + NAME_WIDTH].rstrip()
        if field not in declared and _is_complete(line[:start], section, split, draft):
            return start
    return None


def _continues_name(line: str, place: int, name_start: int) -> bool:
    return place < name_start + NAME_WIDTH and bool(line[name_start:place].strip())


def _is_complete(line: str, section: str, split: Splitter, draft: Draft) -> bool:
    fields = split_free(line)
    if section.startswith("OBJSENS"):
        return bool(fields) and fields[-1].upper() in SENSES
    if len(fields) < 2 or section in ("NAME", "OBJNAME", ""):
        return False
    if split is not split_free and "'MARKER'" not in fields:
        try:
            fields = split(line)
        except Refusal:
            return False
    if len(fields) < 2 or section == "ROWS":
        return len(fields) == 2
    if section in ("RHS", "RANGES"):
        return fields[-2] in draft.rows and is_number(fields[-1])
    if section == "BOUNDS":
        if VALUE not in BOUND_TYPES.get(fields[0].upper(), ()) and fields[-1] in draft.columns:
            return True
        return len(fields) > 2 and fields[-2] in draft.columns and is_number(fields[-1])
    return len(fields) in (3, 5)
