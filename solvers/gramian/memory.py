"""Estimating memory from shapes, and refusing what cannot fit before it is allocated."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import scipy.sparse

from gramian.errors import InputError
from gramian_backend import Backend, backend_of
from gramian_backend.fill import Fill, count_fill
from gramian_backend.memory import OVERRIDE, Room, device_room, host_room, is_out_of_memory, shared
from gramian_backend.several import anywhere, device_count

GIB = 2**30
FLOAT = 8
# Asking the system takes longer than a small solve's iteration, and Python itself holds more.
UNCHECKED = 32 * 2**20

# Beside the input: its magnitudes, its scaled copy, and a weighted or float32 copy.
MATRIX_COPIES = 3
# The product, its factor, and one more while either is made.
GRAM_COPIES = 3
# The scaled Hessian, its factor, and its magnitudes.
HESSIAN_COPIES = 3
# A Hessian that is computed anew in each step also exists raw, cleaned, and in a convexity test.
COMPUTED_HESSIAN_COPIES = 5
# XLA writes nothing in place, so a compiled step holds this many more of a matrix or a Hessian.
COMPILED_COPIES = 3
# Testing a dense P takes its signed copy and a factor, or two copies to compare its triangles.
CONVEXITY_COPIES = 2
# The iterate, the best one, the directions and their temporaries, for each row and column.
VECTOR_BYTES = 900
# An index and a value for each entry of L, and the copies of both that reading its pivots makes.
FACTOR_ENTRY_BYTES = 40
# Up to this order even a full sparse factor is small and quick, so it is simply made.
UNCOUNTED_ORDER = 1000

LARGER_MACHINE = "Free some memory, or use a larger machine."


class TooLarge(InputError):
    """A model that does not fit in memory. The message gives the size and a remedy."""


class Need(NamedTuple):
    """Bytes that are yet to be allocated, what for, and how the user could do without them."""

    size: float
    purpose: str
    remedy: str = LARGER_MACHINE


def fits(backend: Backend | None, *needs: Need) -> bool:
    """Whether there is room on each of the backend's devices, or with None on the host."""
    total = sum(need.size for need in needs)
    return total <= UNCHECKED or not anywhere(backend, total > _room(backend).size)


def require(backend: Backend | None, *needs: Need) -> None:
    """Raise TooLarge unless the needs fit together. The largest gives the remedy."""
    if fits(backend, *needs):
        return
    room, largest, size = _room(backend), max(needs), sum(need.size for need in needs)
    total = in_units(size)
    share = "" if in_units(largest.size) == total else f"{in_units(largest.size)} of it "
    elsewhere = ""
    if backend and device_room(backend) and "numpy" not in largest.remedy:
        elsewhere = " The numpy backend uses the host's memory instead."
    each = f" on each of {count} devices" if (count := device_count(backend)) > 1 else ""
    free = f"only {in_units(room.size)} is free {room.place}"
    if count > 1 and size <= room.size:
        free = "another process has less than that"
    raise TooLarge(
        f"The model needs about {total} of memory{each}, {share}for {largest.purpose}, but "
        f"{free}. {largest.remedy}{elsewhere}"
    )


@contextmanager
def explained() -> Iterator[None]:
    """Turn an allocation that fails in spite of the estimates into TooLarge."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if not is_out_of_memory(error):
            raise
        raise TooLarge(out_of_memory(error)) from None


def out_of_memory(error: BaseException) -> str:
    detail = str(error).partition("\n")[0].rstrip(".")
    cause = f"Out of memory ({detail})" if detail else "Out of memory"
    return f"{cause}. Free some, or use a larger machine or a smaller model."


def in_units(size: float) -> str:
    for power, unit in ((50, "PiB"), (40, "TiB"), (30, "GiB")):
        if size >= 2**power:
            return f"{size / 2**power:,.1f} {unit}"
    return f"{size / 2**20:.0f} MiB"


def dense(name: str, shape: tuple[int, int], copies: int, remedy: str = LARGER_MACHINE) -> Need:
    rows, columns = shape
    return Need(float(FLOAT * copies) * rows * columns, f"{name} ({rows:,}×{columns:,})", remedy)


def gram(order: int) -> Need:
    remedy = f"Leave out some rows or columns. Or {LARGER_MACHINE.lower()}"
    return dense("the Gram matrix and its factor", (order, order), GRAM_COPIES, remedy)


def computed_hessian(n: int, backend: Backend, found: str = "") -> Need:
    """That of a user's function, in which `found` is the part that needs it."""
    first = (
        f"The objective has {found}. Write that part another way"
        if found
        else "Write f with jax.numpy and give no derivatives, so that its structure can be read; "
        "or state it as gm.Separable, if each term has one variable"
    )
    remedy = f'{first}. Otherwise use method="feijoo-meyer", which needs no Hessian.'
    copies = COMPUTED_HESSIAN_COPIES + (COMPILED_COPIES if backend.compiles else 0)
    return dense("the Hessian", (n, n), copies, remedy)


def vectors(rows: int, columns: int) -> Need:
    return Need(VECTOR_BYTES * (rows + columns), f"its {rows:,} rows and {columns:,} columns")


def counted_fill(upper: Any) -> Fill | None:
    """The fill of an upper triangle's factor, if it is large enough to be worth counting."""
    return count_fill(upper) if upper.shape[0] > UNCOUNTED_ORDER else None


def sparse_factor(name: str, fill: Fill | None) -> Need:
    entries = fill.entries if fill else 0.0
    return Need(
        FACTOR_ENTRY_BYTES * entries,
        f"{name}, which fills in to {entries:.2g} entries",
        f"Look for rows or terms that tie distant parts of the model. Or {LARGER_MACHINE.lower()}",
    )


def require_convexity_test(P: Any) -> None:
    """Room to factor a dense P where it lives, or a sparse one given as its upper triangle."""
    name = "the factor that tests P's convexity"
    if scipy.sparse.issparse(P):
        require(None, sparse_factor(name, counted_fill(P)))
    else:
        remedy = (
            f"Pass P as a SciPy sparse matrix if it is mostly zeros. Or {LARGER_MACHINE.lower()}"
        )
        require(backend_of(P), dense(name, P.shape, CONVEXITY_COPIES, remedy))


def segments(count: int, columns: int) -> Need:
    """A piecewise-linear LP, in which each segment is a variable."""
    return Need(
        VECTOR_BYTES * count * columns,
        f"{count:,} segments for each of {columns:,} variables",
        'Ask for fewer segments, or use method="primal-dual", which needs none.',
    )


def _room(backend: Backend | None) -> Room:
    if stated := os.environ.get(OVERRIDE):
        return Room(_gibibytes(stated) * GIB, f"according to {OVERRIDE}")
    return host_room() if backend is None else device_room(backend) or shared(host_room(), backend)


def _gibibytes(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not value > 0:
        raise InputError(f"{OVERRIDE} is {text!r}. Set it to a number such as 8, or to inf.")
    return value
