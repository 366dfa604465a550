"""Telling the keyword of a section from a variable of the same name.

A keyword starts a line. So may a variable called `gen`, `bin` or `end`, which no writer but CPLEX
renames. What follows the word mostly decides, and else how it is laid out.
"""

import re
from typing import NamedTuple

from gramian.formats.lp.draft import Draft
from gramian.formats.lp.scanner import Scanner
from gramian.formats.lp.syntax import KEYWORD, Section
from gramian.formats.refusals import shown

COLON = re.compile(r"\s*+:")
OPERATOR = re.compile(r"\[|[ \t]*+[<>=*^]")
SIGN = re.compile(r"[ \t]*+[-+]")
FREE_ENDS_LINE = re.compile(r"[ \t]++free[ \t]*+$", re.IGNORECASE | re.MULTILINE)
LISTS = (Section.GENERAL, Section.BINARY, Section.SEMICONTINUOUS)


class Header(NamedTuple):
    section: Section
    word: str
    place: int
    indentation: int


class Headers:
    """`indents` says that the file's writer indents all but its keywords."""

    def __init__(self, scanner: Scanner, draft: Draft, indents: bool) -> None:
        self.scanner, self.draft, self.indents = scanner, draft, indents
        self.current: Header | None = None
        self.seen: set[Section] = set()

    def take(self) -> Header | None:
        if not (header := self.peek()):
            return None
        if self._is_listable(header) and header.section in LISTS:
            message = (
                f"{shown(header.word)} is a variable and a keyword, and is read here as the "
                "keyword. Rename the variable, or indent it."
            )
            self.draft.warnings.append((message, header.place))
        self.scanner.advance(header.place + len(header.word))
        self.scanner.take_symbol(":")
        self.current = header
        self.seen.add(header.section)
        return header

    def peek(self) -> Header | None:
        scanner = self.scanner
        if not (keyword := scanner.peek(KEYWORD)) or not scanner.starts_line():
            return None
        section = Section[str(keyword.lastgroup)]
        header = Header(section, keyword[0], scanner.at, scanner.indentation())
        return None if self.current and self._is_name(header, self.current) else header

    def _is_name(self, header: Header, current: Header) -> bool:
        text, end = self.scanner.text, header.place + len(header.word)
        indented = header.indentation > current.indentation
        if self._is_listable(header) and self._continues_list(header, current):
            return True
        if len(header.word.split()) > 1:
            return False
        if COLON.match(text, end) or OPERATOR.match(text, end):
            return True
        if current.section in LISTS:
            return False
        if current.section is Section.BOUNDS and FREE_ENDS_LINE.match(text, end):
            return True
        if indented and self.indents:
            return True
        if header.section in (Section.ROWS, Section.BOUNDS):
            return False
        if header.section is Section.OBJECTIVE and Section.OBJECTIVE not in self.seen:
            return False
        opens_objective = current.section is Section.OBJECTIVE and not self.draft.columns
        return bool(SIGN.match(text, end)) or (
            indented and opens_objective and header.section is not Section.END
        )

    def _is_listable(self, header: Header) -> bool:
        """Whether a list of variables is being read, and there is one of this name."""
        in_list = self.current is not None and self.current.section in LISTS
        return in_list and header.word.split()[0] in self.draft.columns

    def _continues_list(self, header: Header, current: Header) -> bool:
        scanner = self.scanner
        if header.section is Section.END:
            return scanner.after_blanks(header.place + len(header.word)) < len(scanner.text)
        if header.section in (Section.OBJECTIVE, Section.ROWS) and header.section in self.seen:
            return True
        if header.indentation != current.indentation:
            return header.indentation > current.indentation
        # PuLP and JuMP indent nothing here, but start their keywords with a capital.
        line_above = scanner.text.rfind("\n", 0, scanner.end) + 1
        is_flush = scanner.after_blanks(line_above) - line_above == header.indentation
        return is_flush and header.word[0].isupper() != current.word[0].isupper()
