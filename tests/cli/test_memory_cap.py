"""The command under a real limit on its memory: each refusal is one line, and never a crash."""

import gzip
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import gramian as gm
from tests.cli.conftest import Ran
from tests.model.test_memory import lp, scattered

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")

# What the imports map differs between machines, so the cap is set above it.
CAPPED = """
import resource, psutil, gramian.cli
cap = psutil.Process().memory_info().vms + 230 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
gramian.cli.main()
"""
UNDER_THE_CAP = "is free under this process's limit (ulimit -v)"


def capped(*arguments, **env):
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *arguments, "--backend", "numpy", "--quiet"],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | env,
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    return Ran(done.returncode, done.stdout, done.stderr)


def test_a_model_that_fits_is_solved():
    gm.write(lp(np.random.default_rng(0).random((150, 8000))), "model.npz")
    ran = capped("solve", "model.npz")
    assert ran.code == 0, ran.err


def test_a_dense_model():
    gm.write(lp(np.random.default_rng(0).random((1500, 1600))), "model.npz")
    refusal = capped("solve", "model.npz").refusal
    assert "for the dense copies of A (1,500×1,600)" in refusal
    assert UNDER_THE_CAP in refusal


@pytest.mark.slow
def test_fill_with_the_estimate_and_without():
    gm.write(lp(scattered(10_000, 30_000, each=6)), "model.npz")
    refusal = capped("solve", "model.npz").refusal
    assert "for the sparse factor, which fills in" in refusal
    assert UNDER_THE_CAP in refusal
    assert "Out of memory (" in capped("solve", "model.npz", GRAMIAN_MEMORY_GIB="inf").refusal


def test_a_hessian():
    gm.write(gm.Problem(np.ones(20_000)), "model.npz")
    Path("cost.py").write_text(
        "import gramian\nf = gramian.Smooth(lambda x: x @ x, lambda x: 2 * x)"
    )
    assert "gm.Separable" in capped("solve", "model.npz", "--objective", "cost.py:f").refusal


@pytest.mark.slow
@pytest.mark.parametrize("command", [["solve", "endless.gz"], ["traffic", "endless.gz", "trips"]])
def test_a_file_that_expands_without_end(command):
    Path("endless.gz").write_bytes(gzip.compress(b"\n" * 2**20) * 5000)
    refusal = capped(*command).refusal
    assert refusal.startswith("error: endless.gz: ")
    assert UNDER_THE_CAP in refusal


@pytest.mark.slow
def test_a_small_archive_of_bytes_that_would_become_floats():
    np.savez_compressed("model.npz", c=np.ones(5000), b=np.ones(5000), A=np.eye(5000, dtype=bool))
    assert "215 MiB of memory, for reading the file" in capped("solve", "model.npz").refusal


def test_an_archive_whose_header_and_directory_both_lie():
    header = {"descr": "<f8", "fortran_order": False, "shape": (2**22,)}
    with zipfile.ZipFile("model.npz", "w") as file:
        with file.open("c.npy", "w") as member:
            np.lib.format.write_array_header_1_0(member, header)
        file.getinfo("c.npy").file_size += 8 * 2**22
    assert "cut short or corrupt" in capped("solve", "model.npz").refusal


def under_ulimit(limit, *arguments, **env):
    line = f'ulimit {limit}; exec "$0" -m gramian solve plant.mps --quiet "$@"'
    done = subprocess.run(
        ["sh", "-c", line, sys.executable, *arguments],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | env,
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    return Ran(done.returncode, done.stdout, done.stderr)


@pytest.mark.parametrize("limit", ["-v 200000", "-d 100000"])
def test_no_room_for_numpy(limit):
    assert f"(ulimit {limit[:2]})" in under_ulimit(limit, "--backend", "jax").refusal


@pytest.mark.slow("500", "400")
@pytest.mark.parametrize("limit", ["-v 500000", "-v 1000000", "-v 1500000", "-d 400000"])
def test_no_room_for_jax(limit):
    refusal = under_ulimit(limit, "--backend", "jax").refusal
    assert refusal.startswith("error: JAX needs about")
    assert f"(ulimit {limit[:2]})" in refusal


@pytest.mark.slow
@pytest.mark.parametrize("first", ["", "import jax.numpy as jnp\none = jnp.ones(1)\n"])
def test_no_room_for_an_objectives_derivatives(first):
    Path("cost.py").write_text(first + "f = lambda x: x @ x")
    refusal = under_ulimit("-v 1000000", "--objective", "cost.py:f").refusal
    assert refusal.startswith("error: JAX needs about")


@pytest.mark.slow
def test_jax_runs_in_the_room_that_it_asks_for():
    arguments, one_arena = ("--backend", "jax"), {"MALLOC_ARENA_MAX": "1"}
    refusal = under_ulimit("-v 600000", *arguments, **one_arena).refusal
    need, free = (int(each.replace(",", "")) for each in re.findall(r"([\d,]+) MiB", refusal))
    ran = under_ulimit(f"-v {600000 + 1024 * (need - free + 8)}", *arguments, **one_arena)
    assert ran.code == 0, ran.err
