"""A whole solve as one program: the run, and then the status that it has earned."""

from gramian import verify
from gramian.diagnose.curvature import negligible_curvature, probe_directions
from gramian.jax import certificates
from gramian.jax.control import only_if, select, usual_promotion
from gramian.jax.face import Face
from gramian.jax.loop import METHOD, Verified, drive
from gramian.jax.solution import Solution, Status
from gramian.jax.statement import is_valid
from gramian.model import convexity
from gramian.model.box import HAIR
from gramian.model.form import Form
from gramian.model.hessians import Diagonal
from gramian.objectives.quadratic import QuadraticTerm
from gramian.outcome import SUSPICIOUS
from gramian_backend import Array
from gramian_backend.jax_import import jnp


@usual_promotion()
def conclude(model: Form, tol: Array, max_iter: Array) -> tuple[Solution, Face]:
    """The counterpart of `outcome.conclude`, with its checks in the same order."""
    valid, work = is_valid(model), METHOD.prepare(model, None)
    course = drive(model, work, tol, jnp.where(valid, max_iter, 0))
    best = course.best
    if not model.f.known_convex:
        valid &= course.defined

    not_convex = course.curves_down | (valid & _fails_convexity_test(model, best))
    proved = best.metrics.optimal(tol) & (course.nit > 0)
    in_doubt = valid & ~not_convex & (~proved | (best.metrics.violation > SUSPICIOUS * tol))
    found = certificates.search(model, best.point.x, tol, max_iter, conflict=in_doubt, ray=~proved)
    unbounded = ~proved & found.feasible_point & found.ray

    verdicts = {
        Status.INVALID_INPUT: ~valid,
        Status.NOT_CONVEX: not_convex,
        Status.INFEASIBLE: found.conflict,
        Status.UNBOUNDED: unbounded,
        Status.OPTIMAL: proved,
        Status.INACCURATE: course.ended,
    }
    status = jnp.select(list(verdicts.values()), list(map(int, verdicts)), Status.ITERATION_LIMIT)
    fun = jnp.select(
        [~valid, found.conflict, unbounded], [jnp.nan, jnp.inf, -jnp.inf], best.metrics.fun
    )
    # Zeros, unlike NaN, can be masked out of a loss without spoiling its gradient.
    point = best.point.x, best.point.y, best.point.z
    x, y, z = select(valid & course.defined, point, (0.0, 0.0, 0.0))
    face = Face.at(work, best.point, best.closing)
    return Solution(x, fun, y, z, status.astype(jnp.int32), course.nit), face


def _fails_convexity_test(model: Form, best: Verified) -> Array:
    f, x = model.f, best.point.x
    if isinstance(f, QuadraticTerm):
        return _is_indefinite(model, f, best)
    if f.known_convex:
        return jnp.array(False)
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
