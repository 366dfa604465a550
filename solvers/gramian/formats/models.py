"""`read` and `write`: the choice of format for a model."""

import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import islice
from pathlib import Path

from gramian.errors import FormatError, InputError
from gramian.formats import npz
from gramian.formats.content import COMPRESSIONS, as_text, read_bytes, within_memory
from gramian.formats.files import FilePath, as_path, replacing
from gramian.formats.lp import writer as lp
from gramian.formats.lp.reader import is_lp, read_lp
from gramian.formats.mps import writer as mps
from gramian.formats.mps.reader import read_mps
from gramian.objectives import Linear, Quadratic
from gramian.problem import Problem, without_labels

# A compressor is slow when it is handed one line at a time.
LINES_PER_WRITE = 10_000


def read(path: FilePath, *, relax: bool = False) -> Problem:
    """The model in an MPS, QPS, LP or `.npz` file.

    The content tells the format, the compression (gzip, bzip2 or xz) and the encoding. The file's
    name plays no part.

    Parameters
    ----------
    path
        The file.
    relax
        Read integer variables as continuous. Without it, a model that has them is refused.

    Returns
    -------
    Problem
        With a `Linear` or `Quadratic` objective. From a text file, `A` is sparse and rows and
        columns have their names.

    Raises
    ------
    FormatError
        With the file, the line and the cause, if the file is not a model that Gramian can solve.

    Warns
    -----
    UserWarning
        Where solvers read a file differently, such as at a negative upper bound, and where a name
        in an LP file looks like a slip.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import gramian as gm
    >>> text = "ROWS\\n N cost\\n G need\\nCOLUMNS\\n x cost 3 need 1\\nRHS\\n need 2\\nENDATA"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "tiny.mps").write_text(text)
    ...     round(gm.solve(gm.read(pathlib.Path(folder, "tiny.mps"))).fun, 6)
    6.0
    """
    path = as_path(path)
    try:
        with within_memory(path):
            content = read_bytes(path)
            if content.startswith(npz.MAGIC):
                return npz.read_npz(content, path)
            text = as_text(content, path)
            del content
            reader = read_lp if is_lp(text) else read_mps
            return reader(text, path, relax)
    except FormatError:
        raise
    except InputError as error:
        raise FormatError(str(error), path) from None


def write(problem: Problem, path: FilePath) -> None:
    """Save a linear or quadratic model, so that `read` gives back exactly the same one.

    Parameters
    ----------
    problem
        With a `Linear` or `Quadratic` objective.
    path
        A name ending in `.npz` gives a NumPy archive, one in `.lp` LP format, and any other MPS,
        or QPS for a quadratic objective. A further `.gz`, `.bz2` or `.xz` compresses it. The file
        is written whole or not at all.

    Raises
    ------
    InputError
        If the path cannot be written, or the format cannot hold the model or its names.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import gramian as gm
    >>> problem = gm.Problem([3, 5], [[1, 0], [3, 2]], row_bounds=(None, [4, 18]), maximize=True)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gm.write(problem, pathlib.Path(folder, "plant.mps.gz"))
    ...     gm.read(pathlib.Path(folder, "plant.mps.gz"))
    <Problem: maximise Linear, 2 rows, 2 columns>
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: expected a Problem, got a {type(problem).__name__}. "
            "Call write(problem, path)."
        )
    objective = problem.objective
    if not isinstance(objective, Linear | Quadratic):
        raise InputError(
            f"problem: a model file holds a Linear or Quadratic objective, not "
            f"{type(objective).__name__}. Write the constraints with a linear objective, and keep "
            "this one in a Python file for --objective."
        )
    try:
        _write(problem, objective, path)
    except InputError as error:
        # Labels from pandas became names unasked, so they must not cost the file.
        if (plain := without_labels(problem)) is None:
            raise
        _write(plain, objective, path)
        warnings.warn(f"The pandas labels were left out of the file: {error}", stacklevel=2)


def _write(problem: Problem, objective: Linear | Quadratic, path: FilePath) -> None:
    name = Path(as_path(path).lower())
    compression = COMPRESSIONS.get(name.suffix)
    unpacked = name.stem if compression else name.name
    if unpacked.endswith(".npz"):
        blocks = iter([npz.npz_bytes(problem, objective)])
    else:
        writer = lp.Writer if unpacked.endswith(".lp") else mps.Writer
        blocks = _encoded(writer(problem, objective).lines())
    with (
        replacing(path) as file,
        compression.wrap(file, "wb") if compression else nullcontext(file) as output,
    ):
        for block in blocks:
            output.write(block)


def _encoded(lines: Iterator[str]) -> Iterator[bytes]:
    while block := "".join(islice(lines, LINES_PER_WRITE)):
        yield block.encode()
