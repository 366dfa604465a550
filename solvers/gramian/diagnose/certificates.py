"""The order of a diagnosis: a conflict first, and else a feasible point and a ray."""

from dataclasses import dataclass
from functools import cached_property

from gramian import verify
from gramian.diagnose.conflicts import Conflicts
from gramian.diagnose.evidence import Evidence
from gramian.diagnose.rays import Rays
from gramian.diagnose.search import CutShort, Effort, Search
from gramian.diagnose.spread import SpreadConflicts
from gramian.driver import Clues, Limits, Stop
from gramian.model.form import Form
from gramian.result import Status
from gramian_backend import Array
from gramian_backend.several import Spread

# However loose tol is, the point behind `unbounded` meets the rows to this.
FEASIBLE = 1e-8
# An LP that interrupts a run gets this many iterations, since the alarm may be false.
BRIEF = 25


@dataclass
class Diagnosis:
    """`status` is infeasible or unbounded, with its certificate; None if neither was proved."""

    status: Status | None = None
    certificate: Array | None = None
    stop: Stop | None = None
    """What cut the diagnosis short, if anything did."""
    compromise: Array | None = None
    """If the rows conflict, but by less than their allowance: a point that meets them within it."""


class Inquiry:
    """All that one run and its verdict find out about a conflict or a ray."""

    def __init__(self, model: Form, limits: Limits) -> None:
        self.model, self.tol, self.effort = model, limits.tol, Effort(limits.deadline)
        self.ray = Search(model, verify.ray_certificate, self.effort)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.model, verify.Allowance.of(self.model, self.tol), self.effort)

    @cached_property
    def conflicts(self) -> Conflicts:
        return (SpreadConflicts if isinstance(self.model.A, Spread) else Conflicts)(self.evidence)

    @cached_property
    def rays(self) -> Rays:
        return Rays(self.ray)

    def examine(self, clues: Clues, *, conflict: bool, ray: bool, search: bool) -> Stop:
        """Answer an alarm: with what is at hand, and by a brief LP too if asked to `search`."""
        evidence, self.effort.max_iter = self.evidence, BRIEF
        if conflict and not self._offer_conflict(clues) and search:
            self.conflicts.find_in_place()
        if evidence.ends_the_run:
            return Stop.CONFLICT
        if ray and not self._offer_ray(clues) and search:
            self.rays.find()
        return Stop.NOT_YET if self.ray.best is None else Stop.RAY

    def at_hand(self, clues: Clues) -> Diagnosis:
        """The diagnosis that needs no further iteration."""
        self._offer_conflict(clues)
        return self._diagnosis(compromise=None)

    def diagnose(self, clues: Clues, *, rays: bool) -> Diagnosis:
        """Find a certificate, and make it sparse. One that is at hand survives the time limit."""
        evidence, self.effort.max_iter = self.evidence, None
        try:
            if not self._offer_conflict(clues):
                self.conflicts.find()
            if evidence.search.best is not None:
                self.conflicts.thin()
            elif rays and self.model.f.recession() and self._has_point:
                if not self._offer_ray(clues) and not evidence.slight:
                    self.rays.find()
                if self.ray.best is not None:
                    self.rays.thin()
        except CutShort as cut:
            return self._diagnosis(None, cut.stop)
        except KeyboardInterrupt:
            return self._diagnosis(None, Stop.KEYBOARD)
        return self._diagnosis(evidence.point if evidence.slight else None)

    def _offer_conflict(self, clues: Clues) -> bool:
        evidence = self.evidence
        evidence.offer_point(clues.nearest)
        return evidence.ends_the_run or any(map(evidence.offer, (clues.y, clues.dy)))

    def _offer_ray(self, clues: Clues) -> bool:
        return self.ray.best is not None or any(map(self.ray.offer, (clues.dx, clues.x)))

    @property
    def _has_point(self) -> bool:
        strict = self.evidence.allowance._replace(tol=min(self.tol, FEASIBLE))
        return bool(strict.violation(self.model, self.evidence.point) <= 1)

    def _diagnosis(self, compromise: Array | None, stop: Stop | None = None) -> Diagnosis:
        asarray = self.model.backend.asarray
        if (y := self.evidence.search.best) is not None:
            return Diagnosis(Status.INFEASIBLE, asarray(y), stop)
        if self.ray.best is not None and self._has_point:
            return Diagnosis(Status.UNBOUNDED, asarray(self.ray.best), stop)
        return Diagnosis(stop=stop, compromise=compromise)
