"""The driver's loop on the device: the default method's steps, under the rules of `driver.Run`."""

from collections.abc import Callable
from typing import NamedTuple

from gramian.driver.loop import assess
from gramian.driver.progress import PATIENCE, POLISHING, Progress, is_finite, rank
from gramian.driver.run import Iterate
from gramian.ipm.primal_dual import State
from gramian.ipm.work import Work
from gramian.jax.control import select
from gramian.jax.face import closing, in_doubt
from gramian.methods import PrimalDual
from gramian.model.form import Form
from gramian.verify import Metrics, Point
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp

METHOD = PrimalDual()


class Verified(NamedTuple):
    point: Point
    metrics: Metrics
    closing: Array
    """The bounds on which the step to this point closed in."""


class Course(NamedTuple):
    """A run so far."""

    best: Verified
    nit: Array
    defined: Array
    """Whether the start was finite."""
    curves_down: Array
    ended: Array
    """Whether something other than the limit on iterations has ended it."""
    notes: Array
    """Whatever the observer keeps."""


class _Running(NamedTuple):
    course: Course
    state: State
    progress: Progress
    proofs: Array


Observer = Callable[[Array, Iterate], tuple[Array, Array]]
"""From its notes and an iterate, to its next notes and whether it has seen enough."""


def _unobserved(notes: Array, now: Iterate) -> tuple[Array, Array]:
    return notes, jnp.array(False)


def drive(
    model: Form,
    work: Work,
    tol: Array | float,
    max_iter: Array,
    observe: Observer = _unobserved,
    notes: Array = (),
) -> Course:
    """Step until a point is proved and polished, or something else ends the run."""
    (m, n), first = model.A.shape, METHOD.init(model, work, None)

    def unfinished(running: _Running) -> Array:
        return ~running.course.ended & (running.course.nit < max_iter)

    # The start takes a turn of the loop without a step, so that `verify` is compiled only once.
    def turn(running: _Running) -> _Running:
        course, at_start = running.course, running.course.nit < 0
        state = jax.lax.cond(at_start, lambda: first, lambda: METHOD.step(work, running.state))
        assessment = assess(model, METHOD.report(work, state), tol)
        now = assessment.unpacked(assessment.numbers, lambda flag: flag != 0)
        finite = is_finite(jnp, now.metrics, now.merit)
        latest = Verified(now.point, now.metrics, closing(running.state.point, state.point))
        improves = finite & ~_beats(course.best.metrics, now.metrics, tol)
        best = select(at_start | improves, latest, course.best)

        # The start is never final: a first step is what checks the curvature.
        proved = best.metrics.optimal(tol) & ~at_start
        proofs = running.proofs + proved
        # Derivatives need the active bounds, which a further step makes plain.
        settled = (best.metrics.error <= tol) & ~in_doubt(work, state.point, latest.closing)
        polished = proved & (settled | (proofs > POLISHING))
        progress = select(
            at_start,
            Progress.at_start(jnp, now.metrics, now.merit),
            running.progress.after(jnp, now.metrics, now.merit),
        )
        stalled = ~finite | progress.has_ended(now.metrics, PATIENCE * METHOD.max_iter)
        notes, enough = observe(course.notes, now)
        ended = polished | stalled | now.curves_down | enough
        course = Course(
            best, course.nit + 1, course.defined | finite, now.curves_down, ended, notes
        )
        # In lockstep, a member that has ended goes on stepping in vain. From its first state that
        # is cheap; from its last, it would hold the others up with its refinements.
        return _Running(course, select(ended, first, state), progress, proofs)

    no, origin = jnp.array(False), Point(jnp.zeros(n), jnp.zeros(m), jnp.zeros(n))
    unknown = Metrics(*jnp.full(len(Metrics._fields), jnp.inf))
    blank = Course(
        Verified(origin, unknown, work.bounds.present < 0), jnp.int32(-1), no, no, no, notes
    )
    running = _Running(blank, first, Progress.at_start(jnp, unknown, unknown.error), jnp.int32(0))
    return jax.lax.while_loop(unfinished, turn, running).course


def _beats(one: Metrics, other: Metrics, tol: Array | float) -> Array:
    """Python's `<` on the tuples by which the host's driver ranks its iterates."""
    ours, theirs = ((~each.optimal(tol), *rank(jnp, each)) for each in (one, other))
    less = jnp.array(False)
    for a, b in zip(reversed(ours), reversed(theirs), strict=True):
        less = (a < b) | ((a == b) & less)
    return less
