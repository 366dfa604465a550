"""Installed away from the checkout, the package is whole and solves a model."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(command, **arguments):
    done = subprocess.run(command, capture_output=True, text=True, **arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT])
    return next(folder.glob("gramian-*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_solves_a_model(tmp_path, source):
    site = tmp_path / "site"
    run([*PIP, "install", *OFFLINE, "--target", site, source(tmp_path)])
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    for package in ("gramian", "gramian_backend"):
        origin = run(
            [sys.executable, "-c", f"import {package} as p; print(p.__file__)"], **elsewhere
        )
        assert Path(origin.strip()).parent == site / package
        assert (site / package / "py.typed").exists()
    metadata = next(site.glob("gramian-*.dist-info/METADATA")).read_text()
    assert {"cuda12", "cuda13", "plot"} <= set(re.findall(r"Provides-Extra: (\S+)", metadata))

    np.savez(tmp_path / "model.npz", c=[1, 2], A=[[1, 1]], b=[3])
    answer = run([site / "bin" / "gramian", "solve", "model.npz", "--json"], **elsewhere)
    assert json.loads(answer)["fun"] == pytest.approx(3)
