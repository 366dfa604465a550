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
    """A repository of the working tree. This checkout's own URL would give its last commit."""
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this is not a git checkout")
    copy = folder / "copy"
    # Under a hook, git's variables would name this checkout.
    env = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    run([*git, "init", "--quiet", copy], env=env)
    git += ["--git-dir", copy / ".git", "--work-tree", ROOT]
    run([*git, "add", "--all"], cwd=ROOT, env=env)
    run([*git, "commit", "--no-gpg-sign", "--no-verify", "--message", "Copy"], cwd=ROOT, env=env)
    return f"git+{copy.as_uri()}"


def sources(package):
    return {path.relative_to(package): path.read_bytes() for path in package.rglob("*.py")}


@pytest.mark.slow("git_url")
@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_solves_a_model(tmp_path, source):
    site = tmp_path / "site"
    run([*PIP, "install", *OFFLINE, "--target", site, source(tmp_path)])
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    for home, package in (("solvers", "gramian"), ("backend", "gramian_backend")):
        assert sources(site / package) == sources(ROOT / home / package)
        origin = run(
            [sys.executable, "-c", f"import {package} as p; print(p.__file__)"], **elsewhere
        )
        assert Path(origin.strip()).parent == site / package
        assert (site / package / "py.typed").exists()
    metadata = next(site.glob("gramian-*.dist-info/METADATA")).read_text()
    assert {"cuda12", "cuda13", "lp", "plot"} <= set(re.findall(r"Provides-Extra: (\S+)", metadata))

    np.savez(tmp_path / "model.npz", c=[1, 2], A=[[1, 1]], b=[3])
    answer = run([site / "bin" / "gramian", "solve", "model.npz", "--json"], **elsewhere)
    assert json.loads(answer)["fun"] == pytest.approx(3)
