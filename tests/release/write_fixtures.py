"""Writes `stored/` with the code of release 0.1.0. To add a file, run this in the project's root:

    git worktree add ../release 3b35a4b
    PYTHONPATH=../release/solvers:../release/backend python -m tests.release.write_fixtures

Files that exist are left as they are.
"""

import dataclasses
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import gramian as gm
from gramian.methods import METHODS
from tests.release import interface, models
from tests.release.interface import OUTPUTS, PRINTED, STORED

RELEASE = Path(gm.__file__).parents[2]
KERNELS = ["Matrix", "Cholesky", "protocol.CholeskyStack"]
# The members of these classes are public. Those of an objective are not.
SHOWN_WHOLE = r"gramian:(Problem|Result|Record)|gramian\.(jax|traffic):|gramian_backend"


def public_interface():
    reference = (RELEASE / "docs/api.md").read_text("utf-8").replace("solve.solve", "solve")
    names = re.findall(r"^::: (\S+)", reference, re.MULTILINE)
    names += [f"gramian_backend.{name}" for name in KERNELS]
    described = {_importable(name): interface.describe(_importable(name)) for name in names}
    for name, facts in described.items():
        if not re.match(SHOWN_WHOLE, name):
            facts.pop("members", None)
    options = {
        name: {field.name.removesuffix("_"): field.default for field in dataclasses.fields(kind)}
        for name, kind in METHODS.items()
    }
    return {"names": described, "commands": interface.commands(), "options": options}


def _importable(name):
    return ":".join(name.rsplit(".", 1))


def gramian(*arguments):
    command = [sys.executable, "-m", "gramian", *arguments, "--quiet"]
    return subprocess.run(command, capture_output=True, check=True).stdout


def missing(names):
    return [name for name in names if not (STORED / name).exists()]


def main():
    assert STORED.parents[2] != RELEASE, "PYTHONPATH must name the release's code"
    problems = {name: problem for name, (problem, _) in models.problems().items()}
    results = {name: gm.solve(problem, **how) for name, (problem, how) in models.endings().items()}
    pickles = {f"problem_{name}.pickle": each for name, each in problems.items()}
    pickles |= {f"result_{name}.pickle": each for name, each in results.items()}
    pickles["network.pickle"] = gm.traffic.read(*interface.RIVER)
    for name in missing(pickles):
        (STORED / name).write_bytes(pickle.dumps(pickles[name]))
    for name in missing(models.MODEL_FILES):
        gm.write(problems[models.MODEL_FILES[name]], STORED / name)
    for name in missing(OUTPUTS):
        gramian(*OUTPUTS[name], "--output", STORED / name)
    for name in missing(PRINTED):
        (STORED / name).write_bytes(gramian(*PRINTED[name], "--json"))
    for name in missing(["interface.json"]):
        text = json.dumps(public_interface(), indent=1)
        one_line_lists = re.sub(r"\[[^\[\]{}]*\]", lambda m: re.sub(r"\n *", " ", m[0]), text)
        (STORED / name).write_text(one_line_lists + "\n")


if __name__ == "__main__":
    main()
