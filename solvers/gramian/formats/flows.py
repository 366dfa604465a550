"""Link flows as a TNTP flow file or as CSV. Programs depend on these layouts."""

from typing import Any

from numpy.typing import NDArray

from gramian.formats.files import FilePath, by_extension, check_writable, replacing

HEADER = ("From", "To", "Volume", "Cost")
SEPARATORS = {".tntp": "\t", ".csv": ","}


def write_flows(path: FilePath, *columns: NDArray[Any]) -> None:
    """Save the header's columns, whole or not at all, in digits that read back exactly."""
    separator = by_extension(path, "flow", SEPARATORS)
    rows = [HEADER, *zip(*(column.tolist() for column in columns), strict=True)]
    with replacing(path) as file:
        file.write("".join(separator.join(map(str, row)) + "\n" for row in rows).encode())


def check_flow_path(path: FilePath) -> None:
    """Raise the InputError that `write_flows` would, before there are flows to lose."""
    by_extension(path, "flow", SEPARATORS)
    check_writable(path)
