"""The status that a run has earned. Like the monitor, it serves both the host and a trace."""

from typing import Any, NamedTuple, Protocol

from gramian.driver.monitor import Stop
from gramian.result import Status
from gramian_backend import Array


class Ending(NamedTuple):
    """How a run ended."""

    stop: Array
    nit: Array
    proved: Array
    """Whether its best iterate is within tol."""
    violation: Array
    """That iterate's. Above one, it plainly misses a row."""
    limit_is_stall: bool
    """The user's own limit on iterations holds; a method's default one is a kind of stall."""


class Checks(Protocol):
    """The costly tests behind a verdict. Each is told whether it is needed, and is False if not."""

    def convexity(self, needed: Array) -> tuple[Array, Array]:
        """Whether f crosses its tangent; and whether it is proved not to be convex."""

    def certificates(self, needed: Array, rays: Array) -> tuple[Array, Array]:
        """Whether the model is proved infeasible; and, if `rays`, whether unbounded."""


class Verdict(NamedTuple):
    stop: Array
    proved: Array = False
    gave_up: Array = False
    not_convex: Array = False
    infeasible: Array = False
    unbounded: Array = False
    crosses: Array = False
    """Whether f falls below the tangent on which the bound rests."""

    def claims(self) -> dict[Status, Array]:
        """The first that holds is the status. If none does, that is `inaccurate`."""
        return {
            Status.NOT_CONVEX: self.not_convex,
            Status.INFEASIBLE: self.infeasible,
            Status.UNBOUNDED: self.unbounded,
            Status.OPTIMAL: self.proved,
            Status.ITERATION_LIMIT: self.stop == Stop.ITERATION_LIMIT,
            Status.TIME_LIMIT: self.stop == Stop.TIME_LIMIT,
            Status.INTERRUPTED: (self.stop == Stop.CALLBACK) | (self.stop == Stop.KEYBOARD),
        }

    @property
    def status(self) -> Status:
        """On the host."""
        return next((each for each, holds in self.claims().items() if holds), Status.INACCURATE)


def standing(xp: Any, ending: Ending) -> Verdict:
    """Whether the run has a proof or has given up, before any test."""
    stop = ending.stop
    checked = (ending.nit > 0) | (stop == Stop.PROVED)
    proved = ending.proved & checked & (stop != Stop.KEYBOARD) & (stop != Stop.CURVES_DOWN)
    stalled = (stop == Stop.STALLED) | (stop == Stop.UNDEFINED_AT_START)
    diverged = (stop == Stop.CONFLICT) | (stop == Stop.RAY)
    exhausted = (stop == Stop.ITERATION_LIMIT) & ending.limit_is_stall
    return Verdict(stop, proved, xp.logical_not(proved) & (stalled | diverged | exhausted))


def needs_certificate(ending: Ending, so_far: Verdict) -> Array:
    """A point that plainly misses a row is optimal only after a search has failed."""
    return so_far.gave_up | (so_far.proved & (ending.violation > 1))


def judge(xp: Any, ending: Ending, checks: Checks) -> Verdict:
    """Test a proof before it is believed, and look for a certificate where there is none."""
    so_far = standing(xp, ending)
    stop, proved, gave_up = so_far[:3]
    # A conflict among the rows owes nothing to f.
    relies_on_f = proved | (gave_up & (stop != Stop.CONFLICT))
    crosses, bulges = checks.convexity(relies_on_f)
    not_convex = (stop == Stop.CURVES_DOWN) | bulges
    so_far = Verdict(stop, proved & (crosses == 0), gave_up | crosses, not_convex, crosses=crosses)
    needed = needs_certificate(ending, so_far) & xp.logical_not(not_convex)
    infeasible, unbounded = checks.certificates(needed, xp.logical_not(proved))
    return so_far._replace(infeasible=infeasible, unbounded=unbounded)
