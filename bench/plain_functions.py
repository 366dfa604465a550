"""Seeded problems whose objective is a plain `jax.numpy` function, written as a user first would.

Each generator gives arrays, and each function below it states a problem on them.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import gramian as gm
from bench.generators import fully_dense

RIDGE = 0.05
GROUP = 5
SMOOTHNESS = 100.0


class Composite(NamedTuple):
    """A x = b and x ≥ 0, with an objective in x and in B x + d."""

    A: Any
    b: Any
    B: Any
    d: Any


def few_features(m: int, n: int) -> Composite:
    """B has 40 rows where A has 1,000."""
    return _composite(m, n, max(m // 25, 1))


def many_features(m: int, n: int) -> Composite:
    """B has 400 rows where A has 1,000, and always a whole number of groups."""
    return _composite(m, n, GROUP * max(round(0.4 * m / GROUP), 2))


def _composite(m: int, n: int, features: int) -> Composite:
    (_, A, b), rng = fully_dense(m, n), np.random.default_rng(1)
    # B x is then spread over a few units, where softplus and log-sum-exp bend.
    B = 4 * rng.standard_normal((features, n)) / np.sqrt(n)
    return Composite(A, b, B, rng.standard_normal(features))


def separable_sum(data: Composite) -> gm.Problem:
    return gm.Problem(lambda x: x @ jnp.log(x), data.A, data.b)


def entropy_and_squares(data: Composite) -> gm.Problem:
    A, b, B, _ = data
    return gm.Problem(lambda x: x @ jnp.log(x) + jnp.sum((B @ x) ** 2), A, b)


def softplus(data: Composite) -> gm.Problem:
    A, b, B, d = data
    return gm.Problem(lambda x: jnp.sum(jax.nn.softplus(B @ x + d)) + RIDGE * x @ x, A, b)


def log_sum_exp(data: Composite) -> gm.Problem:
    A, b, B, d = data
    return gm.Problem(lambda x: jax.nn.logsumexp(B @ x + d) + RIDGE * x @ x, A, b)


def grouped_log_sum_exp(data: Composite) -> gm.Problem:
    A, b, B, d = data

    def f(x: Any) -> Any:
        return jnp.sum(jax.nn.logsumexp((B @ x + d).reshape(-1, GROUP), axis=1)) + RIDGE * x @ x

    return gm.Problem(f, A, b)


def likelihoods(samples: int, components: int) -> Any:
    """Of samples from a mixture of Gaussians in five dimensions, under each candidate centre."""
    rng = np.random.default_rng(0)
    centres = rng.standard_normal((components, 5))
    drawn = centres[rng.integers(0, max(components // 100, 2), samples)]
    drawn += rng.standard_normal(drawn.shape)
    return np.exp(-np.sum((drawn[:, None] - centres) ** 2, axis=2) / 2)


def mixture(L: Any) -> gm.Problem:
    return gm.Problem(lambda x: -jnp.mean(jnp.log(L @ x)), np.ones((1, L.shape[1])), 1)


class Market(NamedTuple):
    """The covariance of returns is F Fᵀ + diag(specific)."""

    F: Any
    specific: Any
    returns: Any


def market(factors: int, assets: int) -> Market:
    rng = np.random.default_rng(0)
    F = rng.standard_normal((assets, factors)) / np.sqrt(factors)
    return Market(F, rng.uniform(0.5, 2, assets), rng.normal(0.05, 0.03, assets))


def factor_model(data: Market) -> gm.Problem:
    F, specific, returns = data

    def f(x: Any) -> Any:
        return jnp.sum((F.T @ x) ** 2) + specific @ x**2 - returns @ x

    return gm.Problem(f, np.ones((1, returns.size)), 1)


def noisy_signal(_: int, samples: int) -> Any:
    """A wave that dips below zero, so that the bounds matter."""
    noise = np.random.default_rng(0).normal(0, 0.3, samples)
    return 0.5 + np.sin(np.arange(samples) / 50) + noise


def smoothing(signal: Any) -> gm.Problem:
    def f(x: Any) -> Any:
        return jnp.sum((x - signal) ** 2) + SMOOTHNESS * jnp.sum(jnp.diff(x) ** 2)

    return gm.Problem(f, n=signal.size)


class Doses(NamedTuple):
    """D x should be above `goal` where `side` is −1, and below it where that is +1."""

    D: Any
    goal: Any
    side: Any


def doses(m: int, n: int) -> Doses:
    """As in radiotherapy, where a third of the rows want more than the others can bear."""
    D = 5 * np.random.default_rng(0).uniform(0, 1, (m, n)) ** 4 / n
    target = np.arange(m) % 3 == 0
    return Doses(D, np.where(target, 1.0, 0.3), np.where(target, -1.0, 1.0))


def penalties(data: Doses) -> gm.Problem:
    D, goal, side = data
    return gm.Problem(lambda x: jnp.sum(jnp.maximum(side * (D @ x - goal), 0) ** 2), n=D.shape[1])


def candidates(dimensions: int, points: int) -> Any:
    return np.random.default_rng(0).standard_normal((points, dimensions))


def d_optimal_design(V: Any) -> gm.Problem:
    def f(x: Any) -> Any:
        return -jnp.linalg.slogdet(V.T @ (x[:, None] * V))[1]

    return gm.Problem(f, np.ones((1, len(V))), 1)
