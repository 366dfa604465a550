"""The layouts of `--output`. Programs depend on them, so changing these tests breaks a promise."""

import csv
import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest

import gramian as gm
from gramian.formats.solutions import write_solution

EXPECTED = [
    ("column", 0, "doors", 2, 0),
    ("column", 1, "windows", 6, 0),
    ("row", 0, "frames", 2, 0),
    ("row", 1, "glass", 12, 1.5),
    ("row", 2, "assembly", 18, 1),
]


def near(value):
    return pytest.approx(value, abs=1e-6)


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_csv(gramian):
    result = gramian("solve", "plant.mps", "--json", "--output", "answer.CSV").json
    header, *rows = read_csv("answer.CSV")
    assert header == ["kind", "index", "name", "value", "multiplier", "status"]
    assert [(k, int(i), name, float(v), float(m), s) for k, i, name, v, m, s in rows] == [
        (*place, near(value), near(dual), "optimal") for *place, value, dual in EXPECTED
    ]
    assert [float(row[3]) for row in rows[:2]] == result["x"]
    assert [float(row[4]) for row in rows] == result["z"] + result["y"]


def test_json(gramian):
    result = gramian("solve", "plant.mps", "--json", "--output", "answer.json").json
    saved = json.loads(Path("answer.json").read_text())
    columns, rows = saved.pop("columns"), saved.pop("rows")
    assert columns + rows == [
        {"index": index, "name": name, "value": near(value), "multiplier": near(dual)}
        for _, index, name, value, dual in EXPECTED
    ]
    assert [column["value"] for column in columns] == result["x"]
    keys = ["status", "success", "message", "fun", "bound", "gap", "residual", "certificate"]
    assert saved == {key: result[key] for key in keys}


def test_no_names_no_rows_and_numbers_that_are_not_finite():
    problem = gm.Problem([1.0])
    result = gm.Result(
        **vars(gm.solve(problem)) | {"x": np.array([np.nan]), "z": np.array([np.inf])}
    )
    write_solution(problem, result, "a.csv")
    write_solution(problem, result, "a.json")
    assert read_csv("a.csv")[1:] == [["column", "0", "", "", "", "optimal"]]
    saved = json.loads(Path("a.json").read_text())
    assert saved["columns"] == [{"index": 0, "name": None, "value": None, "multiplier": None}]
    assert saved["rows"] == []


def test_names_are_text_in_csv_and_exact_in_json():
    cells = {
        "=A1": "'=A1",
        "＝A1": "'＝A1",
        "+1": "'+1",
        "-1": "'-1",
        "@SUM(A1)": "'@SUM(A1)",
        " =A1": "' =A1",
        "'=A1": "''=A1",
        "\t=A1": '"\\t=A1"',
        "a\r=A1": '"a\\r=A1"',
        "\x1b[31m": '"\\u001b[31m"',
        'a,"b"': 'a,"b"',
        "größe=1": "größe=1",
    }
    problem = gm.Problem(np.ones(len(cells)), column_names=cells)
    result = gm.solve(problem)
    write_solution(problem, result, "a.csv")
    write_solution(problem, result, "a.json")
    assert [row[2] for row in read_csv("a.csv")[1:]] == list(cells.values())
    assert [each["name"] for each in json.loads(Path("a.json").read_text())["columns"]] == [*cells]


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("answer.xlsx", ".csv or .json"),
        ("answer", ".csv or .json"),
        ("nowhere/answer.csv", "Create its folder"),
        ("folder.csv", "name of a file"),
        ("", "not the name of a file"),
    ],
)
def test_a_bad_path_is_refused_before_the_model_is_read(gramian, path, words):
    Path("folder.csv").mkdir()
    assert words in gramian("solve", "missing.mps", "--output", path).refusal


@pytest.mark.parametrize(("target", "role"), [("plant.mps", "model"), ("cost.py", "objective")])
def test_an_input_is_never_overwritten(gramian, objective, target, role):
    command = objective("f = [1, 1]")
    Path("link.csv").symlink_to(target)
    before = Path(target).read_bytes()
    for path in (target, "link.csv"):
        assert f"it is the {role} file" in gramian(*command, "--output", path).refusal
    assert Path(target).read_bytes() == before


def test_a_full_disk_keeps_the_old_file_and_the_answer(gramian, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    Path("answer.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    ran = gramian("solve", "plant.mps", "--quiet", "--output", "answer.csv")
    assert ran.code == 2
    assert ran.err.startswith("error: Cannot write answer.csv")
    assert ran.out.startswith("optimal")
    assert "written to" not in ran.out
    assert Path("answer.csv").read_text() == "old"
    assert {path.name for path in Path().iterdir()} == {"answer.csv", "plant.mps"}
