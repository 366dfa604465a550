"""Running the auxiliary LPs of one diagnosis, and keeping the sparsest certificate they give."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gramian.driver import CUT_SHORT, Halt, Iterate, Limits, Run, drive
from gramian.inputs import Vector
from gramian.methods import PrimalDual
from gramian.model.form import Form
from gramian_backend import Array

# Certificates need more digits than answers do.
AUXILIARY_TOL = 1e-14
# With an error this small beside the optimum, what is no part of a certificate has faded from it.
SETTLED = 1e-9
# Below this error, an LP that has not improved in so many iterations has reached its last digits.
NEARLY, PATIENCE = 1e-8, 4


class CutShort(Halt):
    """The time ran out, or Ctrl-C came."""


@dataclass
class Effort:
    """What the auxiliary LPs may spend, and what they have."""

    deadline: float
    max_iter: int | None = None
    """For each of them."""
    nit: int = 0


@dataclass
class Search:
    """`check` is one of `verify`'s, and nothing becomes the `best` without it."""

    model: Form
    check: Callable[[Form, Array], Array | None]
    effort: Effort
    best: Vector | None = None
    """The sparsest certificate so far, on the host."""

    @property
    def size(self) -> float:
        """The certificate's nonzeros; infinite while there is none."""
        return math.inf if self.best is None else int(np.count_nonzero(self.best))

    def offer(self, candidate: Array) -> bool:
        """Whether the candidate is a certificate. It is kept unless a sparser one is at hand."""
        backend = self.model.backend
        certificate = self.check(self.model, backend.asarray(candidate))
        if certificate is None:
            return False
        fetched = backend.to_host(certificate)
        if np.count_nonzero(fetched) <= self.size:
            # XLA divides by multiplying, which can leave the largest entry a hair from one.
            self.best = fetched / abs(fetched).max()
        return True

    def solve(self, lp: Form, enough: Callable[[Iterate], bool] | None = None) -> Run:
        """Solve to the last digits, or until an iterate is `enough`."""
        least, idle = math.inf, 0

        def observe(nit: int, now: Iterate) -> bool:
            nonlocal least, idle
            error = now.metrics.error
            least, idle = (error, 0) if error < least / 2 else (least, idle + 1)
            self.effort.nit += 1
            return (
                (enough is not None and enough(now))
                or error <= SETTLED * min(1.0, abs(now.metrics.fun))
                or (least <= NEARLY and idle >= PATIENCE)
            )

        limits = Limits(AUXILIARY_TOL, self.effort.max_iter, self.effort.deadline)
        run = drive(PrimalDual(), replace(lp, tests_flatness=False), limits, None, observe)
        if run.stop in CUT_SHORT:
            raise CutShort(run.stop)
        return run


def ends(run: Run) -> list[Iterate]:
    """The best and the last iterate. Either can hold the better certificate."""
    found = [run.best] if run.best is run.last else [run.best, run.last]
    return [each for each in found if each is not None]
