"""The grammar of LP format. Keywords and new rows or bounds start a line; all else may wrap.

objective   [name:] sum, which may hold constants and [ products ] / 2
row         [name:] [value comparison] sum [comparison value], with at least one side
bound       name free, or [value comparison] name [comparison value]
"""

import math
import re

from gramian.formats.lp.comments import Comments
from gramian.formats.lp.draft import Draft, Stated, Terms
from gramian.formats.lp.headers import Header, Headers
from gramian.formats.lp.scanner import CUT_SHORT, Fault, Scanner
from gramian.formats.lp.syntax import (
    COMPARISON,
    FREE,
    LEADING_SIDE,
    NUMBER,
    SIGNS,
    SPACED,
    VALUE,
    Section,
    Syntax,
)
from gramian.formats.refusals import out_of_scope, shown
from gramian.inputs import INFINITE_FROM

UNSUPPORTED = {
    Section.SEMICONTINUOUS: out_of_scope("semi-continuous variables"),
    Section.SOS: out_of_scope("special ordered sets (SOS)"),
    Section.GENERAL_CONSTRAINTS: out_of_scope("general constraints"),
    Section.PIECEWISE: out_of_scope("piecewise-linear terms"),
    Section.LAZY: "the model has lazy constraints. Move them under Subject To, or take them out.",
    Section.CUTS: "the model has user cuts. Move them under Subject To, or take them out.",
}
SEVERAL_OBJECTIVES = re.compile(r"multi-objectives(?!\S)", re.IGNORECASE)
ONE_OBJECTIVE = "the model has several objectives. Keep one, or write their weighted sum."
# After a comparison, this is the right-hand side, and no sum follows.
LAST_VALUE = re.compile(rf"\s*+{VALUE.pattern}[ \t]*+\n(?!\s*+[<>=])", re.IGNORECASE)
TWO = re.compile(NUMBER)
EXPONENT = re.compile(r"[eE].*")
BETWEEN_TERMS = "Put + or - between terms, and keep spaces and operators out of names."


class Parser:
    """One pass over the text, which fills a Draft."""

    def __init__(self, comments: Comments, syntax: Syntax, relax: bool) -> None:
        self.comments, self.syntax, self.relax = comments, syntax, relax
        self.scanner, self.draft = Scanner(comments.code), Draft()
        self.headers = Headers(self.scanner, self.draft, indents=syntax is SPACED)
        self.constants: list[re.Match[str]] = []
        self.bare_sides: list[int] = []

    def read(self) -> Draft:
        scanner, has_objective = self.scanner, False
        while header := self.headers.take():
            if header.section is Section.END:
                return self._finished()
            if header.section is Section.OBJECTIVE:
                if has_objective or scanner.peek(SEVERAL_OBJECTIVES):
                    raise Fault(ONE_OBJECTIVE, header.place)
                has_objective = True
                self._objective(header)
            else:
                while not self._at_section_end():
                    self._statement(header)
        raise scanner.expected("Minimize or Maximize", "Start a comment with a backslash.")

    def _finished(self) -> Draft:
        if not self.scanner.is_done():
            cause = "text follows End. Move it above End, or start it with a backslash."
            raise Fault(cause, self.scanner.at)
        if self.bare_sides:
            message = "this is read as a row without terms. Write two sides as 1 <= x + y <= 2."
            self.draft.warnings.append((message, self.bare_sides[0]))
        for constant in self.constants:
            exponent = EXPONENT.search(constant[0])
            if exponent and exponent[0] in self.draft.columns:
                message = (
                    f"{shown(constant[0])} is read as a constant. If it is a multiple of the "
                    f"variable {shown(exponent[0])}, put a space before that name."
                )
                self.draft.warnings.append((message, constant.start()))
                break
        return self.draft

    def _at_section_end(self) -> bool:
        if self.scanner.is_done():
            raise Fault(CUT_SHORT, self.scanner.end)
        return self.headers.peek() is not None

    def _statement(self, header: Header) -> None:
        if header.section is Section.ROWS:
            self._row()
        elif header.section is Section.BOUNDS:
            self._bound()
        elif header.section in UNSUPPORTED:  # Some tools write these even when they are empty.
            raise Fault(UNSUPPORTED[header.section], header.place)
        else:
            self._integer(is_binary=header.section is Section.BINARY)

    def _objective(self, header: Header) -> None:
        scanner, draft = self.scanner, self.draft
        draft.maximize = header.word.lower().startswith("max")
        if not self._at_section_end():
            scanner.take(self.syntax.label)
        draft.offset = self._sum(draft.costs)
        if not self._at_section_end():
            is_row = scanner.peek(COMPARISON) or scanner.peek(self.syntax.label)
            remedy = "Put Subject To above the rows." if is_row else BETWEEN_TERMS
            raise scanner.expected("+, - or the next section", remedy)
        if not (noted := self.comments.constant(header.place, scanner.at)):
            return
        if draft.offset:
            message = "the objective has a constant, so the one in this comment is not added."
            draft.warnings.append((f"{message} Keep one of them.", noted.start()))
        else:
            draft.offset = _finite(noted[1], noted.start())

    def _row(self) -> None:
        scanner, draft, start = self.scanner, self.draft, self.scanner.at
        name = label[1] if (label := scanner.take(self.syntax.label)) else None
        if not label and scanner.peek(COMPARISON):
            self.bare_sides.append(start)
        leading = self._leading_side()
        constant = self._sum(draft.entries)
        low, high = self._sides(leading, BETWEEN_TERMS)
        if constant:
            cause = "this row has a constant on the left. Move the constant to the right-hand side."
            raise Fault(cause, self.constants[-1].start())
        self._end_statement("A side is one number: move each variable to the left, sum the rest.")
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if low > high or low == math.inf or high == -math.inf:
            raise Fault(
                f"row {shown(name or f'R{len(draft.row_names)}')} has the upper bound {high} and "
                f"the lower bound {low}, and no value lies between them. Correct them.",
                start,
            )
        is_upper_side = self.comments.marks_upper_side(scanner.end)
        (draft.end_upper_side if is_upper_side else draft.end_row)(name, low, high)

    def _bound(self) -> None:
        scanner, draft, start = self.scanner, self.draft, self.scanner.at
        remedy = "Write a bound as 0 <= x <= 4 or x free, and anything else under Subject To."
        leading = self._leading_side()
        column = self._variable(remedy)
        is_free = not leading and scanner.take(FREE)
        low, high = (-math.inf, math.inf) if is_free else self._sides(leading, remedy)
        self._end_statement("Put each bound on a line of its own, with one number on each side.")
        if low is not None:
            draft.lower[column] = Stated(low, start)
        if high is not None:
            draft.upper[column] = Stated(high, start)

    def _integer(self, is_binary: bool) -> None:
        start = self.scanner.at
        column = self._variable("List only names here, and bounds under Bounds.")
        if not self.relax:
            raise Fault(
                f"variable {shown(list(self.draft.columns)[column])} is an integer, and Gramian "
                "solves continuous models. To solve the relaxation, pass relax=True (--relax on "
                "the command line).",
                start,
            )
        if is_binary:
            self.draft.binaries.setdefault(column, start)

    def _end_statement(self, remedy: str) -> None:
        scanner = self.scanner
        if not scanner.starts_line() and not (
            scanner.at > scanner.end and scanner.peek(self.syntax.label)
        ):
            raise scanner.expected("the end of the line", remedy)

    def _leading_side(self) -> re.Match[str] | None:
        """In `0 <= 1` and `inf <= 1`, the first word is an empty sum or a variable instead."""
        side = self.scanner.peek(LEADING_SIDE)
        if not side or LAST_VALUE.match(self.scanner.text, side.end()):
            return None
        self.scanner.advance(side.end())
        return side

    def _sides(
        self, leading: re.Match[str] | None, remedy: str
    ) -> tuple[float | None, float | None]:
        """The lower and the upper side, as far as they are stated before and after a sum."""
        scanner, stated = self.scanner, []
        if leading:
            stated.append((-_direction(leading[3]), _side(leading)))
        if comparison := scanner.take(COMPARISON):
            if not (value := scanner.take(VALUE)):
                raise scanner.expected("a number", "Move each variable to the left-hand side.")
            stated.append((_direction(comparison[0]), _side(value)))
            if leading and stated[0][0] * stated[1][0] != -1:
                cause = "these two comparisons enclose nothing. Write <= twice, or >= twice."
                raise Fault(cause, comparison.start())
        elif not leading or not scanner.starts_line():
            raise scanner.expected("<=, >= or =", remedy)
        low = high = None
        for direction, side in stated:
            low, high = side if direction <= 0 else low, side if direction >= 0 else high
        return low, high

    def _sum(self, terms: Terms) -> float:
        """Add the linear terms of a sum, which may be empty, to `terms`. Returns its constant."""
        scanner, constant, start = self.scanner, 0.0, self.scanner.at
        while True:
            self._plain_terms(terms)
            signs = scanner.take(SIGNS)
            if not signs and scanner.at > start:
                return constant
            place, sign = scanner.at, _sign(signs[0] if signs else "")
            if scanner.take_symbol("["):
                if terms is not self.draft.costs:
                    raise Fault(out_of_scope("quadratic constraints"), place)
                self._products(sign)
                continue
            number = scanner.take(self.syntax.coefficient)
            value = sign * _finite(number[0], place) if number else sign
            if (number and scanner.take_symbol("*")) or self._at_variable():
                terms.add(self._variable("Write a term as a number and then a name."), value)
            elif number:
                if scanner.text.startswith("[", scanner.at):
                    raise scanner.expected("a variable", "Multiply the number into the brackets.")
                constant += value
                self.constants.append(number)
            elif signs:
                raise scanner.expected("a term", "Add one after the sign, or take the sign out.")
            else:
                return constant

    def _plain_terms(self, terms: Terms) -> None:
        """The inner loop of reading, so it looks up what it needs beforehand."""
        text, end, match = self.scanner.text, self.scanner.end, self.syntax.plain_term.match
        known, add_column, add_value = self.draft.columns, terms.columns.append, terms.values.append
        while term := match(text, end):
            sign, number, name = term.groups()
            end = term.end()
            value = _finite(number, end) if number else 1.0
            add_column(known[name] if name in known else self.draft.column(name, end))
            add_value(value if sign == "+" else -value)
        self.scanner.advance(end)

    def _products(self, outer_sign: float) -> None:
        """What follows an opening bracket in the objective."""
        scanner, draft, start = self.scanner, self.draft, self.scanner.at
        remedy = "Within [ ], write each term as 2 x ^ 2 or 2 x * y, with + or - between terms."
        first = len(draft.factors)
        while True:
            self._plain_products(outer_sign)
            if scanner.take_symbol("]"):
                break
            if not (signs := scanner.take(SIGNS)) and scanner.at > start:
                raise scanner.expected("+, - or ]", remedy)
            value = outer_sign * _sign(signs[0] if signs else "")
            if number := scanner.take(self.syntax.coefficient):
                value *= _finite(number[0], number.start())
                scanner.take_symbol("*")
            i = j = self._variable(remedy)
            if scanner.take_symbol("^"):
                self._two("Only squares and products of two variables are quadratic.")
            elif scanner.take_symbol("*"):
                j = self._variable(remedy)
            else:
                raise scanner.expected("^ or *", remedy)
            draft.factors.append(i)
            draft.products.add(j, value)
        if scanner.take_symbol("/"):
            self._two("Scale the coefficients so that the brackets end in ] / 2.")
        else:
            for k in range(first, len(draft.factors)):
                draft.products.values[k] *= 2

    def _plain_products(self, outer_sign: float) -> None:
        draft, text, end = self.draft, self.scanner.text, self.scanner.end
        while term := self.syntax.plain_product.match(text, end):
            sign, number, first, second = term.groups()
            end, value = term.end(), _finite(number, term.end()) if number else 1.0
            draft.factors.append(i := draft.column(first, end))
            j = draft.column(second, end) if second else i
            draft.products.add(j, outer_sign * (value if sign == "+" else -value))
        self.scanner.advance(end)

    def _two(self, remedy: str) -> None:
        if not (number := self.scanner.peek(TWO)) or float(number[0]) != 2:
            raise self.scanner.expected("2", remedy)
        self.scanner.advance(number.end())

    def _at_variable(self) -> bool:
        return bool(self.scanner.peek(self.syntax.name)) and not self.headers.peek()

    def _variable(self, remedy: str) -> int:
        if self.headers.peek() or not (name := self.scanner.take(self.syntax.name)):
            raise self.scanner.expected("a variable", remedy)
        return self.draft.column(name[0], name.start())


def _sign(signs: str) -> float:
    return -1.0 if signs.count("-") % 2 else 1.0


def _direction(comparison: str) -> int:
    """1 if what follows the comparison is an upper side, -1 if a lower one, and 0 if both."""
    return ("<" in comparison) - (">" in comparison)


def _side(value: re.Match[str]) -> float:
    magnitude = float(value[2])
    return _sign(value[1] or "") * (magnitude if magnitude < INFINITE_FROM else math.inf)


def _finite(number: str, place: int) -> float:
    if math.isinf(value := float(number)):
        raise Fault(f"a coefficient is infinite: {shown(number)}. Make it finite.", place)
    return value
