import re
import runpy
import subprocess
import sys
from pathlib import Path

import highspy
import numpy as np
import pytest

import gramian as gm

EXAMPLES = Path(__file__).parents[2] / "examples"


def optimum_from_highs():
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(EXAMPLES / "dispatch.mps"))
    highs.run()
    return highs.getObjectiveValue()


def nonlinear_optimum_from_cvxpy():
    import cvxpy as cp

    model = gm.read(EXAMPLES / "dispatch.mps")
    (row_lo, row_hi), (lo, hi) = model.row_bounds, model.bounds
    load = cp.Variable(12)
    x = cp.multiply(hi, load)
    energy = (model.objective.c * hi) @ (load + 0.15 * load**3)
    wear = sum(20 * (cp.norm(cp.hstack([x[j + 1] - x[j], 25])) - 25) for j in (0, 1, 3, 4))
    rows, bounded = model.A @ x, np.isfinite(row_lo)
    constraints = [x >= lo, x <= hi, rows <= row_hi, rows[bounded] >= row_lo[bounded]]
    return 1e5 * cp.Problem(cp.Minimize((energy + wear) / 1e5), constraints).solve(cp.CLARABEL)


@pytest.mark.slow
def test_the_demo_finds_the_optima_that_peers_find():
    done = subprocess.run([sys.executable, EXAMPLES / "demo.py"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    for words in ("--backend numpy", "--backend jax", "CuPy", "--objective"):
        assert words in done.stdout
    *linear, nonlinear = map(float, re.findall(r"^  objective +(\S+)", done.stdout, re.MULTILINE))
    assert linear == pytest.approx([optimum_from_highs()] * max(2, len(linear)), rel=1e-7)
    assert nonlinear == pytest.approx(nonlinear_optimum_from_cvxpy(), rel=1e-6)


def test_the_demo_fails_if_one_solve_does(monkeypatch):
    def run(command, **keywords):
        return subprocess.CompletedProcess(command, int("jax" in command))

    monkeypatch.setattr(subprocess, "run", run)
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(EXAMPLES / "demo.py", run_name="__main__")
    assert stop.value.code == 1
