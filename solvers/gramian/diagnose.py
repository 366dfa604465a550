"""Finding out why a method did not converge, by two LPs that always have an optimum."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from gramian import verify
from gramian.driver import CUT_SHORT, Iterate, Limits, Run, Stop, drive
from gramian.methods import PrimalDual
from gramian.model import Model
from gramian.objectives import Quadratic, convexity, secants
from gramian.objectives.box import Box
from gramian.objectives.hessians import Diagonal
from gramian.objectives.linear import LinearFunction
from gramian.objectives.quadratic import QuadraticFunction
from gramian.objectives.separable_values import SeparableValues
from gramian.problem import Problem
from gramian.result import Status
from gramian_backend import Array, Backend

# Certificates need more digits than answers do.
AUXILIARY_TOL = 1e-14
# Near the optimum, what is no part of the conflict has faded from a certificate.
SETTLED = 1e-6
# Probes for convexity go this far, as shares of 1 + |x|, and each length has this many directions.
PROBE_LENGTHS = (0.01, 0.3, 1.0, 3.0, 10.0)
PROBE_DIRECTIONS = 2
# Separable terms are cheap to probe, so they get these lengths too, and this many points on each.
FAR_PROBES = (1e2, 1e3, 1e4)
PROBE_KNOTS = 17


@dataclass
class Diagnosis:
    """`status` is infeasible or unbounded, with its certificate; None if neither was proved."""

    status: Status | None = None
    certificate: Array | None = None
    nit: int = 0
    stop: Stop | None = None
    """How the last auxiliary LP ended."""


def diagnose(model: Model, last: Iterate, limits: Limits, *, rays: bool = True) -> Diagnosis:
    """Look for a certificate of infeasibility, and then for a feasible point and a ray."""
    backend, n = model.backend, model.A.shape[1]
    found = Diagnosis()

    def search(lp: Model, certify: Callable[[Iterate], Array | None]) -> Run:
        def observe(nit: int, now: Iterate) -> bool:
            certificate = certify(now)
            found.certificate = found.certificate if certificate is None else certificate
            return found.certificate is not None and now.figures.error <= SETTLED

        run = drive(
            PrimalDual(), lp, replace(limits, tol=AUXILIARY_TOL, max_iter=None), None, observe
        )
        found.nit, found.stop = found.nit + run.nit, run.stop
        return run

    found.certificate = verify.farkas_certificate(model, last.point.y)
    run = search(_feasibility_lp(model), lambda now: verify.farkas_certificate(model, now.point.y))
    if found.certificate is not None:
        return replace(found, status=Status.INFEASIBLE)
    has_rays = model.f.degree or model.f.sublinear
    if not (rays and has_rays) or run.best is None or run.stop in CUT_SHORT:
        return found

    x, share_left = run.best.point.x[:n], run.best.figures.fun
    _, figures = backend.compile(verify.measure)(model, x, last.point.y, limits.tol)
    if share_left <= limits.tol and figures.residual <= limits.tol:
        search(_ray_problem(model), lambda now: verify.ray_certificate(model, now.point.x))
    return found if found.certificate is None else replace(found, status=Status.UNBOUNDED)


def _feasibility_lp(model: Model) -> Model:
    """Minimise t ≥ 0 with A x + t·shortfall in the row bounds. At t = 1 it has an inner point."""
    backend, xp, box = model.backend, model.backend.xp, model.box
    shortfall = model.rows.innermost() - model.A.matvec(box.innermost())
    zero, one, endless = (backend.asarray([value]) for value in (0.0, 1.0, np.inf))
    return Model(
        LinearFunction(xp.concat([xp.zeros_like(box.low), one]), zero[0], backend),
        backend.matrix(_joined(backend, [model.A.data, shortfall[:, None]], axis=1)),
        Box(backend, xp.concat([box.low, zero]), xp.concat([box.high, endless])),
        model.rows,
        backend,
    )


def _ray_problem(model: Model) -> Model:
    """Minimise f's rate of growth over the feasible directions in the unit cube.

    For a polynomial that is cᵀd where f is linear. A sublinear f is its own rate of growth.
    """
    backend, xp = model.backend, model.backend.xp
    origin = xp.zeros_like(model.box.low)
    A, rows, cone = model.A, model.rows.recession(), model.box.recession()
    reach = xp.ones_like(origin)
    if model.f.sublinear:
        return replace(model, box=Box(backend, cone.clip(-reach), cone.clip(reach)), rows=rows)
    c, P = model.f.polynomial(origin.shape[0])
    if isinstance(P, Diagonal):
        reach = xp.where(P.entries == 0, reach, 0.0)
    else:
        A = backend.matrix(_joined(backend, [A.data, P.data], axis=0))
        rows = Box(backend, xp.concat([rows.low, origin]), xp.concat([rows.high, origin]))
    box = Box(backend, cone.clip(-reach), cone.clip(reach))
    return Model(LinearFunction(c, backend.asarray(0.0), backend), A, box, rows, backend)


def _joined(backend: Backend, blocks: list[Any], axis: int) -> Any:
    if any(scipy.sparse.issparse(block) for block in blocks):
        stack = scipy.sparse.hstack if axis else scipy.sparse.vstack
        return stack([scipy.sparse.csr_array(block) for block in blocks], format="csr")
    return backend.xp.concat(blocks, axis=axis)


def solve_convexified(problem: Problem, model: Model, limits: Limits) -> tuple[float, Run] | None:
    """Solve with the least shift of P that removes what rounding made negative, if there is any."""
    objective, sign = problem.objective, -1.0 if problem.maximize else 1.0
    if not isinstance(objective, Quadratic) or not (
        shift := convexity.least_shift(objective.P, sign)
    ):
        return None
    f = model.f
    assert isinstance(f, QuadraticFunction)
    return shift, drive(PrimalDual(), replace(model, f=f.shifted(shift)), limits)


def fails_convexity_probe(model: Model, x: Array) -> bool:
    """Whether points around x, always the same ones, show the user's function not to be convex."""
    if isinstance(model.f, SeparableValues):
        return bool(model.backend.to_host(model.backend.compile(_terms_curve_down)(model, x)))
    shape = (len(PROBE_LENGTHS), PROBE_DIRECTIONS, x.shape[0])
    steps = np.random.default_rng(0).uniform(0.5, 1, shape) * np.reshape(PROBE_LENGTHS, (-1, 1, 1))
    steps[:, 1:] *= np.random.default_rng(1).choice([-1.0, 1.0], steps[:, 1:].shape)
    directions = model.backend.asarray(np.concat([steps, -steps]).reshape(-1, x.shape[0]))
    undercut = model.backend.compile(verify.undercuts_tangent)(model, x, directions)
    return bool(model.backend.to_host(undercut))


def _terms_curve_down(model: Model, x: Array) -> Array:
    """The probe for a function without a gradient: even grids of several widths around x."""
    backend, xp = model.backend, model.backend.xp
    shares = backend.asarray(np.linspace(0, 1, PROBE_KNOTS)[:, None])

    def curves_down(length: Array) -> Array:
        low, high = (model.box.clip(x + side * length * (1 + abs(x))) for side in (-1, 1))
        return secants.curves_down(model.f, x, low + shares * (high - low))

    return xp.any(backend.map(curves_down, backend.asarray([*PROBE_LENGTHS, *FAR_PROBES])))
