"""Textbook models, written as their fields write them, each with an independent right answer.

    python -m bench.gallery                  # all of it
    python -m bench.gallery blur/3 --seed 2  # one model

In Python, `build("blur/3", seed=2).statement.problem()` is that model's `gramian.Problem`.
"""

from bench.gallery.catalogue import CASES, FAMILIES, build, select
from bench.gallery.judge import Trial, Verdict, attempt, judge
from bench.gallery.variants import VARIANTS

__all__ = [
    "CASES",
    "FAMILIES",
    "VARIANTS",
    "Trial",
    "Verdict",
    "attempt",
    "build",
    "judge",
    "select",
]
