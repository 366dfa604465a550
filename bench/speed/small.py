"""The sections on work that is not Gramian's strength: sparse files, and starting up. On NumPy."""

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

import gramian as gm
from bench import collection, peers
from bench.peers import Answer
from bench.speed.findings import Findings, Race, Settings, Timing
from bench.speed.racing import agrees, answer_of, timed

# At most twice the peer's time.
NETLIB_LEAD = STARTUP_LEAD = 0.5
# Without a shift, the files that take a millisecond would decide the mean.
SHIFT_SECONDS = 0.1
QUICK_FILES = 3
SMALL_FILE = Path(__file__).resolve().parents[2] / "examples" / "dispatch.mps"


def shifted_mean(seconds: Sequence[float]) -> float:
    return float(np.exp(np.log(np.add(seconds, SHIFT_SECONDS)).mean()) - SHIFT_SECONDS)


def netlib(settings: Settings) -> Findings:
    """The Netlib files beside Clarabel, by the shifted geometric mean of each file's best time."""
    folder, findings = collection.data_folder(), Findings()
    if not folder.is_dir():
        return Findings(notes=["Not run: there is no public data. Set GRAMIAN_DATA."])
    for entry in collection.entries(folder, "netlib")[: QUICK_FILES if settings.quick else None]:
        problem = entry.read()
        solvers = partial(_solve, problem), peers.clarabel_on_an_lp(problem)
        turns = [[timed(solve) for solve in solvers] for _ in range(settings.repeats)]
        (ours, answer), (theirs, peers_answer) = map(min, zip(*turns, strict=True))
        findings.rows.append(
            {
                "File": entry.name,
                "Gramian, s": ours,
                "Gramian's iterations": answer.nit,
                "Clarabel, s": theirs,
                "Clarabel's iterations": peers_answer.nit,
            }
        )
        assert entry.optimum is not None
        if not agrees(answer, entry.optimum):
            findings.faults.append(f"{entry.name}: Gramian gave {answer}, not {entry.optimum!r}.")
        if not agrees(peers_answer, entry.optimum):
            findings.notes.append(f"Clarabel misses the optimum of {entry.name}. Its time counts.")

    timings = [
        Timing(name, [shifted_mean([row[heading] for row in findings.rows])])
        for name, heading in (("Gramian on NumPy", "Gramian, s"), ("Clarabel", "Clarabel, s"))
    ]
    work = f"{len(findings.rows)} Netlib files, shifted geometric mean"
    findings.races.append(Race(work, timings, NETLIB_LEAD))
    return findings


def _solve(problem: gm.Problem) -> Answer:
    return answer_of(gm.solve(problem, backend="numpy"))


def startup(settings: Settings) -> Findings:
    """The whole process of `gramian solve` on a small file, beside importing scipy.optimize."""
    ours = [str(Path(sys.executable).with_name("gramian")), "solve", str(SMALL_FILE)]
    commands = {
        "gramian solve": [*ours, "--backend", "numpy"],
        "import scipy.optimize": [sys.executable, "-c", "import scipy.optimize"],
    }
    # This run also fills the caches of files and bytecode.
    found = json.loads(_output([*commands["gramian solve"], "--json"]))
    seconds: dict[str, list[float]] = {name: [] for name in commands}
    for _ in range(settings.repeats):
        for name, command in commands.items():
            began = time.perf_counter()
            _output(command)
            seconds[name].append(time.perf_counter() - began)

    timings = [Timing(name, each) for name, each in seconds.items()]
    findings = Findings([Race("A small file, whole process", timings, STARTUP_LEAD)])
    reference = peers.highs_on_an_lp(gm.read(SMALL_FILE))()
    if not agrees(reference, found["fun"]):
        findings.faults.append(f"gramian solve gave {found['fun']!r}, and HiGHS {reference}.")
    return findings


def _output(command: list[str]) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout
