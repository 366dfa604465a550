import dataclasses
import re
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import gramian as gm
from gramian.cli import backends


@pytest.fixture(autouse=True)
def _without_a_gpu(monkeypatch):
    cupy = SimpleNamespace(is_available=lambda: False, ndarray=type("ndarray", (), {}))
    monkeypatch.setitem(sys.modules, "cupy", cupy)


def test_list(gramian):
    ran = gramian("backends")
    assert (ran.code, ran.err) == (0, "")
    numpy_line, jax_line, cupy_line = (" ".join(line.split()) for line in ran.out.splitlines())
    assert numpy_line.startswith(f"numpy available version {np.__version__}, on CPU")
    assert jax_line.startswith(f"jax available version {jax.__version__}, on ")
    assert cupy_line.startswith("cupy unavailable")
    assert "pip install" in cupy_line


def test_a_gpu_is_named(gramian, monkeypatch):
    runtime = SimpleNamespace(getDeviceProperties={1: {"name": b"NVIDIA A100"}}.get)
    cupy = SimpleNamespace(__version__="14.0.0", cuda=SimpleNamespace(runtime=runtime))
    backend = SimpleNamespace(name="cupy", device=SimpleNamespace(id=1))
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    monkeypatch.setattr(backends, "BACKEND_NAMES", ["cupy"])
    monkeypatch.setattr(backends, "get_backend", lambda name: backend)
    assert "version 14.0.0, on GPU 1 (NVIDIA A100)" in gramian("backends").out


def test_check(gramian):
    ran = gramian("backends", "--check")
    assert (ran.code, ran.err) == (0, ""), ran.out
    errors = re.findall(r"passed .* error (\S+), [\d.]+ s", ran.out)
    assert len(errors) == 4
    assert max(map(float, errors)) < 1e-6


def crash(result):
    raise RuntimeError("CUBLAS_STATUS_NOT_INITIALIZED")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda result: dataclasses.replace(result, x=result.x + 1e-4),
        lambda result: dataclasses.replace(result, x=result.x * np.nan),
        lambda result: dataclasses.replace(result, status=gm.Status.INACCURATE),
        crash,
    ],
)
def test_check_fails_on_a_wrong_answer(gramian, monkeypatch, spoil):
    gram_problem = backends.known_problems()[:1]
    monkeypatch.setattr(backends, "known_problems", lambda: gram_problem)
    monkeypatch.setattr(backends, "solve", lambda problem, backend: spoil(gm.solve(problem)))
    ran = gramian("backends", "--check")
    assert ran.code == 1
    assert ran.out.count("FAILED") == 2
