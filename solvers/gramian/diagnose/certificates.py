"""The order of a diagnosis: a conflict first, and else a feasible point and a ray."""

from dataclasses import dataclass

from gramian import verify
from gramian.diagnose.conflicts import Conflicts, Witness
from gramian.diagnose.rays import Rays
from gramian.diagnose.search import CutShort, Search
from gramian.diagnose.spread import SpreadConflicts
from gramian.driver import Iterate, Limits, Stop
from gramian.model.form import Form
from gramian.result import Status
from gramian_backend import Array
from gramian_backend.several import Spread

# However loose tol is, the point behind `unbounded` meets the rows to this.
FEASIBLE = 1e-8


@dataclass
class Diagnosis:
    """`status` is infeasible or unbounded, with its certificate; None if neither was proved."""

    status: Status | None = None
    certificate: Array | None = None
    nit: int = 0
    stop: Stop | None = None
    """What cut the diagnosis short, if anything did."""


def diagnose(model: Form, last: Iterate, limits: Limits, *, rays: bool = True) -> Diagnosis:
    """Look for a certificate, and make it sparse. One that is at hand survives the time limit."""
    conflict = Search(model, verify.farkas_certificate, limits.deadline)
    ray = Search(model, verify.ray_certificate, limits.deadline)
    stop = None
    try:
        conflicts = (SpreadConflicts if isinstance(model.A, Spread) else Conflicts)(conflict)
        if not conflict.offer(last.point.y):
            conflicts.find()
        if conflict.best is not None:
            conflicts.thin()
        elif rays and model.f.recession() and _any_feasible(model, conflicts.witnesses, limits.tol):
            directions = Rays(ray)
            directions.find()
            if ray.best is not None:
                directions.thin()
    except CutShort as cut:
        stop = cut.stop
    except KeyboardInterrupt:
        stop = Stop.KEYBOARD
    nit = conflict.nit + ray.nit
    for status, search in ((Status.INFEASIBLE, conflict), (Status.UNBOUNDED, ray)):
        if search.best is not None:
            return Diagnosis(status, model.backend.asarray(search.best), nit, stop)
    return Diagnosis(nit=nit, stop=stop)


def at_hand(model: Form, last: Iterate) -> Diagnosis:
    """The diagnosis that needs no further iteration."""
    search = Search(model, verify.farkas_certificate, deadline=0.0)
    if not search.offer(last.point.y):
        return Diagnosis()
    return Diagnosis(Status.INFEASIBLE, model.backend.asarray(search.best))


def _any_feasible(model: Form, witnesses: list[Witness], tol: float) -> bool:
    backend, tol = model.backend, min(tol, FEASIBLE)
    measure, y = backend.compile(verify.measure), backend.xp.zeros_like(model.rows.low)
    return any(
        t <= tol and measure(model, backend.asarray(x), y, tol)[1].residual <= tol
        for x, t in witnesses
    )
