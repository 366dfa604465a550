"""The search for a proof that a model is infeasible or unbounded, on the device.

It solves `diagnose`'s auxiliary LPs, and offers every iterate to `verify`. They are padded to one
shape, so that they share one compiled loop.
"""

import enum
from dataclasses import replace
from typing import NamedTuple

from gramian import verify
from gramian.diagnose.certificates import BRIEF, FEASIBLE
from gramian.diagnose.conflicts import OVERRUN, around, feasibility_lp, first_share
from gramian.diagnose.evidence import EXACTLY
from gramian.diagnose.rays import recession
from gramian.diagnose.search import AUXILIARY_TOL
from gramian.driver import Clues, Iterate
from gramian.driver.monitor import first
from gramian.driver.traced import Alarms, Loop, select
from gramian.jax.padding import padded
from gramian.methods import PrimalDual
from gramian.model.box import Box
from gramian.model.form import Form
from gramian_backend import Array, algebra
from gramian_backend.jax_import import jax, jnp

METHOD = PrimalDual()


class Stage(enum.IntEnum):
    """The LPs, in their order."""

    EXACT_ROWS = 0
    SLIGHTLY_WIDENED_ROWS = enum.auto()
    WIDENED_ROWS = enum.auto()
    STEEPEST_RAY = enum.auto()
    NONE = enum.auto()


class Findings(NamedTuple):
    """What has been verified. It is `diagnose`'s `Evidence`, and a ray."""

    point: Array
    violation: Array
    met_exactly: Array
    feasible: Array
    """Whether the point meets the rows closely enough for a ray to start from it."""
    depth: Array
    """The deepest conflict, as a share of what was allowed."""
    conflict: Array
    """Whether the rows conflict by more than their allowance."""
    ray: Array

    @property
    def met(self) -> Array:
        return self.violation <= 1

    @property
    def exact(self) -> Array:
        return self.depth > 0

    @property
    def slight(self) -> Array:
        return self.met & self.exact & ~self.conflict

    @property
    def settled(self) -> Array:
        return self.conflict | self.slight | self.met_exactly


class Inquiry(NamedTuple):
    model: Form
    allowance: verify.Allowance
    max_iter: Array

    def begin(self) -> Findings:
        x, no = self.model.box.innermost(), jnp.array(False)
        return Findings(x, jnp.float64(jnp.inf), no, no, jnp.float64(0), no, no)

    def examine(self, found: Findings, clues: Clues, alarms: Alarms, *, final: Array) -> Findings:
        """Test the clues, and solve the LPs that are called for. A ray calls for a point."""

        def at_hand() -> Findings:
            pairs = jnp.stack([clues.y, clues.dy]), jnp.stack([clues.x, clues.dx])

            def offer(found: Findings, pair: tuple[Array, Array]) -> tuple[Findings, None]:
                return self._offer(found, *pair, located=False), None

            return jax.lax.scan(offer, self._offer_point(found, clues.nearest), pairs)[0]

        def following(done: Array, found: Findings) -> Array:
            rows = ((alarms.conflict & alarms.search) | found.ray) & ~found.settled
            ray = alarms.ray & alarms.search & bool(self.model.f.degree)
            wanted = {
                Stage.STEEPEST_RAY: ray & ~(found.ray | found.conflict | found.slight),
                Stage.EXACT_ROWS: rows & ~found.exact,
                Stage.SLIGHTLY_WIDENED_ROWS: rows & found.exact & ~found.met,
                Stage.WIDENED_ROWS: rows & found.exact & ~found.met,
            }
            left = {stage: each & ~done[stage] for stage, each in wanted.items()}
            return first(jnp, dict(sorted(left.items())), Stage.NONE)

        def solve(carry: tuple[Array, Findings]) -> tuple[Array, Findings]:
            done, found = carry
            stage, most = following(done, found), jnp.where(final | found.ray, self.max_iter, BRIEF)
            # In lockstep, the others come along.
            budget = jnp.where(stage == Stage.NONE, 0, jnp.minimum(most, self.max_iter))
            return done.at[stage].set(True), self._solve(stage, found, budget)

        offered = algebra.only_if(self.model.backend, alarms.conflict | alarms.ray, at_hand, found)
        carry = jnp.zeros(len(Stage), bool), offered
        return jax.lax.while_loop(lambda now: following(*now) != Stage.NONE, solve, carry)[1]

    def _solve(self, stage: Array, found: Findings, budget: Array) -> Findings:
        model, origin, (m, n) = self.model, found.point, self.model.A.shape
        widened, for_ray = stage != Stage.EXACT_ROWS, stage == Stage.STEEPEST_RAY
        allowed, plain = self.allowance.at(model, origin), self.allowance.plain(model, origin)
        least = first_share(jnp, found.depth * jnp.max(plain / allowed))
        share = jnp.where(stage == Stage.SLIGHTLY_WIDENED_ROWS, least, 1.0 * widened)
        lp = feasibility_lp(around(model, origin, share * allowed))
        if model.f.degree:
            cube = _steepest_ray_lp(model)
            shape = cube.A.shape[0], n + 1
            lp = select(for_ray, padded(cube, shape), padded(lp, shape))
        lp = replace(lp, tests_flatness=False)

        def observe(found: Findings, now: Iterate) -> tuple[Findings, Array]:
            x, y = now.point.x[:n], now.point.y[:m]
            found = select(for_ray, found, self._offer_point(found, model.box.clip(origin + x)))
            found = self._offer(found, y, x, located=widened & ~for_ray)
            reached = found.conflict | (found.violation <= jnp.minimum(OVERRUN * share, 1.0))
            done = jnp.where(widened, reached, found.settled | found.exact)
            return found, jnp.where(for_ray, found.ray, done)

        loop = Loop(METHOD, lp, METHOD.prepare(lp, None), AUXILIARY_TOL, budget, observe=observe)
        run = loop.begin(notes=found)
        notes: Findings = loop.drive(run, run.state).notes
        return notes

    def _offer_point(self, found: Findings, x: Array) -> Findings:
        model, allowance = self.model, self.allowance
        violation = allowance.violation(model, x)
        strict = allowance._replace(tol=jnp.minimum(allowance.tol, FEASIBLE))
        offered = found._replace(
            point=x,
            violation=violation,
            met_exactly=(violation <= 1) & (verify.residual_at(model, x) <= EXACTLY),
            feasible=strict.violation(model, x) <= 1,
        )
        return select(violation <= found.violation, offered, found)

    def _offer(self, found: Findings, y: Array, direction: Array, *, located: Array) -> Findings:
        model, allowance, x = self.model, self.allowance, found.point
        allowed = jnp.where(located, allowance.at(model, x), allowance.plain(model, x))
        depth = verify.conflict_depth(model, y, allowed)
        return found._replace(
            depth=jnp.maximum(found.depth, depth),
            conflict=found.conflict | ((depth > 1) & ~found.met),
            ray=found.ray | verify.proves_ray(model, direction),
        )


def _steepest_ray_lp(model: Form) -> Form:
    cone = recession(model)
    return replace(cone, box=Box(model.backend, cone.box.clip(-1.0), cone.box.clip(1.0)))
