"""Solve dispatch.mps through the command line: on each backend, then with a custom objective."""

import shlex
import subprocess
import sys
from pathlib import Path

from gramian_backend import BackendUnavailable, get_backend

ROOT = Path(__file__).resolve().parent.parent
MODEL = "examples/dispatch.mps"
OBJECTIVE = "examples/dispatch_cost.py:running_cost"


def solve(title: str, *options: str) -> bool:
    """Show a command and run it. Returns whether its answer was optimal."""
    command = ["gramian", "solve", MODEL, *options]
    if not sys.stderr.isatty():
        command.append("--quiet")  # Off a terminal, progress would be a line for each iteration.
    print(f"\n# {title}\n$ {shlex.join(command)}", flush=True)
    return subprocess.run([sys.executable, "-m", *command], cwd=ROOT).returncode == 0


def main() -> int:
    print("One day of a small power system: the cheapest output for four plants in three periods.")
    optimal = [
        solve("On NumPy.", "--backend", "numpy"),
        solve("On JAX, which first compiles the solver's step.", "--backend", "jax"),
    ]
    try:
        get_backend("cupy")
    except BackendUnavailable as reason:
        print(f"\n# Not on CuPy, which cannot run here. {reason}")
    else:
        optimal.append(solve("On the GPU, with CuPy.", "--backend", "cupy"))
    optimal.append(solve("With a nonlinear cost written in jax.numpy.", "--objective", OBJECTIVE))

    print(f"\n{sum(optimal)} of {len(optimal)} solves were optimal.")
    return 0 if all(optimal) else 1


if __name__ == "__main__":
    sys.exit(main())
