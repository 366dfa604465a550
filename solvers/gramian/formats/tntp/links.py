"""The network file: one line for each link."""

import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gramian.formats.files import FilePath
from gramian.formats.tntp.document import Document, Line, excerpt, is_number

# The place of each column that counts. The speed limit, at 7, and the link type, at 9, do not.
ENDS = {"tail": 0, "head": 1}
FIGURES = {"capacity": 2, "length": 3, "free_flow_time": 4, "b": 5, "power": 6, "toll": 8}
LEAST_FIELDS = FIGURES["power"] + 1
LAYOUT = "init node, term node, capacity, length, free-flow time, B, power, speed, toll and type"


@dataclass(frozen=True)
class LinkFile:
    document: Document
    columns: dict[str, NDArray[Any]]
    lines: list[int]
    """The line on which each link stands."""


def read_links(path: FilePath) -> LinkFile:
    """The columns as they are written, once they agree with the header's counts."""
    document = Document(path, "a TNTP network file")
    rows = _rows(document)
    places = {name: place for name, place in FIGURES.items() if place < len(rows[0][1])}
    ends = np.empty((len(ENDS), len(rows)), dtype=np.int64)
    figures = np.empty((len(places), len(rows)))
    for k, (line, fields) in enumerate(rows):
        ends[:, k] = [document.whole("a node", fields[place], line) for place in ENDS.values()]
        figures[:, k] = [document.real(name, fields[place], line) for name, place in places.items()]
    lines = [line for line, _ in rows]
    if document.whole_tag("NUMBER OF LINKS") not in (None, len(rows)):
        raise document.tag_error(
            "NUMBER OF LINKS",
            f"the file lists {len(rows)}. Correct the header, or look for lost or repeated lines.",
        )
    _check_nodes(document, ends, lines)
    return LinkFile(document, dict(zip([*ENDS, *places], [*ends, *figures], strict=True)), lines)


def _rows(document: Document) -> list[tuple[int, list[str]]]:
    body = list(document.body())
    if body and body[0].text.lower().startswith("origin"):
        cause = "this is a trip table. Give the network file first, and the trips second."
        raise document.error(cause, body[0].number)
    if body and _is_heading(body[0]):
        del body[0]
    if not body:
        raise document.error(f"there are no links. A link is a line with {LAYOUT}.")
    rows = [(number, text.rstrip("; \t").split()) for number, text in body]
    # A missing field would shift the ones after it into the wrong columns.
    ((usual, _),) = Counter(len(fields) for _, fields in rows).most_common(1)
    for line, (_, fields) in zip(body, rows, strict=True):
        if len(fields) != usual or usual < LEAST_FIELDS:
            wanted = f"at least {LEAST_FIELDS}" if usual < LEAST_FIELDS else f"{usual}"
            raise document.error(
                f"expected a link of {wanted} fields, got {len(fields)} in {excerpt(line.text)}. "
                f"They are {LAYOUT}, with tabs or spaces between.",
                line.number,
            )
    return rows


def _is_heading(line: Line) -> bool:
    """The names of the columns, which may have lost their `~`."""
    fields = line.text.split()
    return len(fields) >= LEAST_FIELDS and not any(map(is_number, fields))


def _check_nodes(document: Document, ends: NDArray[np.int64], lines: list[int]) -> None:
    """Where numbers skip, some headers give the highest number and others the count."""
    declared, highest = document.whole_tag("NUMBER OF NODES"), int(ends.max())
    if declared is None:
        return
    if ends.min() == 0 and declared == highest:
        cause = f"node 0 is unknown: the nodes are 1 to {declared}. Correct the link or the header."
        raise document.error(cause, lines[int((ends == 0).any(axis=0).argmax())])
    if declared in (highest, np.unique(ends).size):
        return
    if highest > declared:
        link = int((ends > declared).any(axis=0).argmax())
        raise document.error(
            f"node {ends[:, link].max()} is unknown: <NUMBER OF NODES> is {declared}, on line "
            f"{document.tags['NUMBER OF NODES'].number}. Correct the link or the header.",
            lines[link],
        )
    unused = document.tag_error("NUMBER OF NODES", f"no link has a node above {highest}.")
    warnings.warn(str(unused), stacklevel=4)
