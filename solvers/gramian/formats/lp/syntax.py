"""The words of LP format: numbers, names, comparisons and keywords.

Quantifiers are possessive, so that no pattern goes back over what it has read.
"""

import re
from enum import Enum

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"

_LETTER = r"[^\s\x00-\x1f\x7f\-+*^<>=:\[\]()]"
_NAME_ENDS = rf"(?!{_LETTER}|[()])"
# An index may hold anything, as in ship[New York,-1]. One in parentheses holds no spaced sign,
# which would make it arithmetic.
_IN_PARENTHESES = r"(?:[^\s()<>=+\-]++|[-+](?!\s)| (?![-+]))"
_INDEX = (
    r"\[(?:[^\[\]\n]++|\[[^\[\]\n]*+\])*+\]"
    rf"|\((?:{_IN_PARENTHESES}|\({_IN_PARENTHESES}*+\))*+\)"
)
# A no-break space, as a spreadsheet leaves in a name, separates words only beside an operator.
_WITHIN_NAME = rf"{_INDEX}|[^\S\x00-\x7f](?={_LETTER})"
_PARENTHESISED = rf"\((?:{_LETTER}|[()])*+"
# A word processor's minus and times signs would pass for the first letter of a name.
_NO_OPERATOR = r"(?![/−–×·])"

SIGNS = re.compile(r"[-+](?:\s*+[-+])*+")
COMPARISON = re.compile(r"<=?|=[<>=]?|>=?")
_INFINITY = rf"inf(?:inity)?{_NAME_ENDS}(?!\[)"
VALUE = re.compile(rf"(?:({SIGNS.pattern})\s*+)?({NUMBER}|{_INFINITY})", re.IGNORECASE)
# What opens `-1 <= x`.
LEADING_SIDE = re.compile(rf"{VALUE.pattern}\s*+({COMPARISON.pattern})", re.IGNORECASE)
FREE = re.compile(rf"free{_NAME_ENDS}", re.IGNORECASE)


class Syntax:
    """Where a name and a coefficient end."""

    def __init__(self, name: str, coefficient: str) -> None:
        self.name, self.coefficient = re.compile(name), re.compile(coefficient)
        self.label = re.compile(rf"((?:[0-9.]++(?:[eE][-+][0-9]++)?+)?+(?:{name})?+)(?<=\S)\s*+:")
        # Nearly all of a large file: terms that lie on one line, and so hold no keyword.
        term = rf"\s*+([-+])[ \t]*+({coefficient})?+[ \t]*+({name})"
        self.plain_term = re.compile(term)
        self.plain_product = re.compile(
            rf"(?>{term})[ \t]*+(?:\^[ \t]*+2(?![0-9.eE])|\*[ \t]*+({name}))"
        )


# CPLEX's own: an operator ends a name, so 2x+y is a sum.
COMPACT = Syntax(
    rf"{_NO_OPERATOR}(?!\.?[0-9])(?:{_LETTER}++(?:{_LETTER}++|{_WITHIN_NAME}|[()])*+|{_PARENTHESISED}"
    rf"|\)(?:{_LETTER}|[()])*+)",
    rf"{NUMBER}(?![,_][0-9])",
)
# Gurobi's: only white space ends a name, so 2x+y is one.
SPACED = Syntax(
    rf"{_NO_OPERATOR}(?![-+*^<>=:\[\]]|{NUMBER}(?:[\s(*:]|[,_][0-9]++\s|$))"
    rf"(?:{_PARENTHESISED}|(?:[^\s\x00-\x1f\x7f:\[(]++|{_WITHIN_NAME}|[\[(]|:(?=[^\s:]))++)",
    rf"{NUMBER}(?!\S)",
)


class Section(Enum):
    """Each section, with the spellings of its keyword."""

    OBJECTIVE = r"(?:min|max)(?:imi[sz]e|imum)?"
    ROWS = r"subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?"
    BOUNDS = r"bounds?"
    GENERAL_CONSTRAINTS = r"general[ \t]+constraints"
    GENERAL = r"gen(?:erals?)?|integers?"
    BINARY = r"bin(?:ary|aries)?"
    SEMICONTINUOUS = r"semi-?continuous|semis?"
    SOS = r"sos"
    LAZY = r"lazy[ \t]+constraints"
    CUTS = r"user[ \t]+cuts"
    PIECEWISE = r"pwl(?:obj)?(?=[ \t]*\n[^\n]*:)"
    END = r"end"


KEYWORD = re.compile(
    f"(?:{'|'.join(f'(?P<{each.name}>{each.value})' for each in Section)}){_NAME_ENDS}",
    re.IGNORECASE,
)
