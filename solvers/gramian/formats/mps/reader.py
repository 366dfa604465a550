"""Reading MPS and QPS: telling fixed format from free, and headers from data."""

import warnings
from collections.abc import Callable, Iterator
from typing import TypeAlias

from gramian.errors import FormatError
from gramian.formats.mps.blocks import enter_columns, enter_quadratic
from gramian.formats.mps.comments import GLPK_HEADER, PULP_SENSE, comment_start
from gramian.formats.mps.draft import Draft, as_problem
from gramian.formats.mps.fields import (
    Refusal,
    Splitter,
    may_hold_spaced_names,
    split_fixed,
    split_free,
)
from gramian.formats.mps.sections import SENSES, Sections, is_marker, unsupported
from gramian.formats.refusals import shown
from gramian.problem import Problem

Handler: TypeAlias = Callable[[Sections, list[str], int], None]
Line: TypeAlias = tuple[int, str, list[str]]

PREAMBLE: dict[str, Handler | None] = {
    "NAME": None,
    "OBJSENSE": Sections.sense,
    "OBJSENS": Sections.sense,
    "OBJNAME": Sections.objective_name,
}
TABLES: dict[str, Handler] = {
    "ROWS": Sections.row,
    "COLUMNS": Sections.column,
    "RHS": Sections.right_hand_side,
    "RANGES": Sections.range,
    "BOUNDS": Sections.bound,
    "QUADOBJ": Sections.quadratic,
    "QSECTION": Sections.quadratic,
    "QMATRIX": Sections.quadratic,
}
UNSUPPORTED = {
    "SOS": "special ordered sets (SOS)",
    "SETS": "special ordered sets (SOS)",
    "INDICATORS": "indicator constraints",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear terms",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
HEADERS = {*PREAMBLE, *TABLES, *UNSUPPORTED, "ENDATA"}
HEADERS_WITH_ARGUMENT = {*PREAMBLE, "QSECTION", "QCMATRIX"}
# Lines are split off this many characters at a time: enough to pay for reading them together, and
# few enough that a comment or a header among them slows down little else.
BLOCK = 2**15

CUT_SHORT = "the file ends before ENDATA, so it may have been cut short. Get a whole copy of it."
NOT_MPS = (
    "no ROWS section opens the model, so this is not MPS or QPS. Export the model as MPS or LP, "
    "or save its arrays as .npz."
)


def read_mps(text: str, path: str, relax: bool) -> Problem:
    try:
        draft = _in_either_format(text, relax)
        problem = as_problem(draft, glpk=GLPK_HEADER.match(text) is not None)
    except Refusal as refusal:
        raise FormatError(refusal.cause, path, refusal.line) from None
    for message, line in draft.warnings:
        warnings.warn(f"{path}, line {line}: {message}", stacklevel=3)
    return problem


def _in_either_format(text: str, relax: bool) -> Draft:
    """The formats differ only where a name holds a space. Then the whole file must fit just one."""
    if not any(map(may_hold_spaced_names, _blocks(text))):
        return Reader(split_free, relax).read(text)
    readers, refusals = [], []
    for split in (split_free, split_fixed):
        try:
            (reader := Reader(split, relax)).read(text)
            readers.append(reader)
        except Refusal as refusal:
            refusals.append(refusal)
    if not readers:
        # The format that got further is the one that the author meant.
        raise max(refusals, key=lambda refusal: refusal.line or 0)
    # What can be the end of a name, as in "pay $x", is that rather than a comment.
    fewest = min(reader.comments for reader in readers)
    drafts = [reader.sections.draft for reader in readers if reader.comments == fewest]
    if drafts[0] != drafts[-1]:
        raise Refusal(
            "the file is one model in free format, and another in fixed format with spaces in "
            "its names. Take the spaces out of the names, or separate the fields by tabs."
        )
    return drafts[0]


class Reader:
    """One pass over the text, which hands each data line to its section."""

    def __init__(self, split: Splitter, relax: bool) -> None:
        self.split = split
        self.sections = Sections(relax)
        self.section: str | None = None
        self.seen: set[str] = set()
        self.comments = 0

    def read(self, text: str) -> Draft:
        lines = self._lines(text)
        for line, content, fields in lines:
            try:
                if self._is_header(content, fields):
                    self._open(fields, line)
                else:
                    self._enter(content, fields, line)
            except Refusal as refusal:
                # Half a line is a symptom; the missing end is the cause.
                cut = "ROWS" in self.seen and next(lines, None) is None
                raise Refusal(CUT_SHORT if cut else refusal.cause, line) from None
            if self.section == "ENDATA":
                self._check_nothing_follows(lines)
                return self.sections.draft
        if not self.seen:
            raise Refusal(NOT_MPS)
        raise Refusal(CUT_SHORT, text.rstrip().count("\n") + 1)

    def _lines(self, text: str) -> Iterator[Line]:
        """The number, text and free-format fields of each line that is not blank or a comment."""
        for line, content in self._left_over(text):
            if not content or not (fields := split_free(content)):
                continue
            if fields[0][0] == "*":
                sense = PULP_SENSE.fullmatch(content)
                if sense and not self.sections.sense_is_stated:
                    self.sections.draft.maximize = SENSES.get(sense[1].upper(), False)
                # Within a table, an indented `*x` is a name.
                is_name = self.section in TABLES and content[0] != "*" and fields[0].strip("*")
                if sense or not is_name:
                    continue
            if "$" in content:
                content = self._without_comment(content)
                fields = split_free(content)
            yield line, content, fields

    def _without_comment(self, content: str) -> str:
        section = self.section or ""
        if section not in TABLES and content.lstrip().upper().startswith("OBJSENS"):
            section = "OBJSENSE"
        start = comment_start(content, section, self.split, self.sections.draft)
        self.comments += start is not None
        return content[:start]

    def _left_over(self, text: str) -> Iterator[tuple[int, str]]:
        """The numbered lines, but for the blocks of them that could be entered whole."""
        line = 1
        for block in _blocks(text):
            if not self._enter_block(block, line):
                yield from enumerate(block.split("\n"), line)
            line += block.count("\n") + 1

    def _enter_block(self, block: str, line: int) -> bool:
        if self.split is not split_free or self.sections.among_integers:
            return False
        handler, draft = TABLES.get(self.section or ""), self.sections.draft
        if handler is Sections.column:
            return enter_columns(draft, block, line)
        return handler is Sections.quadratic and enter_quadratic(draft, block, line)

    def _is_declared(self, name: str) -> bool:
        return name in self.sections.draft.rows or name in self.sections.draft.columns

    def _is_header(self, content: str, fields: list[str]) -> bool:
        """Indentation alone cannot tell: free format may indent a header, or not indent data."""
        if len(fields) > 2 and self.section in TABLES:
            return fields[0] == "CSECTION" and content[0] == "C"
        word = fields[0].upper()
        if len(fields) == 1:
            return word in HEADERS
        return word in HEADERS_WITH_ARGUMENT and not (
            self.section in TABLES and self._is_declared(fields[0]) and content[0].isspace()
        )

    def _open(self, fields: list[str], line: int) -> None:
        section, arguments = fields[0].upper(), fields[1:]
        if section not in PREAMBLE and section != "ROWS" and "ROWS" not in self.seen:
            raise Refusal(NOT_MPS)
        if section in UNSUPPORTED:
            raise unsupported(UNSUPPORTED[section])
        if arguments and (handler := PREAMBLE.get(section)):
            handler(self.sections, arguments, line)
        if TABLES.get(section) is Sections.quadratic:
            self._open_quadratic(section, arguments)
        self.section = section
        self.seen.add(section)

    def _open_quadratic(self, section: str, arguments: list[str]) -> None:
        draft = self.sections.draft
        if arguments and draft.rows.get(arguments[0], -1) != draft.objective_row():
            raise unsupported(f"quadratic constraints (row {shown(arguments[0])})")
        if draft.quadratic.values:
            raise Refusal("this is a second quadratic section. Merge it with the first.")
        draft.quadratic_is_triangle = section != "QMATRIX"

    def _enter(self, content: str, fields: list[str], line: int) -> None:
        if handler := TABLES.get(self.section or ""):
            if len(fields) == 1 and not content[0].isspace():
                raise Refusal(
                    f"{shown(fields[0])} is not a section. Expected one of "
                    f"{', '.join(TABLES)} or ENDATA."
                )
            if self.split is not split_free and not is_marker(fields):
                fields = self.split(content)
            handler(self.sections, fields, line)
        elif handler := PREAMBLE.get(self.section or ""):
            handler(self.sections, fields, line)
        elif self.section or (content[0].isspace() and content.strip().upper() in SENSES):
            # Above the first header all is a title, but for the MAX under a misspelt OBJSENSE.
            raise Refusal(
                f"{shown(content.strip())} is in no section. Expected OBJSENSE, OBJNAME or ROWS; "
                "start a comment with *."
            )

    def _check_nothing_follows(self, lines: Iterator[Line]) -> None:
        """Remarks may follow ENDATA, but to ignore a section there would change the model."""
        for line, content, fields in lines:
            word = fields[0].upper()
            if word not in ("NAME", "ENDATA") and self._is_header(content, fields):
                raise Refusal(
                    f"a {word} section follows ENDATA. Move it above ENDATA, or keep one model "
                    "in each file.",
                    line,
                )


def _blocks(text: str) -> Iterator[str]:
    start = 0
    while (end := text.find("\n", start + BLOCK)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]
