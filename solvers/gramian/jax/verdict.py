"""A whole solve as one program: the run, and then the status that it has earned."""

from dataclasses import replace
from typing import NamedTuple

from gramian import verify
from gramian.diagnose.curvature import negligible_curvature, probe_directions
from gramian.driver import Start, Stop
from gramian.driver.monitor import first
from gramian.driver.traced import Alarms, Loop, TracedRun, Verified, select
from gramian.driver.verdict import Ending, judge, needs_certificate, standing
from gramian.driver.watch import Watch
from gramian.ipm import phase_one
from gramian.ipm.primal_dual import State
from gramian.jax.certificates import METHOD, Findings, Inquiry
from gramian.jax.control import usual_promotion
from gramian.jax.face import Face, closing, in_doubt
from gramian.jax.solution import Solution, Status
from gramian.jax.statement import is_valid
from gramian.model import convexity
from gramian.model.box import HAIR, Box
from gramian.model.form import Form
from gramian.model.hessians import Diagonal
from gramian.objectives.quadratic import QuadraticTerm
from gramian.transforms.lowering import Lowering
from gramian_backend import Array, algebra
from gramian_backend.jax_import import jax, jnp


class _Attempt(NamedTuple):
    """The solve so far. Rows that conflict within tol are moved to agree, and it begins again."""

    rows: Box
    count: Array
    again: Array
    solution: Solution
    face: Face


@usual_promotion()
def conclude(model: Form, tol: Array, max_iter: Array) -> tuple[Solution, Face]:
    (m, n), valid = model.A.shape, is_valid(model)

    def attempt(before: _Attempt) -> _Attempt:
        moved, spent = replace(model, rows=before.rows), before.solution.nit
        # In lockstep, the others come along.
        wanted = valid & before.again
        solution, face, found = _solve(moved, model.rows, wanted, tol, max_iter, spent)
        unanswered = (solution.status == Status.INACCURATE) & (before.count == 0)
        rows = verify.rows_through(model, found.point)
        return _Attempt(rows, before.count + 1, unanswered & found.slight, solution, face)

    x, y, zero, lifted = (
        jnp.zeros(n),
        jnp.zeros(m),
        jnp.int32(0),
        jnp.zeros(Lowering.of(model).count),
    )
    solution = Solution(x, jnp.float64(0), y, x, zero, zero)
    face = Face(jnp.zeros((2, n + m), bool), y, x, jnp.float64(0), lifted, lifted)
    start = _Attempt(model.rows, zero, jnp.array(True), solution, face)
    last = jax.lax.while_loop(lambda now: now.again, attempt, start)
    return last.solution, last.face


def _solve(
    model: Form, stated: Box, valid: Array, tol: Array, max_iter: Array, spent: Array
) -> tuple[Solution, Face, Findings]:
    hint, entered = None, jnp.array(True)
    if model.edges:
        x, entered, _ = phase_one.centre(model)
        hint = Start(x)
    work, watch = METHOD.prepare(model, hint), Watch.of(model, stated, tol)

    def trend(before: State, after: State) -> tuple[Array, Array]:
        """Derivatives need the active bounds, which a further step makes plain."""
        closed = closing(before.point, after.point)
        return closed, in_doubt(work, after.point, closed)

    loop = Loop(METHOD, model, work, tol, jnp.where(valid & entered, max_iter - spent, 0), trend)
    inquiry, fresh = Inquiry(model, watch.allowance, max_iter), loop.begin(watch=watch, hint=hint)

    def stretch(carry: tuple[TracedRun, Findings]) -> tuple[TracedRun, Findings]:
        """Run to the next alarm, or to the end. One compiled search serves both."""
        run = loop.drive(carry[0], fresh.state)
        ending, alarms = _ending(run), run.alarms
        so_far = standing(jnp, ending)
        final = needs_certificate(ending, so_far) & valid
        alarms = select(final, Alarms(True, ~so_far.proved, True), alarms)
        assert run.watch is not None
        clues = run.watch.clues
        clues = clues._replace(nearest=jnp.where(so_far.proved, run.best.point.x, clues.nearest))
        found = inquiry.examine(carry[1], clues, alarms, final=final)
        reasons = {Stop.CONFLICT: found.conflict | found.slight, Stop.RAY: found.ray}
        stop = jnp.where(run.stop == Stop.NOT_YET, first(jnp, reasons, Stop.NOT_YET), run.stop)
        return run._replace(stop=stop.astype(jnp.int32)), found

    carry = fresh, inquiry.begin()
    run, found = jax.lax.while_loop(lambda now: now[0].stop == Stop.NOT_YET, stretch, carry)
    best, nit, defined = run.best, spent + run.progress.nit, run.stop != Stop.UNDEFINED_AT_START
    defined &= entered
    valid &= defined | model.f.known_convex | found.conflict
    ending = _ending(run)
    # A point that plainly misses a row has no standing once a better one is known.
    ending = ending._replace(proved=ending.proved & ~(found.slight & (ending.violation > 1)))
    verdict = judge(jnp, ending, _Checks(model, best, valid, defined, found))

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
    return Solution(x, fun, y, z, status, nit.astype(jnp.int32)), face, found


def _ending(run: TracedRun) -> Ending:
    best = run.progress.best
    return Ending(run.stop, run.progress.nit, best.proved, best.violation, limit_is_stall=True)


class _Checks(NamedTuple):
    """The verdict's tests, on the device."""

    model: Form
    best: Verified
    valid: Array
    defined: Array
    found: Findings

    def convexity(self, needed: Array) -> tuple[Array, Array]:
        crosses, bulges = _test_convexity(self.model, self.best)
        needed &= self.valid & self.defined
        return needed & crosses, needed & bulges

    def certificates(self, needed: Array, rays: Array) -> tuple[Array, Array]:
        found, needed = self.found, needed & self.valid
        return needed & found.conflict, needed & rays & found.feasible & found.ray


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
    return algebra.only_if(backend, doubtful, beyond_rounding, jnp.array(False))
