"""Pictures of convergence. Matplotlib is an extra, so it is loaded only when one is asked for."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

from gramian.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Against: TypeAlias = Literal["iteration", "seconds"]


class Solved(Protocol):
    """What a picture reads. A `Result` has it, and so has a traffic assignment."""

    @property
    def history(self) -> Sequence[Any]: ...
    @property
    def status(self) -> str: ...
    @property
    def success(self) -> bool: ...
    @property
    def nit(self) -> int: ...
    @property
    def method(self) -> str: ...
    @property
    def backend(self) -> str: ...
    @property
    def seconds(self) -> float: ...


def plot(
    *results: Solved | Iterable[Solved] | Mapping[Any, Solved], against: Against = "iteration"
) -> "Figure":
    """Draw the gap and the residual of each iteration, with a line for each result.

    Parameters
    ----------
    *results
        Results or traffic assignments, or one list of them, or one dict from labels to them.
        What `linprog` and `minimize` return counts as a result.
        Without labels, each is named by its method, and by its backend if those differ.
    against
        What goes along the horizontal axis: `"iteration"` or `"seconds"`.

    Returns
    -------
    matplotlib.figure.Figure
        It is one of pyplot's, so a notebook shows it, and so does `matplotlib.pyplot.show()`.

    Raises
    ------
    InputError
        If there is no result, or something that is not one.
    ImportError
        Without Matplotlib, which is the extra `plot`.

    Examples
    --------
    >>> import gramian as gm
    >>> problem = gm.Problem([1, 2, 3], [[1, 1, 1]], [1])
    >>> figure = gm.plot(gm.solve(problem, "affine"), gm.solve(problem, "karmarkar"))
    >>> [label.get_text() for label in figure.legends[0].texts]
    ['affine', 'karmarkar']
    """
    labelled = _labelled(results)
    if against not in ("iteration", "seconds"):
        raise InputError(f'against is "iteration" or "seconds", not {against!r}.')
    require_matplotlib()
    from gramian.plotting import convergence
    from gramian.plotting.window import open_figure

    figure = open_figure(convergence.INCHES)
    convergence.draw(figure, labelled, against)
    return figure


def require_matplotlib() -> None:
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError as error:
        raise ImportError(
            f"A plot needs Matplotlib, which did not import ({error}). Run pip install matplotlib, "
            "or install Gramian's plot extra."
        ) from None


def _labelled(given: Sequence[Any]) -> list[tuple[str, Solved]]:
    labels, given = None, list(map(_unwrapped, given))
    if len(given) == 1 and isinstance(given[0], Mapping):
        labels, given = list(map(str, given[0])), list(given[0].values())
    elif len(given) == 1 and isinstance(given[0], Iterable):
        given = list(given[0])
    if not given:
        raise InputError("results: there is nothing to draw. Pass what gm.solve returns.")
    given = list(map(_unwrapped, given))
    for each in given:
        if not hasattr(each, "history"):
            raise InputError(
                f"results: expected what gm.solve returns, got {type(each).__name__}. "
                "To name the lines, pass one dict from labels to results."
            )
    return list(zip(labels or _names(given), given, strict=True))


def _unwrapped(given: Any) -> Any:
    """`linprog` and `minimize` return a dict, which holds the Result as an attribute."""
    return getattr(given, "gramian", given)


def _names(results: Sequence[Solved]) -> list[str]:
    """The shortest names that tell the results apart."""
    one_backend = len({each.backend for each in results}) == 1
    names = [each.method if one_backend else f"{each.method} on {each.backend}" for each in results]
    uses = Counter(names)
    return [name if uses[name] == 1 else f"{name} #{k}" for k, name in enumerate(names, 1)]
