"""`gramian solve --plot`."""

import errno
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure


def test_a_picture_beside_the_solution(gramian):
    ran = gramian("solve", "plant.mps", "--plot", "x.png", "--output", "x.csv")
    assert (ran.code, "written to  x.csv and x.png" in ran.out) == (0, True)
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")


def test_a_solve_with_no_iteration_of_a_model_named_like_a_formula(gramian):
    model = Path("plant.mps").rename(r"$\nosuch$.mps").name
    ran = gramian("solve", model, "--plot", "x.svg", "--max-iter", "0", "--json", "--quiet")
    assert (ran.code, ran.json["history"], ran.err) == (1, [], "")
    assert f"{model}: iteration_limit after 0 iterations" in Path("x.svg").read_text()


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("x.bmp", "End it with .png, .svg or .pdf."),
        ("nowhere/x.png", "Create its folder first"),
        ("model.png", "it is the model file"),
    ],
)
def test_the_path_is_checked_before_the_model_is_read(gramian, path, words):
    Path("model.png").write_text("This is no model.")
    assert words in gramian("solve", "model.png", "--plot", path).refusal


def test_matplotlib_is_looked_for_before_the_solve(gramian, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "pip install matplotlib" in gramian("solve", "plant.mps", "--plot", "x.png").refusal


def test_a_full_disk_costs_neither_the_old_picture_nor_the_answer(gramian, monkeypatch):
    def fill_up(figure, file, **_):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Figure, "savefig", fill_up)
    Path("x.png").write_text("old")
    ran = gramian("solve", "plant.mps", "--plot", "x.png")
    assert (ran.code, ran.out.split(":")[0]) == (2, "optimal")
    assert "written to" not in ran.out
    assert "Free some space" in ran.err
    assert Path("x.png").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["plant.mps", "x.png"]
