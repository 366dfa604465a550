"""A whole solve as one program: the run, and then the status that it has earned."""

from typing import NamedTuple

from gramian import verify
from gramian.diagnose.curvature import negligible_curvature, probe_directions
from gramian.driver import Stop
from gramian.driver.monitor import first
from gramian.driver.traced import Verified, drive, select
from gramian.driver.verdict import Ending, judge
from gramian.ipm.primal_dual import State
from gramian.jax import certificates
from gramian.jax.certificates import METHOD
from gramian.jax.control import only_if, usual_promotion
from gramian.jax.face import Face, closing, in_doubt
from gramian.jax.solution import Solution, Status
from gramian.jax.statement import is_valid
from gramian.model import convexity
from gramian.model.box import HAIR
from gramian.model.form import Form
from gramian.model.hessians import Diagonal
from gramian.objectives.quadratic import QuadraticTerm
from gramian_backend import Array
from gramian_backend.jax_import import jnp


@usual_promotion()
def conclude(model: Form, tol: Array, max_iter: Array) -> tuple[Solution, Face]:
    valid, work = is_valid(model), METHOD.prepare(model, None)

    def trend(before: State, after: State) -> tuple[Array, Array]:
        """Derivatives need the active bounds, which a further step makes plain."""
        closed = closing(before.point, after.point)
        return closed, in_doubt(work, after.point, closed)

    run = drive(METHOD, model, work, tol, jnp.where(valid, max_iter, 0), trend=trend)
    best, nit, defined = run.best, run.progress.nit, run.stop != Stop.UNDEFINED_AT_START
    valid &= defined | model.f.known_convex
    violation = best.metrics.violation / tol
    ending = Ending(run.stop, nit, run.progress.best.proved, violation, limit_is_stall=True)
    verdict = judge(jnp, ending, _Checks(model, best, valid, tol, max_iter))

    # A trace has no clock and no Ctrl-C, and it cannot raise an error.
    claims = {Status.INVALID_INPUT: ~valid} | {
        Status[each.name]: holds
        for each, holds in verdict.claims().items()
        if each.name in Status.__members__
    }
    status = first(jnp, claims, Status.INACCURATE).astype(jnp.int32)
    without_a_point = {jnp.nan: ~valid, jnp.inf: verdict.infeasible, -jnp.inf: verdict.unbounded}
    fun = first(jnp, without_a_point, best.metrics.fun)
    # Zeros, unlike NaN, can be masked out of a loss without spoiling its gradient.
    point = best.point.x, best.point.y, best.point.z
    x, y, z = select(valid & defined, point, (0.0, 0.0, 0.0))
    face = Face.at(work, best.point, best.trend)
    return Solution(x, fun, y, z, status, nit.astype(jnp.int32)), face


class _Checks(NamedTuple):
    """The verdict's tests, on the device."""

    model: Form
    best: Verified
    valid: Array
    tol: Array
    max_iter: Array

    def convexity(self, needed: Array) -> tuple[Array, Array]:
        crosses, bulges = _test_convexity(self.model, self.best)
        return needed & self.valid & crosses, needed & self.valid & bulges

    def certificates(self, needed: Array, rays: Array) -> tuple[Array, Array]:
        x, needed = self.best.point.x, needed & self.valid
        found = certificates.search(
            self.model, x, self.tol, self.max_iter, conflict=needed, ray=rays
        )
        return found.conflict, rays & found.feasible_point & found.ray


def _test_convexity(model: Form, best: Verified) -> tuple[Array, Array]:
    f, x = model.f, best.point.x
    if isinstance(f, QuadraticTerm):
        return jnp.array(False), _is_indefinite(model, f, best)
    if f.known_convex:
        return jnp.array(False), jnp.array(False)
    return verify.undercuts_tangent(model, x, jnp.asarray(probe_directions(x.shape[0])))


def _is_indefinite(model: Form, f: QuadraticTerm, best: Verified) -> Array:
    """The tests of `Quadratic.check` and of `hides_descent`, on the variables that can move."""
    backend, free = model.backend, jnp.where(model.box.fixed, 0.0, 1.0)
    P, own = f.P.scaled(free, free), free * f.curvatures()

    def lacks(shift: Array) -> Array:
        if isinstance(P, Diagonal):
            return jnp.any(own + shift <= 0)
        return ~backend.cholesky(P.dense(), shift).ok

    def beyond_rounding() -> Array:
        largest = convexity.spectral_radius(backend, P, own.shape[0])
        allowance = negligible_curvature(model.box, best.point.x, best.metrics.fun)
        shift = convexity.rounding_shift(backend, P, own, largest, allowance)
        return lacks(jnp.minimum(shift, convexity.ROUNDING * largest + HAIR))

    doubtful = lacks(convexity.NEGLIGIBLE * abs(own) + HAIR)
    return only_if(doubtful, beyond_rounding, jnp.array(False))
