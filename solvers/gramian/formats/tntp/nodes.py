"""The node file: a number, an x and a y on each line."""

from gramian.formats.files import FilePath
from gramian.formats.tntp.document import Document, excerpt, is_number

FIELDS = ("the node", "x", "y")


def read_positions(path: FilePath) -> dict[int, tuple[float, float]]:
    """Where each node lies. A first line of column names, and any further columns, are skipped."""
    document = Document(path, "a TNTP node file")
    positions: dict[int, tuple[float, float]] = {}
    for count, (line, text) in enumerate(document.body()):
        fields = text.rstrip("; \t").split()
        if count == 0 and not any(map(is_number, fields)):
            continue
        if len(fields) < len(FIELDS):
            raise document.error(f"expected a node, its x and its y, got {excerpt(text)}.", line)
        node = document.whole("the node", fields[0], line)
        position = document.real("x", fields[1], line), document.real("y", fields[2], line)
        if positions.setdefault(node, position) != position:
            raise document.error(f"node {node} has another position above. Keep one.", line)
    return positions
