"""A solution as CSV or JSON, and a whole `Result` as JSON.

Programs depend on these layouts, which docs/command-line.md defines. A release may add a JSON key
or append a CSV column. It never renames, moves or removes one.
"""

import csv
import dataclasses
import io
import json
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from gramian.formats.files import FilePath, by_extension, check_writable, replacing
from gramian.inputs import quoted
from gramian.problem import Problem
from gramian.result import Result
from gramian_backend import Array, get_backend
from gramian_backend.generic import to_numpy

CSV_HEADER = ("kind", "index", "name", "value", "multiplier", "status")
JSON_HEADER = ("status", "success", "message", "fun", "bound", "gap", "residual")
# A spreadsheet runs a cell that starts with one of these signs, in East Asia also at full width.
# The apostrophe that prevents it is itself escaped, so that a program can always take one off.
SPREADSHEET_SIGNS = ("=", "+", "-", "@", "＝", "＋", "－", "＠", "'")


class Entry(NamedTuple):
    """A column with its x and z, or a row with its A x and y."""

    position: int
    name: str | None
    value: float
    multiplier: float


def write_solution(problem: Problem, result: Result, path: FilePath) -> None:
    """Save every column and row, whole or not at all, as `.csv` or `.json`."""
    content = _layout_for(path)(problem, result).encode()
    with replacing(path) as file:
        file.write(content)


def check_solution_path(path: FilePath) -> None:
    """Raise the InputError that `write_solution` would, before there is a solution to lose."""
    _layout_for(path)
    check_writable(path)


def result_as_json(result: Any) -> str:
    """One line with every public field of a `Result` or an `Assignment`, `success` included."""
    fields = {"status": result.status, "success": result.success, **_fields(result)}
    return _json(fields) + "\n"


def plain_name(name: str) -> str:
    """The name itself, or its JSON string if it holds anything that a terminal would act on."""
    return name if name.isprintable() else quoted(name)


def _layout_for(path: FilePath) -> Callable[[Problem, Result], str]:
    return by_extension(path, "solution", {".csv": _as_csv, ".json": _as_json})


def _as_csv(problem: Problem, result: Result) -> str:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(CSV_HEADER)
    for kind, entries in _entries(problem, result).items():
        table.writerows(
            (kind, index, _text_cell(name), _plain(value), _plain(multiplier), result.status)
            for index, name, value, multiplier in entries
        )
    return text.getvalue()


def _text_cell(name: str | None) -> str:
    cell = plain_name(name or "")
    return f"'{cell}" if cell.lstrip().startswith(SPREADSHEET_SIGNS) else cell


def _as_json(problem: Problem, result: Result) -> str:
    """Indented by hand, so that each column and row is one line to read, grep or diff."""
    members = {key: _json(getattr(result, key)) for key in JSON_HEADER}
    for kind, entries in _entries(problem, result).items():
        lines = ",".join(
            "\n    " + _json({"index": index, "name": name, "value": value, "multiplier": dual})
            for index, name, value, dual in entries
        )
        members[f"{kind}s"] = f"[{lines}\n  ]"
    members["certificate"] = _json(result.certificate)
    return "{\n" + ",\n".join(f'  "{key}": {text}' for key, text in members.items()) + "\n}\n"


def _entries(problem: Problem, result: Result) -> dict[str, Iterator[Entry]]:
    host = get_backend("numpy")
    with host.active():
        activities = host.matrix(problem.A).matvec(host.asarray(result.x))
    return {
        "column": _zipped(problem.column_names, result.x, result.z),
        "row": _zipped(problem.row_names, activities, result.y),
    }


def _zipped(names: tuple[str, ...] | None, values: Array, multipliers: Array) -> Iterator[Entry]:
    pairs = zip(to_numpy(values).tolist(), to_numpy(multipliers).tolist(), strict=True)
    for index, (value, multiplier) in enumerate(pairs):
        yield Entry(index, None if names is None else names[index], value, multiplier)


def _json(value: Any) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any) -> Any:
    """The value in JSON's own types, with None for a number that is not finite."""
    match value:
        case float():
            return value if math.isfinite(value) else None
        case None | str() | int():
            return value
        case dict():
            return {key: _plain(each) for key, each in value.items()}
        case list():
            return [_plain(each) for each in value]
    return _plain(_fields(value) if dataclasses.is_dataclass(value) else to_numpy(value).tolist())


def _fields(record: Any) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(record))
    return {name: getattr(record, name) for name in names if not name.startswith("_")}
