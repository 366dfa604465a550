"""A figure that pyplot shows: in a window, or once under a notebook's cell."""

from matplotlib import pyplot
from matplotlib.figure import Figure


class ShownOnce(Figure):
    """A notebook shows a cell's value, and then each open figure. This one would be both."""

    def _repr_mimebundle_(self, **_: object) -> None:
        if "inline" in pyplot.get_backend():
            pyplot.close(self)


def open_figure(inches: tuple[float, float]) -> Figure:
    return pyplot.figure(figsize=inches, layout="constrained", FigureClass=ShownOnce)
