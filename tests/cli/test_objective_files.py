import os
import sys
from pathlib import Path

import pytest

# Least at (1, 2), which is inside the model's constraints.
BOWL = "def f(x):\n    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2\n"


@pytest.mark.parametrize(
    "source",
    [
        BOWL,
        "import gramian as gm\nf = gm.Quadratic([[2, 0], [0, 2]], [-2, -4], offset=5)",
        "import gramian, numpy\nf = gramian.Separable(lambda x: (x - numpy.array([1, 2])) ** 2)",
    ],
)
def test_the_objective_is_minimised_though_the_model_says_max(gramian, objective, source):
    result = gramian(*objective(source), "--json").json
    assert result["status"] == "optimal"
    assert result["x"] == pytest.approx([1, 2], abs=1e-6)


def test_the_file_is_a_module_beside_its_siblings(gramian):
    folder = Path("with:colon")
    folder.mkdir()
    (folder / "early_sibling.py").write_text("FIRST = 1")
    (folder / "late_sibling.py").write_text("SECOND = 2")
    (folder / "json.py").write_text(
        "from __future__ import annotations\n"
        "import dataclasses, pathlib, early_sibling\n"
        "assert pathlib.Path(__file__).is_file() and __name__ != '__main__'\n"
        "@dataclasses.dataclass\n"
        "class Bowl:\n"
        "    first: float\n"
        "    def __call__(self, x):\n"
        "        import late_sibling\n"
        "        return (x[0] - self.first) ** 2 + (x[1] - late_sibling.SECOND) ** 2\n"
        "f = Bowl(early_sibling.FIRST)\n"
    )
    search_path = list(sys.path)
    ran = gramian("solve", "plant.mps", "--objective", "with:colon/json.py:f", "--json")
    assert ran.json["x"] == pytest.approx([1, 2], abs=1e-6)
    assert sys.path == search_path


FLOAT64_CONSTANTS = """
    import jax.numpy as jnp
    CENTRE = jnp.array([1 / 3, 2])
    assert CENTRE.dtype == "float64"
    def f(x):
        return jnp.sum((x - CENTRE) ** 2)
"""


def test_constants_are_float64_when_jax_is_loaded_already(gramian, objective):
    import jax

    before = jax.config.jax_enable_x64
    ran = gramian(*objective(FLOAT64_CONSTANTS), "--quiet")
    assert (ran.code, ran.err) == (0, "")
    assert jax.config.jax_enable_x64 == before


@pytest.mark.slow
def test_jax_is_set_up_when_the_file_is_first_to_import_it(process, objective, monkeypatch):
    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE", raising=False)
    check = '\n    import os\n    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"'
    ran = process(*objective(check + FLOAT64_CONSTANTS), "--quiet", env={"JAX_ENABLE_X64": "0"})
    assert (ran.code, ran.err) == (0, "")


@pytest.mark.skipif(os.name != "posix", reason="calls the C library by its POSIX name")
def test_nothing_that_the_file_prints_reaches_standard_output(process, objective):
    source = """
        import atexit, ctypes, os, sys
        import gramian as gm
        print("from print")
        sys.__stdout__.write("from the first stream")
        os.system("echo from a child")
        ctypes.CDLL(None).puts(b"from C")
        atexit.register(print, "from the exit")
        def value(x):
            print("from f")
            return x @ x
        f = gm.Smooth(value, grad=lambda x: 2 * x)
    """
    ran = process(*objective(source), "--json")
    assert ran.json["success"]
    for place in ("print", "the first stream", "a child", "C", "the exit", "f"):
        assert f"from {place}" in ran.err


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("x = 1\ndef f(x:\n", "cost.py, line 2: SyntaxError"),
        ("x = 1\n1 / 0", "cost.py, line 2: ZeroDivisionError: division by zero"),
        ("import json\njson.loads('')", "cost.py, line 2: JSONDecodeError"),
        ("import not_installed", "No module named 'not_installed'"),
        ("x = '\0'", "null bytes"),
        ("raise SystemExit(0)", "exits when it is imported"),
        ("raise MemoryError", "Out of memory"),
        ("from math import exp\ndef cost(x): ...", "does not define f. It has: cost."),
        ("", "does not define f"),
        ("f = 'cost'", "cost.py:f is of type str"),
        ("f = [1, 2, 3]", "the objective has 3 variables"),
        ("import gramian as gm\nf = gm.Entropy(weight=-1)", "line 2: InputError: weight"),
        ("def f(x): return x", "shape"),
        ("def f(x): return undefined", "NameError"),
        ("def f(x): raise SystemExit(0)", "sys.exit"),
        ("def f(x): return x.sum() * float('nan')", "NaN"),
    ],
)
def test_a_faulty_file(gramian, objective, source, words):
    assert words in gramian(*objective(source)).refusal


def test_a_fault_in_a_sibling_is_placed_there(gramian, objective):
    Path("broken_sibling.py").write_text("\n\nif")
    assert "broken_sibling.py, line 3" in gramian(*objective("import broken_sibling")).refusal


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("missing.py:f", "Cannot read missing.py"),
        (".:f", "Cannot read ."),
        ("cost.py", "FILE.py:NAME"),
        ("cost.py:", "FILE.py:NAME"),
        ("", "FILE.py:NAME"),
    ],
)
def test_a_faulty_argument_is_refused_before_the_model_is_read(gramian, text, words):
    assert words in gramian("solve", "missing.mps", "--objective", text).refusal
