"""Choosing the direction of an iteration: several cheap solves on one expensive factor."""

from typing import Any, NamedTuple, Protocol

from gramian.ipm.barrier import Bounds, Variables
from gramian.model.box import HAIR
from gramian_backend import Array

# μ falls by no more than this in one iteration, so that the residuals can keep up with it.
LEAST_CENTRING = 1e-6
# Mehrotra has 3. Centrality correctors let a step aim lower than that.
CENTRING_POWER = 4
# After a predictor this short, its second-order term speaks of a point that is out of reach.
SHORT_PREDICTOR = 0.1
# A centrality corrector aims at a step this many times as long, plus AMBITION_OFFSET,
AMBITION = 1.5
AMBITION_OFFSET = 0.1
# and there brings each product w·z to within this factor of the target.
BAND = 10.0
# It is tried at this many multiples of WEIGHT_STEP.
WEIGHTS, WEIGHT_STEP = 3, 0.5
# It is kept if it lengthens the steps by this factor,
GAIN = 1.01
# and no more are tried once both steps are this long.
LONG_ENOUGH = 0.9


class Newton(Protocol):
    """Newton's equations at a point, factored."""

    @property
    def point(self) -> Variables: ...

    @property
    def bounds(self) -> Bounds: ...

    def direction(self, change: Array) -> Variables: ...


class Plan(NamedTuple):
    """A direction, the change in w·z that it was solved for, and its longest steps up to one."""

    change: Array
    direction: Variables
    primal: Array
    dual: Array


def plan(newton: Newton, change: Array, *, linear: bool) -> Plan:
    """Solve for a change in w·z. Only a linear objective lets the two steps differ freely."""
    xp, direction = newton.bounds.backend.xp, newton.direction(change)
    primal, dual = (
        xp.minimum(step, 1.0) for step in newton.bounds.longest_steps(newton.point, direction)
    )
    if not linear:
        primal = dual = xp.minimum(primal, dual)
    return Plan(change, direction, primal, dual)


def centring_target(newton: Newton, predictor: Plan) -> Array:
    """Mehrotra's choice of the next μ: the better the predictor does, the less it centres."""
    xp, point, mean = newton.bounds.backend.xp, newton.point, newton.bounds.mean
    mu = mean(point.products)
    reached = mean(point.moved(predictor.direction, predictor.primal, predictor.dual).products)
    return mu * xp.minimum(
        xp.maximum((reached / (mu + HAIR)) ** CENTRING_POWER, LEAST_CENTRING), 1.0
    )


def trust(newton: Newton, predictor: Plan) -> Array:
    """The share of the predictor's terms of the second order that a corrector takes."""
    xp, (_, _, primal, dual) = newton.bounds.backend.xp, predictor
    return xp.where(xp.minimum(primal, dual) < SHORT_PREDICTOR, primal * dual, 1.0)


def corrected(newton: Newton, predictor: Plan, target: Array, most: int, *, linear: bool) -> Plan:
    """Mehrotra's corrector, for what Newton's equations leave out of w·z; then `centred`."""
    second_order = trust(newton, predictor) * predictor.direction.products
    first = plan(newton, target - newton.point.products - second_order, linear=linear)
    return centred(newton, first, target, most, linear=linear)


def _weighted(newton: Newton, base: Plan, extra: Array, *, linear: bool) -> tuple[Plan, Array]:
    """The plan with the best multiple of an extra change, and whether that is more than none."""
    backend, xp, (_, _, w, z) = newton.bounds.backend, newton.bounds.backend.xp, newton.point
    old, new = base.direction, newton.direction(base.change + extra)
    shift = Variables(*(after - before for before, after in zip(old, new, strict=True)))
    weights = WEIGHT_STEP * xp.arange(1, WEIGHTS + 1, dtype=xp.float64, device=backend.device)

    def steps(start: Array, per_weight: Array, room: Array) -> Array:
        rates = start / room + weights[:, None, None] * (per_weight / room)
        return -1 / xp.minimum(xp.min(rates, axis=(1, 2)), -1.0)

    primal, dual = steps(old.w, shift.w, w), steps(old.z, shift.z, z + (1 - newton.bounds.present))
    if not linear:
        primal = dual = xp.minimum(primal, dual)
    chosen = xp.argmax(primal + dual, keepdims=True)
    weight, primal, dual = (xp.take(each, chosen)[0] for each in (weights, primal, dual))
    gained = (primal + dual >= GAIN * (base.primal + base.dual)) & (
        xp.minimum(primal, dual) >= LONG_ENOUGH * xp.minimum(base.primal, base.dual)
    )
    # A weight of zero, not a branch: that would be one more wait for the device.
    weight = xp.where(gained, weight, 0.0)
    primal, dual = xp.where(gained, primal, base.primal), xp.where(gained, dual, base.dual)
    return Plan(
        base.change + weight * extra, old.moved(shift, weight, weight), primal, dual
    ), gained


class _Correcting(NamedTuple):
    count: Any
    best: Plan
    gained: Array


def centred(newton: Newton, first: Plan, target: Array, most: int, *, linear: bool) -> Plan:
    """Gondzio's correctors: pull in the outlying products that block a longer step."""
    backend, xp = newton.bounds.backend, newton.bounds.backend.xp

    def worth_trying(now: _Correcting) -> Array:
        short = xp.minimum(now.best.primal, now.best.dual) < LONG_ENOUGH
        return now.gained & short & (now.count < most)

    def correct(now: _Correcting) -> _Correcting:
        best = now.best
        aims = (
            xp.minimum(AMBITION * step + AMBITION_OFFSET, 1.0) for step in (best.primal, best.dual)
        )
        reached = newton.point.moved(best.direction, *aims).products
        pull = xp.minimum(xp.maximum(reached, target / BAND), BAND * target) - reached
        extra = xp.maximum(pull, -BAND * target)
        return _Correcting(now.count + 1, *_weighted(newton, best, extra, linear=linear))

    return backend.while_loop(worth_trying, correct, _Correcting(0, first, first.primal >= 0)).best
