"""The feasible point that a first grid is laid around."""

import math
from dataclasses import replace

from gramian import verify
from gramian.driver import Halt, Iterate, Start, Stop, Subproblems
from gramian.errors import InputError
from gramian.ipm.primal_dual import PrimalDual
from gramian.model.form import Form
from gramian.model.hessians import Diagonal
from gramian.objectives.linear import LinearTerm
from gramian.objectives.quadratic import QuadraticTerm
from gramian.objectives.user_function import brief
from gramian_backend import Array

# Every point meets the rows this well, or the tiny boxes of late stages would hold no feasible one,
RESIDUAL = 1e-10
# and to this share of `tol` if that is less.
RESIDUAL_SHARE = 0.1
# The projection of a start onto the rows is given up after this many iterations.
PROJECTION_ITERATIONS = 20


def wanted_residual(inner: Subproblems) -> float:
    return min(RESIDUAL, RESIDUAL_SHARE * inner.limits.tol)


def feasible_point(model: Form, inner: Subproblems, start: Start | None) -> tuple[Array, bool]:
    """A point near the start that meets the rows, and whether that is the start itself."""
    x, given = _meeting_the_rows(model, inner, start)
    if not math.isfinite(value := float(model.backend.compile(_value)(model, x))):
        raise InputError(
            f"The objective is not finite ({value}) at x = {brief(x)}, which meets the rows and "
            "bounds. Set bounds within which it is defined, or pass such a point as start."
        )
    return x, given


def _value(model: Form, x: Array) -> Array:
    return model.f.evaluate(x)[0]


def _meeting_the_rows(model: Form, inner: Subproblems, start: Start | None) -> tuple[Array, bool]:
    backend = model.backend
    hint, residual = backend.compile(_hint)(model, start)
    if float(residual) <= wanted_residual(inner):
        return hint, start is not None
    found = _first_feasible(projection(model, hint), inner, PROJECTION_ITERATIONS)
    if not found.metrics.residual <= wanted_residual(inner):
        # With no objective the point may be large, but it is found on the hardest of models.
        nothing = LinearTerm(0 * hint, backend.asarray(0.0), backend)
        found = _first_feasible(replace(model, f=nothing), inner, math.inf)
    # A large enough x has a small residual even where the rows conflict.
    violation = verify.Allowance.of(model, inner.limits.tol).violation(model, found.point.x)
    if not (found.metrics.residual <= inner.limits.tol and violation <= 1):
        raise Halt(Stop.STALLED)
    return found.point.x, False


def projection(model: Form, hint: Array) -> Form:
    """Minimise ½‖x − hint‖² under the model's constraints."""
    backend = model.backend
    P = Diagonal(backend.xp.ones_like(hint))
    return replace(model, f=QuadraticTerm(P, -hint, backend.asarray(0.0), backend))


def _first_feasible(model: Form, inner: Subproblems, most: float) -> Iterate:
    """An early iterate is further inside the bounds than the last, which suits f better."""
    wanted = wanted_residual(inner)

    def enough(nit: int, now: Iterate) -> bool:
        return now.metrics.residual <= wanted or nit >= most

    run = inner.solve(PrimalDual(), model, wanted, None, enough)
    found = run.last if run.stop is Stop.CALLBACK else run.best
    assert found is not None
    return found


def _hint(model: Form, start: Start | None) -> tuple[Array, Array]:
    x = model.box.innermost() if start is None else model.box.clip(start.x)
    return x, verify.residual_at(model, x)
