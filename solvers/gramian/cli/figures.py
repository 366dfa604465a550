"""Pictures in files. Matplotlib is an extra, so it is loaded only when one is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from gramian.errors import InputError
from gramian.formats.files import by_extension, check_writable, replacing
from gramian.plotting import require_matplotlib
from gramian.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = {".png": "png", ".svg": "svg", ".pdf": "pdf"}
DOTS_PER_INCH = 150


def check_figure_path(path: str) -> None:
    """Raise the InputError that `drawing` would, before there is a solve to wait for."""
    by_extension(path, "picture", FORMATS)
    check_writable(path)
    try:
        require_matplotlib()
    except ImportError as error:
        raise InputError(f"--plot: {error}") from None


def draw_convergence(path: str, title: str, result: Result, tol: float) -> None:
    from gramian.plotting import convergence

    with drawing(path, convergence.INCHES) as figure:
        convergence.draw(figure, [(title, result)], tol=tol)


@contextmanager
def drawing(path: str, inches: tuple[float, float]) -> Iterator["Figure"]:
    """A figure that is saved, whole or not at all, when the block ends. It needs no display."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=inches, dpi=DOTS_PER_INCH, layout="constrained")
    yield figure
    with replacing(path) as file:
        figure.savefig(file, format=by_extension(path, "picture", FORMATS))
