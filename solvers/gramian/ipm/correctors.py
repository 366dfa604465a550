"""Choosing the direction of an iteration: several cheap solves on one expensive factor."""

from operator import add
from typing import Any, NamedTuple

from gramian.ipm import settings
from gramian.ipm.linearisation import Change, Linearisation, Plan
from gramian.model.box import HAIR
from gramian_backend import Array


def centring_target(newton: Linearisation, predictor: Plan) -> Array:
    """Mehrotra's choice of the next μ: the better the predictor does, the less it centres."""
    xp, mu = newton.backend.xp, newton.mu
    reached = newton.point.moved_pairs(predictor.direction, predictor.primal, predictor.dual)
    sigma = (newton.work.cones.mu(reached) / (mu + HAIR)) ** settings.CENTRING_POWER
    return mu * xp.minimum(xp.maximum(sigma, settings.LEAST_CENTRING), 1.0)


def mehrotra(newton: Linearisation, predictor: Plan, target: Array) -> Plan:
    """The step towards the target, corrected for what Newton's equations leave out of w ∘ z."""
    xp, (_, direction, primal, dual) = newton.backend.xp, predictor
    share = xp.where(xp.minimum(primal, dual) < settings.SHORT_PREDICTOR, primal * dual, 1.0)
    each = zip(newton.scalings, direction.pairs, strict=True)
    return newton.plan(tuple(W.centring(target) - share * W.corrector(pair) for W, pair in each))


class _Correcting(NamedTuple):
    count: Any
    best: Plan
    gained: Array


def gondzio(newton: Linearisation, first: Plan, target: Array, most: int) -> Plan:
    """Centrality correctors: pull in the outlying products that block a longer step."""
    backend, xp = newton.backend, newton.backend.xp
    low, high = target / settings.CENTRALITY_BAND, settings.CENTRALITY_BAND * target
    counts = xp.arange(1, settings.WEIGHTS + 1, dtype=xp.float64, device=backend.device)
    weights = settings.WEIGHT_STEP * counts

    def into_band(products: Array) -> Array:
        return xp.maximum(xp.minimum(xp.maximum(products, low), high) - products, -high)

    def longer(step: Array) -> Array:
        return xp.minimum(settings.TRIAL_STEP_FACTOR * step + settings.TRIAL_STEP_OFFSET, 1.0)

    def worth_trying(now: _Correcting) -> Array:
        short = xp.minimum(now.best.primal, now.best.dual) < newton.work.cones.long_step
        return now.gained & short & (now.count < most)

    def correct(now: _Correcting) -> _Correcting:
        best = now.best
        trial = newton.point.moved_pairs(best.direction, longer(best.primal), longer(best.dual))
        each = zip(newton.scalings, trial, strict=True)
        extra = tuple(W.centrality(pair, into_band) for W, pair in each)
        return _Correcting(now.count + 1, *_weighted(newton, best, extra, weights))

    return backend.while_loop(worth_trying, correct, _Correcting(0, first, first.primal >= 0)).best


def _weighted(
    newton: Linearisation, base: Plan, extra: Change, weights: Array
) -> tuple[Plan, Array]:
    """The plan with the best multiple of an extra change, and whether that is more than none."""
    xp, old = newton.backend.xp, base.direction

    def change(weight: Array) -> Change:
        return tuple(own + weight * more for own, more in zip(base.change, extra, strict=True))

    shift = newton.direction(tuple(map(add, base.change, extra))).less(old)
    primal, dual = newton.planned_steps(
        *newton.work.cones.longest_steps_of_blends(
            newton.point.pairs, old.pairs, shift.pairs, weights
        )
    )
    chosen = xp.argmax(primal + dual, keepdims=True)
    best = xp.take(xp.stack([weights, primal, dual]), chosen, axis=1)
    weight, primal, dual = (best[k, 0] for k in range(3))
    gained = primal + dual >= settings.CORRECTOR_GAIN * (base.primal + base.dual)
    # A weight of zero, not a branch: that would be one more wait for the device.
    weight = xp.where(gained, weight, 0.0)
    primal, dual = xp.where(gained, primal, base.primal), xp.where(gained, dual, base.dual)
    return Plan(change(weight), old.moved(shift, weight, weight), primal, dual), gained
