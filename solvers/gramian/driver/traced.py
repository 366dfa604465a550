"""The loop as part of a JAX program. Importing this module imports JAX."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar, cast

from gramian.driver.loop import assess
from gramian.driver.monitor import Progress, Stop, monitor
from gramian.driver.protocol import InnerMethod, Start, State, Work
from gramian.driver.run import Iterate
from gramian.driver.settings import PATIENCE, Criteria
from gramian.driver.watch import Watch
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


class Alarms(NamedTuple):
    conflict: Array
    ray: Array
    search: Array
    """Whether they are worth an LP."""


class TracedRun(NamedTuple):
    stop: Array
    progress: Progress
    best: Verified
    notes: Any
    """Whatever the observer keeps."""
    state: Any
    watch: Watch | None
    alarms: Alarms
    """Those that the run has paused for. It goes on from there if it is driven again."""


def _unobserved(notes: Any, now: Iterate) -> tuple[Any, Array]:
    return notes, False


def _no_trend(before: Any, after: Any) -> tuple[Array, Array]:
    return (), False


@dataclass(frozen=True)
class Loop(Generic[Work, State]):
    """`trend` reads something off a step, and says whether a further step would make it plainer.

    `observe` takes its notes and an iterate, to its next notes and whether it has seen enough.
    """

    method: InnerMethod[Work, State]
    model: Form
    work: Work
    tol: Array | float
    max_iter: Array
    trend: Callable[[State, State], tuple[Array, Array]] = _no_trend
    observe: Callable[[Any, Iterate], tuple[Any, Array]] = _unobserved

    def begin(
        self, *, notes: Any = (), watch: Watch | None = None, hint: Start | None = None
    ) -> TracedRun:
        (m, n), start = self.model.A.shape, self.method.init(self.model, self.work, hint)
        origin = Point(jnp.zeros(n), jnp.zeros(m), jnp.zeros(n))
        unknown = Metrics(*jnp.full(len(Metrics._fields), jnp.inf))
        # Typed now, because JAX traces a loop twice if its carry starts with Python's numbers.
        progress = jax.tree.map(lambda value: jnp.asarray(value, type(value)), Progress())
        blank = Verified(origin, unknown, self.trend(start, start)[0])
        return TracedRun(jnp.int32(Stop.NOT_YET), progress, blank, notes, start, watch, _silence())

    def drive(self, run: TracedRun, start: State) -> TracedRun:
        """Step until the monitor or the observer stops the loop, or an alarm is raised."""
        method, model, work, tol = self.method, self.model, self.work, self.tol
        criteria, scales = (
            Criteria(tol, self.max_iter, PATIENCE * method.max_iter),
            Scales.of(model),
        )

        def goes_on(run: TracedRun) -> Array:
            return (run.stop == Stop.NOT_YET) & ~run.alarms.conflict & ~run.alarms.ray

        # The start takes a turn of the loop without a step, so that `verify` is compiled only once.
        def turn(run: TracedRun) -> TracedRun:
            before, begun = run.state, run.progress.nit >= 0
            state = jax.lax.cond(begun, lambda: method.step(work, before), lambda: start)
            watch, assessment = assess(model, method.report(work, state), tol, scales, run.watch)
            now = assessment.unpacked(assessment.numbers, lambda flag: flag != 0)
            reading, unsettled = self.trend(before, state)
            quality = now.quality(tol)._replace(violation=jnp.float64(now.signs.violation))
            signals = now.signals._replace(unsettled=unsettled)
            progress, decision = monitor(jnp, criteria, run.progress, quality, signals)
            best = select(decision.is_best, Verified(now.point, now.metrics, reading), run.best)
            notes, enough = self.observe(run.notes, now)
            stop = jnp.where(enough, Stop.CALLBACK, decision.stop).astype(jnp.int32)
            raised = now.signs.conflict, now.signs.ray, decision.search
            alarms = Alarms(*(decision.examine & each for each in raised))
            # In lockstep, a member that has ended goes on stepping in vain. From its first state
            # that is cheap; from its last, it would hold the others up with its refinements.
            state = select(stop == Stop.NOT_YET, state, start)
            return TracedRun(stop, progress, best, notes, state, watch, alarms)

        return jax.lax.while_loop(goes_on, turn, run._replace(alarms=_silence()))


def _silence() -> Alarms:
    return Alarms(*jnp.zeros(len(Alarms._fields), bool))


def select(predicate: Array, if_true: T, if_false: T) -> T:
    """`where` for two trees."""
    return cast(T, jax.tree.map(lambda a, b: jnp.where(predicate, a, b), if_true, if_false))
