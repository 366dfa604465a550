"""Models as NumPy archives."""

import io
import math
import sys
import warnings
import zipfile
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from gramian import inputs, memory
from gramian.errors import FormatError, InputError
from gramian.formats.content import check_expansion, require_room
from gramian.inputs import Axis, Vector, quoted
from gramian.objectives import Linear, Quadratic
from gramian.problem import Problem
from gramian_backend.generic import to_numpy

Arrays: TypeAlias = dict[str, NDArray[Any]]

# An archive begins with a member, or with its end record if it has none.
MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
SPARSE_PARTS = ("row", "col", "data")
NAMES = ("row_names", "column_names")
KNOWN = (
    *("c", "A", "b", "row_lo", "row_hi", "lo", "hi", "P", "offset", "maximize", *NAMES),
    *(f"{matrix}_{part}" for matrix in "AP" for part in SPARSE_PARTS),
)
LAYOUT = "A model has the arrays c, A, and b or row_lo and row_hi; and optionally lo, hi and P."


def read_npz(content: bytes, path: str) -> Problem:
    """Faults in the arrays are raised as InputError, without the path."""
    arrays = _load(content, path)
    c = inputs.as_vector("c", _required(arrays, "c"))
    if not c.size:
        raise InputError("c is empty. A model needs at least one variable.")
    sides = [arrays[name].size for name in ("b", "row_lo", "row_hi") if name in arrays]
    A = _matrix(arrays, "A", (max(sides, default=0), c.size))
    rows, columns = Axis("row", A.shape[0]), Axis("column", c.size)
    offset = _offset(arrays)
    objective: Linear | Quadratic = Linear(c, offset)
    if any(name.startswith("P") for name in arrays):
        objective = Quadratic(_matrix(arrays, "P", (c.size, c.size)), c, offset)
    return Problem(
        objective,
        A,
        row_bounds=_row_bounds(arrays, rows),
        bounds=_interval(arrays, "lo", "hi", 0.0, columns),
        maximize=_is_maximized(arrays),
        row_names=_names(arrays, "row_names"),
        column_names=_names(arrays, "column_names"),
    )


def _load(content: bytes, path: str) -> Arrays:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            check_expansion(len(content), sum(member.file_size for member in members), path)
            arrays: Arrays = {}
            for member in members:
                name = member.filename.removesuffix(".npy")
                if name not in KNOWN:
                    raise InputError(f"the array {quoted(name)} is unknown. {LAYOUT}")
                if name in arrays:
                    raise InputError(f"the array {name} is there twice. Keep one of them.")
                arrays[name] = _load_array(archive, member, name)
            return arrays
    except (InputError, MemoryError):
        raise
    except Exception:  # zipfile and its codecs report damage through a dozen unrelated types.
        cause = "the .npz archive is cut short or corrupt. Get a new copy of the file."
        raise FormatError(cause, path) from None


def _load_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> NDArray[Any]:
    # zipfile expands the other methods in one piece, whatever size the member claims.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is packed in a way that NumPy never uses. Save it with np.savez.")
    npy = np.lib.format
    with archive.open(member) as file, warnings.catch_warnings(action="ignore"):
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError(
                f"{name} holds Python objects, which only pickle could load. Save plain arrays: "
                "inf in place of None, and a sparse matrix as A.toarray(), or as A_row, A_col "
                "and A_data."
            )
        if dtype.kind not in ("U" if name in NAMES else "biuf") or not dtype.itemsize:
            expected = "strings" if name in NAMES else "real numbers"
            raise InputError(f"{name} has the type {quoted(str(dtype))}. Save it as {expected}.")
        # NumPy would allocate whatever the header claims.
        if file.tell() + math.prod(shape) * dtype.itemsize != member.file_size:
            raise InputError(f"{name} is cut short or corrupt. Get a new copy of the file.")
        # Whatever its type here, it will be held as float64 too.
        widened = 0 if dtype == np.float64 else memory.FLOAT * math.prod(shape)
        require_room(member.file_size + widened)
        file.seek(0)
        array = npy.read_array(file, allow_pickle=False)
        # A long double may overflow; that shows later as an infinite entry.
        return array.astype(np.float64, copy=False) if dtype.kind == "f" else array


def _required(arrays: Arrays, name: str) -> NDArray[Any]:
    if name not in arrays:
        raise InputError(f"the array {name} is missing. {LAYOUT}")
    return arrays[name]


def _matrix(arrays: Arrays, name: str, shape: tuple[int, int]) -> Any:
    """The matrix, dense or sparse. Only a sparse one takes its height from `shape`."""
    parts = [f"{name}_{part}" for part in SPARSE_PARTS]
    if not any(part in arrays for part in parts):
        dense = inputs.as_matrix(name, _required(arrays, name))
        if dense.shape[1] != shape[1]:
            raise InputError(
                f"{name} has {dense.shape[1]} columns, but c has {shape[1]} entries. "
                "They must agree."
            )
        return dense
    if name in arrays:
        raise InputError(f"{name} is given both dense and sparse. Keep one of them.")
    *indices, data = (_required(arrays, part) for part in parts)
    for part, index, size in zip(parts, indices, shape, strict=False):
        if index.ndim != 1 or index.shape != data.shape:
            raise InputError(f"{part} and {parts[-1]} must be vectors of the same length.")
        if index.size and (index.dtype.kind not in "iu" or index.min() < 0 or index.max() >= size):
            raise InputError(f"{part} must hold whole numbers from 0 to {size - 1}.")
    places = tuple(index.astype(np.int64) for index in indices)
    return scipy.sparse.coo_array((inputs.as_floats(parts[-1], data), places), shape=shape)


def _row_bounds(arrays: Arrays, rows: Axis) -> tuple[Vector, Vector]:
    if "row_lo" not in arrays and "row_hi" not in arrays:
        b = inputs.as_right_hand_side(_required(arrays, "b"), rows)
        return b, b
    if "b" in arrays:
        raise InputError("b is given beside row_lo or row_hi. Keep one; low = high is an equality.")
    return _interval(arrays, "row_lo", "row_hi", -math.inf, rows)


def _interval(
    arrays: Arrays, low: str, high: str, default_low: float, axis: Axis
) -> tuple[Vector, Vector]:
    name = f"({low}, {high})"
    sides = inputs.split_bounds(name, (arrays.get(low, default_low), arrays.get(high)))
    return inputs.as_bounds(name, sides, axis)


def _offset(arrays: Arrays) -> float:
    offset = arrays.get("offset", np.array(0.0))
    if offset.size != 1:
        raise InputError(f"offset: expected one finite number, got the shape {offset.shape}.")
    return inputs.as_scalar("offset", offset.item())


def _is_maximized(arrays: Arrays) -> bool:
    flag = arrays.get("maximize", np.array(False))
    if flag.size != 1 or flag.item() not in (0, 1):
        raise InputError("maximize must be one value, True or False.")
    return bool(flag.item())


def _names(arrays: Arrays, name: str) -> list[str] | None:
    if name not in arrays:
        return None
    if arrays[name].ndim != 1:
        raise InputError(f"{name} has the shape {arrays[name].shape}. Save a vector of strings.")
    names = arrays[name].astype(arrays[name].dtype.newbyteorder("="))
    if names.view(np.uint32).max(initial=0) > sys.maxunicode:
        raise InputError(f"{name} is not valid Unicode. Save a vector of strings.")
    return [str(each) for each in names]


def npz_bytes(problem: Problem, objective: Linear | Quadratic) -> bytes:
    arrays: dict[str, Any] = {"c": objective.c, **_matrix_arrays("A", problem.A)}
    low, high = problem.row_bounds
    arrays |= {"b": low} if np.array_equal(low, high) else {"row_lo": low, "row_hi": high}
    arrays["lo"], arrays["hi"] = problem.bounds
    if isinstance(objective, Quadratic):
        arrays |= _matrix_arrays("P", objective.P)
    if objective.offset:
        arrays["offset"] = objective.offset
    if problem.maximize:
        arrays["maximize"] = True
    for name, names in zip(NAMES, (problem.row_names, problem.column_names), strict=True):
        if names is not None:
            if any(each.endswith("\0") for each in names):
                raise InputError(
                    f"{name}: NumPy drops a zero character at a name's end. Rename it."
                )
            arrays[name] = np.array(names, dtype=str)
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    return archive.getvalue()


def _matrix_arrays(name: str, matrix: Any) -> Arrays:
    if not scipy.sparse.issparse(matrix):
        return {name: np.asarray(to_numpy(matrix), dtype=np.float64)}
    entries = matrix.tocoo()
    return {f"{name}_{part}": getattr(entries, part) for part in SPARSE_PARTS}
