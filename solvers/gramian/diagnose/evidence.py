"""What is known so far for and against a model's feasibility.

Either some point meets each row within its allowance, or some y shows that none does. A y that
shows less than that is a slight conflict, such as rounded data leaves: the model is to be solved.
"""

import math

from gramian import verify
from gramian.diagnose.search import Effort, Search
from gramian.model.form import Form
from gramian_backend import Array

# A point with no larger a residual than this leaves no conflict to be proved.
EXACTLY = 1e-12


class Evidence:
    def __init__(self, model: Form, allowance: verify.Allowance, effort: Effort) -> None:
        self.model, self.allowance = model, allowance
        self.search = Search(model, self._counts, effort)
        """It keeps the certificates that count."""
        self.exact = Search(model, verify.farkas_certificate, effort)
        """It keeps one that holds in exact arithmetic, whether it counts or not."""
        self.point, self.violation, self.residual = model.box.innermost(), math.inf, math.inf
        """The nearest to meeting the rows of those that were offered."""
        self._allow = allowance.plain
        self.allowed = self._allow(model, self.point)

    @property
    def met(self) -> bool:
        return self.violation <= 1

    @property
    def met_exactly(self) -> bool:
        return self.met and self.residual <= EXACTLY

    @property
    def conflicts(self) -> bool:
        return self.exact.best is not None

    @property
    def depth(self) -> float:
        """The known conflict, as a share of what is allowed."""
        y = self.model.backend.asarray(self.exact.best)
        return float(verify.conflict_depth(self.model, y, self.allowed))

    @property
    def slight(self) -> bool:
        return self.met and self.conflicts

    @property
    def ends_the_run(self) -> bool:
        """Whether the rows are known to conflict, and it is known whether that counts."""
        return self.search.best is not None or self.slight

    @property
    def settled(self) -> bool:
        """Whether no LP could add anything."""
        return self.ends_the_run or self.met_exactly

    @property
    def decided(self) -> bool:
        """Whether it is known if the model is infeasible."""
        return self.reaches(1.0)

    def reaches(self, share: float) -> bool:
        """Whether a point is within this share of the allowance, or the model is infeasible."""
        return self.violation <= min(share, 1.0) or self.search.best is not None

    def offer(self, y: Array) -> bool:
        """Whether y shows a conflict that `ends_the_run`."""
        return self.exact.offer(y) and (self.slight or self.search.offer(y))

    def offer_point(self, x: Array) -> None:
        model = self.model
        if (violation := float(self.allowance.violation(model, x))) <= self.violation:
            self.point, self.violation = x, violation
            self.residual = float(verify.residual_at(model, x))
            self.allowed = self._allow(model, x)

    def narrowed(self) -> Array:
        """The allowances at the point, which count from now on, as an LP begins to improve it.

        Until then a nearer point might have larger terms, and only a plain miss counts.
        """
        self._allow = self.allowance.at
        self.allowed = self._allow(self.model, self.point)
        return self.allowed

    def _counts(self, model: Form, y: Array) -> Array | None:
        return verify.farkas_certificate(model, y, self.allowed)
