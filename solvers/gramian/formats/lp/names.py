"""Names that may be arithmetic in disguise, and substitutes for those that readers refuse."""

import re
import unicodedata
from collections.abc import Container, Sequence

from gramian.formats.lp.syntax import COMPACT, KEYWORD, NUMBER
from gramian.formats.writing import unused

# CPLEX, Gurobi and GLPK take 255 bytes.
LONGEST_NAME = 255
# What is kept of a longer name: in UTF-8 this leaves room for a serial number.
SHORTENED = 56

_FUNCTION = r"(?:abs|sqrt|exp|log|ln)\("
_DECORATION = re.compile(rf"^(?:{_FUNCTION}|[({{]+[0-9.]*)|(?:[)}};,²]|[)}}]?/[0-9.]{{1,20}})$")
_PIECE = re.compile(rf"^[^:]*:|{NUMBER}|({COMPACT.name.pattern})")
_FOREIGN = re.compile(r"[^\w!\"#$%&(),.;?@`'{}~]")
# CPLEX takes the e of "2 e1" for an exponent.
_BAD_START = re.compile(r"[\d.,;({]|e[\d.e]|e?$", re.IGNORECASE)
_RESERVED = {"inf", "infinity", "nan", "free", "int", "subject", "such", "scenario"}
_ROUNDED = str.maketrans("[]", "()")
_UNBRACKETED = str.maketrans("(){}", "____")


def unmatched(name: str) -> int:
    """How many more parentheses and braces the name opens than it closes."""
    return name.count("(") + name.count("{") - name.count(")") - name.count("}")


def disguised(name: str, columns: Container[str]) -> str | None:
    """The variable of which `name` looks like a function, as x/2, (x) and abs(x) do of x."""
    stem = _DECORATION.sub("", name)
    return stem if stem != name and stem in columns else None


def is_sum_of(word: str, columns: Container[str]) -> bool:
    """Whether `word`, split at its operators, holds nothing but variables and numbers."""
    pieces = list(filter(None, _PIECE.findall(word)))
    return bool(pieces) and all(piece in columns for piece in pieces)


def portable(names: Sequence[str]) -> list[str]:
    """Distinct names that every reader takes. A name that is such already stays as it is."""
    spellings = list(map(_respelt, names))
    taken = {name for name, spelling in zip(names, spellings, strict=True) if name == spelling}
    unclaimed = set(taken)
    for index, (name, spelling) in enumerate(zip(names, spellings, strict=True)):
        if name in unclaimed:
            unclaimed.remove(name)
        elif spelling in taken:
            spellings[index] = serial(spelling, str(index), taken)
        else:
            taken.add(spelling)
    return [
        serial(name, str(index), taken) if disguised(name, taken) else name
        for index, name in enumerate(spellings)
    ]


def serial(name: str, suffix: str, taken: set[str]) -> str:
    """A portable name that is made from another, and is added to those that are taken."""
    stem = name[:SHORTENED]
    if stem != name:  # Long names may differ only in what was cut.
        stem = f"{stem.translate(_UNBRACKETED)}_{len(taken)}"
    taken.add(new := unused(f"{stem}_{suffix}", taken))
    return new


def _respelt(name: str) -> str:
    name = _FOREIGN.sub("_", unicodedata.normalize("NFC", name).translate(_ROUNDED))
    if _BAD_START.match(name) or KEYWORD.fullmatch(name) or name.lower() in _RESERVED:
        name = f"_{name}"
    if len(name.encode()) > LONGEST_NAME:
        name = name[:SHORTENED]
    return name.translate(_UNBRACKETED) if unmatched(name) else name
