"""A mistake gets one plain line on standard error, and the exit code 2."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gramian.cli import solving


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--backend tpu", "numpy"),
        ("--method simplex", "primal-dual"),
        ("--option corectors=2", "correctors"),
        ("--option correctors=many", "correctors"),
        ("--option correctors", "KEY=VALUE"),
        ("--option =2", "KEY=VALUE"),
        ("--tol nan", "tol"),
        ("--tol -1", "tol"),
        ("--max-iter -1", "max_iter"),
        ("--time-limit -1", "time_limit"),
    ],
)
def test_bad_option(gramian, flags, words):
    assert words in gramian("solve", "plant.mps", *flags.split()).refusal


@pytest.mark.parametrize(
    "line", ["solve", "solve plant.mps --tol x", "solve plant.mps -z", "slove"]
)
def test_bad_usage(gramian, line):
    ran = gramian(*line.split())
    assert (ran.code, ran.out) == (2, "")
    assert ran.err.splitlines()[-1].startswith("Error: ")
    assert ran.err.isascii()


def test_missing_file_with_a_long_name_is_not_wrapped(gramian):
    name = "a very long name " * 10 + ".mps"
    assert name in gramian("solve", name).refusal


def test_a_folder_is_not_a_model(gramian):
    Path("models").mkdir()
    assert "models" in gramian("solve", "models").refusal


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("doors assembly 3", "doors assembly nan", "plant.mps, line 11"),
        ("doors assembly 3", "doors \x1b[2J[red] 3", "plant.mps, line 11"),
        ("ENDATA", "BOUNDS\n LO b doors 5\n UP b doors 2\nENDATA", "doors"),
    ],
)
def test_broken_file(gramian, edit_model, old, new, words):
    edit_model(old, new)
    assert words in gramian("solve", "plant.mps", "--json").refusal


@pytest.mark.parametrize(
    ("arrays", "words"),
    [({"c": [1, np.nan]}, "c[1]"), ({"b": [1, 2]}, "2 entries"), ({"lo": 3, "hi": 2}, "above")],
)
def test_bad_arrays(gramian, arrays, words):
    np.savez("bad.npz", **{"c": [1, 2], "A": [[1, 1]], "b": [1]} | arrays)
    assert words in gramian("solve", "bad.npz").refusal


@pytest.mark.parametrize(
    ("cupy", "words"),
    [(None, "pip install"), (SimpleNamespace(is_available=lambda: False), "NVIDIA driver")],
)
def test_cupy_is_refused_before_the_model_is_read(gramian, monkeypatch, cupy, words):
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    assert words in gramian("solve", "missing.mps", "--backend", "cupy").refusal
    monkeypatch.setenv("GRAMIAN_BACKEND", "cupy")
    assert words in gramian("solve", "missing.mps").refusal


def fail_with(error):
    def solve(*arguments, **keywords):
        raise error

    return solve


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        MemoryError("Unable to allocate 74.5 GiB"),
        RuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8 bytes.\nBuffers:"),
    ],
)
def test_out_of_memory(gramian, monkeypatch, error):
    monkeypatch.setattr(solving, "solve", fail_with(error))
    assert "Out of memory" in gramian("solve", "plant.mps").refusal


def test_a_fault_in_gramian_is_not_blamed_on_the_user(gramian, monkeypatch):
    monkeypatch.setattr(solving, "solve", fail_with(ZeroDivisionError()))
    with pytest.raises(ZeroDivisionError):
        gramian("solve", "plant.mps")


def test_a_warning_is_one_line_and_shown_once(gramian, objective):
    source = """
        import warnings
        for _ in range(2):
            warnings.warn("[red]first\\nsecond\\x1b")
        f = [1, 1]
    """
    ran = gramian(*objective(source), "--quiet")
    assert (ran.code, ran.err) == (0, "warning: [red]first second\\x1b\n")
