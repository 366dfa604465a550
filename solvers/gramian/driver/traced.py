"""The loop as part of a JAX program. Importing this module imports JAX."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from gramian.driver.loop import assess
from gramian.driver.monitor import Progress, Stop, monitor
from gramian.driver.protocol import InnerMethod, State, Work
from gramian.driver.run import Iterate
from gramian.driver.settings import PATIENCE, Criteria
from gramian.model.form import Form
from gramian.verify import Metrics, Point, Scales
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp

T = TypeVar("T")


class Verified(NamedTuple):
    point: Point
    metrics: Metrics
    trend: Array
    """What was read off the step to this point."""


class TracedRun(NamedTuple):
    stop: Array
    progress: Progress
    best: Verified
    notes: Any
    """Whatever the observer keeps."""


def _unobserved(notes: Any, now: Iterate) -> tuple[Any, Array]:
    return notes, False


def _no_trend(before: Any, after: Any) -> tuple[Array, Array]:
    return (), False


def drive(
    method: InnerMethod[Work, State],
    model: Form,
    work: Work,
    tol: Array | float,
    max_iter: Array,
    *,
    trend: Callable[[State, State], tuple[Array, Array]] = _no_trend,
    observe: Callable[[Any, Iterate], tuple[Any, Array]] = _unobserved,
    notes: Any = (),
) -> TracedRun:
    """Step until the monitor or the observer stops the loop.

    `trend` reads something off a step, and says whether a further step would make it plainer.
    `observe` takes its notes and an iterate, to its next notes and whether it has seen enough.
    """
    criteria = Criteria(tol, max_iter, PATIENCE * method.max_iter)
    (m, n), start = model.A.shape, method.init(model, work, None)
    scales = Scales.of(model)

    # The start takes a turn of the loop without a step, so that `verify` is compiled only once.
    def turn(carry: tuple[TracedRun, State]) -> tuple[TracedRun, State]:
        run, before = carry
        state = jax.lax.cond(run.progress.nit < 0, lambda: start, lambda: method.step(work, before))
        assessment = assess(model, method.report(work, state), tol, scales)
        now = assessment.unpacked(assessment.numbers, lambda flag: flag != 0)
        reading, unsettled = trend(before, state)
        signals = now.signals._replace(unsettled=unsettled)
        progress, decision = monitor(jnp, criteria, run.progress, now.quality(tol), signals)
        best = select(decision.is_best, Verified(now.point, now.metrics, reading), run.best)
        notes, enough = observe(run.notes, now)
        stop = jnp.where(enough, Stop.CALLBACK, decision.stop).astype(jnp.int32)
        # In lockstep, a member that has ended goes on stepping in vain. From its first state that
        # is cheap; from its last, it would hold the others up with its refinements.
        return TracedRun(stop, progress, best, notes), select(stop == Stop.NOT_YET, state, start)

    origin = Point(jnp.zeros(n), jnp.zeros(m), jnp.zeros(n))
    unknown = Metrics(*jnp.full(len(Metrics._fields), jnp.inf))
    # Typed now, because JAX traces a loop twice if its carry starts with Python's numbers.
    progress = jax.tree.map(lambda value: jnp.asarray(value, type(value)), Progress())
    blank = Verified(origin, unknown, trend(start, start)[0])
    run = TracedRun(jnp.int32(Stop.NOT_YET), progress, blank, notes)
    return jax.lax.while_loop(lambda carry: carry[0].stop == Stop.NOT_YET, turn, (run, start))[0]


def select(predicate: Array, if_true: T, if_false: T) -> T:
    """`where` for two trees."""
    return cast(T, jax.tree.map(lambda a, b: jnp.where(predicate, a, b), if_true, if_false))
