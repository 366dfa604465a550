"""The double against the real CuPy wheel, which imports without a driver.

The real one runs in processes of its own, so that it is never loaded beside the double.
"""

import importlib
import inspect
import json
from pathlib import Path

import pytest

from tests.gpu.signatures import describe
from tests.gpu.standing_in import DOUBLE, standing_in

SIGNATURES = Path(__file__).with_name("signatures.py")

# Each holds of the real CuPy and of the double, with or without a GPU.
FACTS = """
import importlib, array_api_compat.cupy as xp, cupy, cupyx, numpy
from cupy.cuda import Device

for name in ("__array_namespace__", "to_device", "__index__"):
    assert not hasattr(cupy.ndarray, name), name
assert cupy.ndarray.__hash__ is None and Device.__hash__ is None
assert Device(1) == Device(Device(1)) != Device(0) and Device(1).id == 1
assert xp.float64 is numpy.float64 and xp.concat is cupy.concatenate
assert not hasattr(cupy.linalg, "diagonal") and hasattr(xp.linalg, "diagonal")
with cupyx.errstate(linalg="raise"):
    pass
"""


def names_in_the_double():
    for file in sorted(DOUBLE.rglob("*.py")):
        parts = file.relative_to(DOUBLE).with_suffix("").parts
        module = ".".join(part for part in parts if part != "__init__")
        if "._" not in module:
            members = vars(importlib.import_module(module))
            for name in members.get("__all__", members):
                if name[0] != "_" and name != "machine" and not inspect.ismodule(members[name]):
                    yield f"{module}:{name}"
    cupy = importlib.import_module("cupy")
    for owner, kind in (
        ("cupy:ndarray", cupy.ndarray),
        ("cupy:add", type(cupy.add)),
        ("cupy.cuda:Device", cupy.cuda.Device),
    ):
        for name, member in vars(kind).items():
            if name[0] != "_" or (name.endswith("__") and inspect.isfunction(member)):
                yield f"{owner}.{name}"


def mismatch(double, real):
    """Why a call that the double accepts could fail or differ on the real one; else None."""
    if double is None or real is None:
        return None if double == real else "only one of them is a function"
    by_name = {each[0]: each for each in real}
    positional = [each for each in real if each[1].startswith("POSITIONAL")]
    if real and real[0][1] == "VAR_POSITIONAL":
        positional = [each for each in double if each[1] == "POSITIONAL_ONLY"]
    matched = set()
    for place, (name, kind, default) in enumerate(double):
        if kind == "KEYWORD_ONLY":
            other = by_name.get(name)
        else:
            other = positional[place] if place < len(positional) else None
        if other is None:
            return f"CuPy has no {name}"
        if kind != "POSITIONAL_ONLY" and (other[0] != name or other[1] == "POSITIONAL_ONLY"):
            return f"CuPy does not take {name} by name there"
        if default not in (None, other[2]):
            return f"{name} defaults to {other[2]} in CuPy"
        matched.add(other[0])
    for name, kind, default in real:
        if name not in matched and default is None and not kind.startswith("VAR"):
            return f"CuPy requires {name}"
    return None


@pytest.mark.parametrize(
    "double",
    [
        lambda a, axis=0: ...,
        lambda x, axis=None: ...,
        lambda a, out=None: ...,
        lambda a, *, device=None: ...,
        lambda a=None: ...,
        lambda: ...,
    ],
)
def test_the_comparison_finds_a_wrong_signature(monkeypatch, double):
    monkeypatch.setattr(json, "double", double, raising=False)
    monkeypatch.setattr(json, "real", lambda a, axis=None, out=None: ..., raising=False)
    assert mismatch(describe("json:double"), describe("json:real"))


def test_cupy_accepts_every_call_that_the_double_accepts(python_with, wheel):
    with standing_in():
        double = {name: describe(name) for name in names_in_the_double()}
    ran = python_with(wheel, SIGNATURES, *double)
    assert ran.returncode == 0, ran.stderr
    real = json.loads(ran.stdout)
    assert real["cupy.cublas:syrk"]
    assert real["cupyx.scipy.linalg:solve_triangular"]
    faults = {
        name: mismatch(parameters, real[name]) if name in real else "CuPy has no such name"
        for name, parameters in double.items()
    }
    assert {name: fault for name, fault in faults.items() if fault} == {}


@pytest.mark.slow
def test_the_quirks_that_need_no_gpu_are_real(python_with, wheel):
    for folder in (DOUBLE, wheel):
        ran = python_with(folder, "-c", FACTS)
        assert ran.returncode == 0, ran.stderr


@pytest.mark.slow
def test_the_command_says_what_to_install_without_a_driver(python_with, wheel):
    probe = python_with(wheel, "-c", "import cupy; print(cupy.is_available())")
    if probe.stdout.strip() == "True":
        pytest.skip("this machine has a GPU")
    ran = python_with(wheel, "-m", "gramian", "solve", "examples/dispatch.mps", "--backend", "cupy")
    message = " ".join(ran.stderr.split())
    assert (ran.returncode, ran.stdout) == (2, "")
    assert "Install the NVIDIA driver" in message
    assert 'pip install ".[cuda12]" or ".[cuda13]"' in message
    assert "Traceback" not in message
