"""The order of a diagnosis: a conflict first, and else a feasible point and a ray."""

from dataclasses import dataclass

from gramian import verify
from gramian.diagnose.conflicts import MET, Conflicts
from gramian.diagnose.rays import Rays
from gramian.diagnose.search import CutShort, Search, ends
from gramian.driver import Iterate, Limits, Run, Stop
from gramian.model import Model
from gramian.result import Status
from gramian_backend import Array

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


def diagnose(model: Model, last: Iterate, limits: Limits, *, rays: bool = True) -> Diagnosis:
    """Look for a certificate, and make it sparse. One that is at hand survives the time limit."""
    conflict = Search(model, verify.farkas_certificate, limits.deadline)
    ray = Search(model, verify.ray_certificate, limits.deadline)
    stop = None
    try:
        conflicts, feasible = Conflicts(conflict), False
        if not conflict.offer(last.point.y):
            run = conflicts.find()
            if conflict.best is None and _shortfall(model, run, last) > MET:
                conflicts.insist(run)
            feasible = _shortfall(model, run, last) <= min(limits.tol, FEASIBLE)
        if conflict.best is not None:
            conflicts.thin()
        elif rays and feasible and (model.f.degree or model.f.sublinear):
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
        if search.certificate is not None:
            return Diagnosis(status, search.certificate, nit, stop)
    return Diagnosis(nit=nit, stop=stop)


def _shortfall(model: Model, run: Run, last: Iterate) -> float:
    """How nearly the feasibility LP met the rows: its own t, or the residual if that is more."""
    measure, n = model.backend.compile(verify.measure), model.A.shape[1]

    def missed(end: Iterate) -> float:
        _, figures = measure(model, end.point.x[:n], last.point.y, FEASIBLE)
        return max(end.figures.fun, float(figures.residual))

    return min(map(missed, ends(run)), default=1.0)
