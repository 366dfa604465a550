"""The search for a proof that a model is infeasible or unbounded, on the device.

It solves `diagnose`'s two auxiliary problems, and offers every iterate to `verify`. Both are padded
to one shape, so that they share one compiled loop.
"""

from dataclasses import replace
from typing import NamedTuple

from gramian import verify
from gramian.diagnose.certificates import FEASIBLE
from gramian.diagnose.conflicts import MET, feasibility_lp
from gramian.diagnose.rays import recession
from gramian.diagnose.search import AUXILIARY_TOL
from gramian.driver import Iterate
from gramian.driver.traced import drive, select
from gramian.jax.padding import padded
from gramian.methods import PrimalDual
from gramian.model.box import Box
from gramian.model.form import Form
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp

METHOD = PrimalDual()


class Findings(NamedTuple):
    """What has been verified."""

    conflict: Array
    feasible_point: Array
    ray: Array


def search(
    model: Form, best: Array, tol: Array, max_iter: Array, *, conflict: Array, ray: Array
) -> Findings:
    """Look for a conflict if asked; then, if asked and there is a feasible point, for a ray.

    A sublinear f has no LP for its rays. Its candidate is `best`, the x that has run away.
    """
    (m, n), tol = model.A.shape, jnp.minimum(tol, FEASIBLE)
    polynomial = bool(model.f.degree)

    def is_ray(x: Array) -> Array:
        return verify.proves_ray(model, x if polynomial else best)

    def wanted(carry: tuple[Array, Findings]) -> Array:
        stage, found = carry
        then_ray = (stage == 1) & polynomial & ray & found.feasible_point & ~found.conflict
        return ((stage == 0) & conflict) | then_ray

    def solve(carry: tuple[Array, Findings]) -> tuple[Array, Findings]:
        stage, found = carry
        lp = feasibility_lp(model)
        if polynomial:
            cube = _steepest_ray_lp(model)
            shape = cube.A.shape[0], n + 1
            lp = select(stage == 0, padded(lp, shape), padded(cube, shape))

        def observe(found: Findings, now: Iterate) -> tuple[Findings, Array]:
            x, y, shortfall = now.point.x[:n], now.point.y[:m], now.metrics.fun
            meets_rows = (stage == 0) & (shortfall <= tol) & (verify.residual_at(model, x) <= tol)
            found = Findings(
                found.conflict | verify.proves_conflict(model, y),
                found.feasible_point | meets_rows,
                found.ray | is_ray(x),
            )
            met = meets_rows & (jnp.maximum(shortfall, now.metrics.violation) <= MET)
            return found, found.conflict | jnp.where(stage == 0, met, found.ray)

        budget = jnp.where(wanted(carry), max_iter, 0)  # In lockstep, the others come along.
        work = METHOD.prepare(lp, None)
        run = drive(METHOD, lp, work, AUXILIARY_TOL, budget, observe=observe, notes=found)
        return stage + 1, run.notes

    nothing = Findings(*jnp.zeros(len(Findings._fields), bool))
    return jax.lax.while_loop(wanted, solve, (jnp.int32(0), nothing))[1]


def _steepest_ray_lp(model: Form) -> Form:
    cone = recession(model)
    return replace(cone, box=Box(model.backend, cone.box.clip(-1.0), cone.box.clip(1.0)))
