"""What all TNTP files share: `<TAG> value` lines, `~` comments, and the spelling of numbers."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from gramian.errors import FormatError
from gramian.formats.content import as_text, read_bytes
from gramian.formats.files import FilePath, as_path
from gramian.inputs import quoted

# Python's float() also takes "nan", "1_000" and the digits of other scripts.
NUMBER = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
# Node numbers pass through float64, which holds every whole number up to this one.
LARGEST_WHOLE = 2**53
# A message quotes no more of a line than this.
QUOTED_CHARACTERS = 40

_NUMBER = re.compile(NUMBER)
_TAG = re.compile(r"<([^<>]*)>(.*)")
# Whatever stands above the first tag is a title, unless it may be data or a damaged tag.
_NO_TITLE = re.compile(r"[-+.0-9]|origin\s*+[0-9]|.*[<>]", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    text: str


def excerpt(text: str) -> str:
    return quoted(text if len(text) <= QUOTED_CHARACTERS else f"{text[:QUOTED_CHARACTERS]}...")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


class Document:
    """A file's tags, and the lines of data below them."""

    def __init__(self, path: FilePath, expected: str) -> None:
        self.path = as_path(path)
        self._lines = as_text(read_bytes(self.path), self.path, expected).split("\n")
        self.tags: dict[str, Line] = {}
        self._first = 0
        for line in self.body():
            if (tag := _TAG.match(line.text)) is None:
                if self.tags or _NO_TITLE.match(line.text):
                    break
                continue
            value = tag[2].replace(";", " ").strip()
            self._add_tag(" ".join(tag[1].upper().split()), Line(line.number, value))
            self._first = line.number

    def _add_tag(self, name: str, value: Line) -> None:
        earlier = self.tags.setdefault(name, value)
        if earlier.text != value.text and name != "ORIGINAL HEADER":
            cause = f"this tag has another value on line {earlier.number}. Keep one of them."
            raise self.error(cause, value.number)

    def body(self) -> Iterator[Line]:
        """The lines that hold something, without their comments."""
        for index in range(self._first, len(self._lines)):
            text = self._lines[index].partition("~")[0].strip()
            if text.replace(";", " ").strip():
                yield Line(index + 1, text)

    def error(self, cause: str, line: int | None = None) -> FormatError:
        return FormatError(cause, self.path, line)

    def tag_error(self, tag: str, but: str) -> FormatError:
        """For a header that the data contradicts."""
        line, value = self.tags[tag]
        return self.error(f"<{tag}> is {value}, but {but}", line)

    def real(self, what: str, text: str, line: int) -> float:
        if not is_number(text) or not math.isfinite(value := float(text)):
            hint = " Write it with a decimal point and no commas." if "," in text else ""
            raise self.error(f"{what} is {excerpt(text)}, not a finite number.{hint}", line)
        return value

    def whole(self, what: str, text: str, line: int) -> int:
        value = self.real(what, text, line)
        if not (value.is_integer() and 0 <= value < LARGEST_WHOLE):
            raise self.error(f"{what} is {excerpt(text)}, not a whole number from 0 up.", line)
        return int(value)

    def real_tag(self, tag: str) -> float | None:
        found = self.tags.get(tag)
        return None if found is None else self.real(f"<{tag}>", found.text, found.number)

    def whole_tag(self, tag: str) -> int | None:
        found = self.tags.get(tag)
        return None if found is None else self.whole(f"<{tag}>", found.text, found.number)
