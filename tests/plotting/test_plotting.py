"""A picture shows the history as it was, whatever that was."""

import io
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import gramian as gm

PROBLEM = gm.Problem([1, 2, 3], [[1, 1, 1]], [1])
EPSILON = np.finfo(float).eps


@pytest.fixture(autouse=True)
def _without_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    return gm.solve(PROBLEM, "affine")


def with_gaps(result, gaps):
    history = [gm.Record(k, 0.0, 0.0, gap, 1e-3, k / 10, {}) for k, gap in enumerate(gaps, 1)]
    return replace(result, history=history, nit=len(history))


def rendered(figure):
    """Drawing is what makes Matplotlib parse text, and warn of limits."""
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    return figure


def legend(figure):
    return [label.get_text() for label in figure.legends[0].texts]


@pytest.mark.parametrize("against", ["iteration", "seconds"])
def test_the_lines_are_the_history(result, against):
    figure = result.plot(against=against)
    assert pyplot.gcf() is figure
    assert figure.get_suptitle().startswith(f"optimal after {result.nit} iterations of affine")
    for axes, measure in zip(figure.axes, ("gap", "residual"), strict=True):
        points = [(getattr(each, against), getattr(each, measure)) for each in result.history]
        expected = [(x, max(y, EPSILON) if y < math.inf else math.nan) for x, y in points]
        np.testing.assert_array_equal(axes.lines[0].get_xydata(), expected)
        assert (axes.get_xlabel(), axes.get_yscale()) == (against, "log")


def test_gaps_that_a_logarithm_cannot_place(result):
    gap, _ = rendered(with_gaps(result, [math.inf, 1e300, math.nan, 0.5, 0.0]).plot()).axes
    line, on_the_edge = gap.lines
    np.testing.assert_array_equal(line.get_ydata(), [math.nan] * 3 + [0.5, EPSILON])
    assert on_the_edge.get_xdata().tolist() == [1, 2]
    assert gap.get_ylim() == pytest.approx((EPSILON / 10, 10), rel=1e-9, abs=0)


@pytest.mark.parametrize("gap", [1e-9, math.inf, math.nan])
def test_no_iterations(result, gap):
    figure = rendered(replace(with_gaps(result, []), gap=gap, residual=0.25).plot())
    assert figure.axes[1].lines[0].get_xydata().tolist() == [[0, 0.25]]
    assert "after 0 iterations" in figure.get_suptitle()


def test_every_status_is_named(result):
    figure = rendered(gm.plot(replace(result, status=each) for each in gm.Status))
    assert legend(figure) == [
        f"affine #{k}" + ("" if status == "optimal" else f" ({status})")
        for k, status in enumerate(gm.Status, 1)
    ]


@pytest.mark.parametrize(("b", "status"), [(-1, "infeasible"), (1, "unbounded")])
def test_a_solve_with_no_optimum(b, status):
    problem = gm.Problem([-1, -1, -1], [[1, 1, 0], [2, 1, 0]], [b, 1.5 * b])
    assert rendered(gm.solve(problem).plot()).get_suptitle().startswith(status)


def test_names_tell_results_apart(result):
    assert legend(gm.plot(result, replace(result, method="mesa"))) == ["affine", "mesa"]
    assert legend(gm.plot([result, replace(result, backend="jax")])) == [
        "affine on numpy",
        "affine on jax",
    ]


def test_labels_are_plain_text(result):
    labels = [r"$\nosuch$", "_first", "two\nlines\x1b", 0.5]
    figure = rendered(gm.plot(dict.fromkeys(labels, result)))
    assert legend(figure) == [r"$\nosuch$", "_first", r"two lines\x1b", "0.5"]
    assert rendered(gm.plot({labels[0]: result})).get_suptitle().startswith(r"$\nosuch$: optimal")


def test_a_traffic_assignment():
    roads = gm.traffic.Network([1, 1], [2, 2], [1000, 3000], [10, 15], [[0, 2500], [0, 0]])
    assignment = gm.traffic.assign(roads)
    assert gm.plot(assignment).axes[0].lines[0].get_xdata().size == assignment.nit


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((), "nothing to draw"), (({},), "nothing to draw"), ((PROBLEM,), "got Problem")],
)
def test_what_is_no_result_is_refused(arguments, words):
    with pytest.raises(gm.InputError, match=words):
        gm.plot(*arguments)
    assert not pyplot.get_fignums()


def test_an_unknown_axis_is_refused(result):
    with pytest.raises(gm.InputError, match='"iteration" or "seconds", not \'time\''):
        result.plot(against="time")


def test_the_remedy_for_a_missing_matplotlib(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        result.plot()


def test_matplotlib_is_not_imported_until_a_plot():
    code = "import sys, gramian.cli; gramian.plot; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
