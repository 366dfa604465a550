"""LP format, which highspy parses."""

import gzip
import json
import lzma
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gramian as gm

PLANT = """\\ A plant that makes two things
Maximize
 profit: 3 doors + 5 fenêtres + 2
Subject To
 wood: doors <= 4
 glass: fenêtres + fenêtres <= 12
 3 doors + 2 fenêtres <= 18
Bounds
 -1 <= doors
End
"""


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        path = tmp_path / "model"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gm.read(path, **keywords)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLANT,
        PLANT.replace("\n", "\r\n").encode("utf-8-sig"),
        PLANT.replace("\n", "\r").encode("cp1252"),
        PLANT.encode("utf-16"),
        PLANT.replace("Maximize\n", "MAX").replace("Subject To", "s.t."),
        gzip.compress(PLANT.encode(), mtime=0),
        lzma.compress(PLANT.encode()),
    ],
    ids=["plain", "windows", "code page", "utf-16", "short keywords", "gzip", "xz"],
)
def test_the_model_is_read_as_written(read, content, capfd):
    problem = read(content)
    assert problem.maximize and problem.objective.offset == 2
    assert_array_equal(problem.objective.c, [3, 5])
    assert_array_equal(problem.A.toarray(), [[1, 0], [0, 2], [3, 2]])
    assert_array_equal(problem.row_bounds, [[-np.inf] * 3, [4, 12, 18]])
    assert_array_equal(problem.bounds, [[-1, 0], [np.inf] * 2])
    assert problem.column_names == ("doors", "fenêtres")
    assert problem.row_names == ("wood", "glass", "R2")
    assert capfd.readouterr() == ("", "")


def test_a_quadratic_objective_without_rows(read):
    problem = read("min\n z + [ 2 x^2 + 2 x * y + 4 y^2 ] / 2\nst\nend")
    assert_array_equal(problem.objective.P.toarray(), [[0, 0, 0], [0, 2, 1], [0, 1, 4]])


def test_an_mps_title_does_not_make_it_lp(read):
    assert read("Maximize profit\nNAME\nROWS\n N c\nCOLUMNS\n max c 1\nENDATA\n").n == 1


def test_a_dropped_coefficient_draws_a_warning(read):
    with pytest.warns(UserWarning, match="1e-12 or less are dropped"):
        read(PLANT.replace("wood: doors", "wood: 1e-13 doors"))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("End\n", "", 9, "end of file"),
        ("<= 4", "<= 4,5", 5, ",5"),
        ("<= 4", "<= -inf", None, 'row "wood" has the upper bound -inf'),
        ("wood: doors", "wood: 1e400 doors", None, "a coefficient is infinite"),
        ("<= 4", "<= fenêtres", 5, "expected a number"),
        ("<= 4", "+ 3 <= 4", 5, "constant on the left.*Move the constant"),
        ("wood: doors", "wood: [ doors^2 ]", 5, "has quadratic constraints"),
        ("End", "SOS\n s: S1:: doors:1\nEnd", 10, "has SOS"),
        ("End", " doors <= 3\nSemi\n doors\nEnd", None, "semi-continuous"),
        ("End", "General\n doors\nEnd", None, '"doors" is an integer.*--relax'),
        ("-1 <= doors", "doors <= -1", None, "a lower bound is 0 unless"),
        ("+ 2\n", "+ [ doors^2 ] / 2\n", None, "not concave"),
        (PLANT, "min\nst\nend", None, "no variables"),
    ],
)
def test_refusals(read, old, new, line, cause):
    with pytest.raises(gm.FormatError, match=cause) as caught:
        read(PLANT.replace(old, new))
    assert caught.value.line == line and caught.value.path.endswith("model")


def test_without_highspy_the_remedy_is_given(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(gm.FormatError, match=r"pip install 'gramian\[lp\]'"):
        read(PLANT)


def test_the_command_line_relaxes_a_compressed_file(tmp_path):
    path = tmp_path / "plant.lp.gz"
    path.write_bytes(gzip.compress(PLANT.replace("End", "Binary\n fenêtres\nEnd").encode()))
    command = [sys.executable, "-m", "gramian", "solve", str(path), "--relax", "--json"]
    answer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert answer["fun"] == pytest.approx(19)
