"""Statistics: regressions and classifiers, on features that nobody has standardised."""

from collections.abc import Callable

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
from numpy.random import Generator
from scipy.special import expit, logsumexp, softmax

import gramian as gm
from bench.gallery.model import INFEASIBLE, Answer, Model, family
from bench.gallery.references import by_clarabel, by_peer, least_squares, multiplier
from bench.gallery.statement import FREE, InCvxpy, equal, state

# The means and deviations of an age, an income in dollars, a calendar year and a share.
SURVEY = np.array([45, 60_000, 2015, 0.3]), np.array([12, 25_000, 5, 0.1])
# From zero, Newton's method needs under ten on standard features.
NEWTON_STEPS = 30


def design(rng: Generator, m: int, features: str) -> tuple[np.ndarray, np.ndarray]:
    """Standard features Z after a column of ones, and the T for which Z T is what was recorded."""
    Z, T = np.c_[np.ones(m), rng.normal(size=(m, 4))], np.eye(5)
    if features == "raw":
        T[0, 1:], T[1:, 1:] = SURVEY[0], np.diag(SURVEY[1])
    return Z, T


def likeliest(Z: np.ndarray, y: np.ndarray, mean: Callable, variance: Callable) -> np.ndarray:
    """The coefficients of a generalised linear model, by Fisher's scoring."""
    w = np.zeros(Z.shape[1])
    for _ in range(NEWTON_STEPS):
        mu = mean(Z @ w)
        w += np.linalg.solve(Z.T * variance(mu) @ Z, Z.T @ (y - mu))
    return w


SOFTPLUS = {
    "logaddexp": lambda z: jnp.logaddexp(0, z),
    "naive": lambda z: jnp.log(1 + jnp.exp(z)),
    "stable": lambda z: jnp.maximum(z, 0) + jnp.log1p(jnp.exp(-abs(z))),
}


@family(features=["standard", "raw"], spelling=list(SOFTPLUS))
def logistic_regression(rng: Generator, features: str, spelling: str) -> Model:
    Z, T = design(rng, 300, features)
    X, y = Z @ T, (rng.random(len(Z)) < expit(Z @ rng.normal(0, 0.7, 5))).astype(float)
    w = likeliest(Z, y, expit, lambda p: p * (1 - p))
    statement = state(lambda w: jnp.sum(SOFTPLUS[spelling](X @ w) - y * (X @ w)), bounds=FREE, n=5)
    value = np.sum(np.logaddexp(0, Z @ w) - y * (Z @ w))
    return Model(statement, Answer(value, np.linalg.solve(T, w)))


@family(features=["standard", "raw"], events=[2, 5000])
def poisson_regression(rng: Generator, features: str, events: float) -> Model:
    Z, T = design(rng, 200, features)
    X, y = Z @ T, rng.poisson(events * np.exp(Z @ rng.normal(0, 0.2, 5))).astype(float)
    w = likeliest(Z, y / events, np.exp, lambda mu: mu) + np.log(events) * np.eye(5)[0]
    statement = state(lambda w: jnp.sum(jnp.exp(X @ w) - y * (X @ w)), bounds=FREE, n=5)
    value = np.sum(np.exp(Z @ w) - y * (Z @ w))
    return Model(statement, Answer(value, np.linalg.solve(T, w), scale=y.sum()))


@family(features=["standard", "raw"], penalty=[1e-3, 10])
def ridge_regression(rng: Generator, features: str, penalty: float) -> Model:
    """Written with norms, whose gradient at zero is NaN."""
    Z, T = design(rng, 60, features)
    X, y = Z @ T, Z @ rng.normal(size=5) + rng.normal(size=len(Z))
    value, w = least_squares(np.r_[X, penalty**0.5 * np.eye(5)], np.r_[y, np.zeros(5)])
    norm = jnp.linalg.norm
    statement = state(lambda w: norm(X @ w - y) ** 2 + penalty * norm(w) ** 2, bounds=FREE, n=5)
    return Model(statement, Answer(value, w))


@family(classes=[3, 6])
def softmax_regression(rng: Generator, classes: int) -> Model:
    """Soft labels from a planted model. Adding one vector to every class's changes nothing."""
    Z, W = design(rng, 120, "standard")[0], rng.normal(size=(5, classes))
    labels = softmax(Z @ W, axis=1)

    def cross_entropy(w: np.ndarray) -> np.ndarray:
        return -jnp.sum(labels * jax.nn.log_softmax(Z @ w.reshape(W.shape))) / len(Z)

    answer = Answer(-np.sum(labels * np.log(labels)) / len(Z), W.ravel())
    return Model(state(cross_entropy, bounds=FREE, n=W.size), answer)


@family(m=[30, 200], penalty=["squares", "absolute"], weight=[0.01, 1])
def hinge_loss(rng: Generator, m: int, penalty: str, weight: float) -> Model:
    """A support vector machine, in CVXPY."""
    X, w, b = rng.normal(size=(m, 6)), cp.Variable(6), cp.Variable()
    labels = np.sign(X @ rng.normal(size=6) + 0.5 * rng.normal(size=m))
    size = cp.sum_squares(w) if penalty == "squares" else cp.norm1(w)
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, X @ w + b)))
    statement = InCvxpy(cp.Problem(cp.Minimize(loss + weight * size)), w)
    return Model(statement, Answer(*by_clarabel(statement)))


@family(m=[40, 200], C=[1, 1000])
def kernel_machine(rng: Generator, m: int, C: float) -> Model:
    """The dual of a support vector machine. Its Gaussian kernel is singular to rounding."""
    X = rng.normal(size=(m, 2))
    labels = np.sign(np.sum(X**2, axis=1) - 1.4 + 0.5 * rng.normal(size=m))
    K = np.exp(-0.3 * np.sum((X[:, None] - X) ** 2, axis=2))
    objective = gm.Quadratic(-K * np.outer(labels, labels), np.ones(m))
    return by_peer(state(objective, equal(labels, 0), bounds=(0, C), maximize=True))


@family(features=["standard", "raw"], loss=["median", "decile", "huber", "minimax"])
def robust_regression(rng: Generator, features: str, loss: str) -> Model:
    """Quantile and other fits of house prices, in CVXPY."""
    Z, T = design(rng, 120, features)
    y, dollars = 8 + Z @ rng.normal(size=5) + rng.standard_t(3, len(Z)), T[2, 2]

    def written(X: np.ndarray, unit: float) -> InCvxpy:
        w = cp.Variable(5)
        r = unit * y - X @ w
        losses = {
            "median": cp.norm1(r),
            "decile": cp.sum(cp.maximum(0.9 * r, -0.1 * r)),
            "huber": cp.sum(cp.huber(r, unit)) / unit,
            "minimax": cp.max(cp.abs(r)),
        }
        return InCvxpy(cp.Problem(cp.Minimize(losses[loss])), w)

    return Model(written(Z @ T, dollars), Answer(dollars * by_clarabel(written(Z, 1))[0]))


@family(shape=[(60, 15), (40, 120)], unit=[1e-4, 1e3])
def lasso(rng: Generator, shape: tuple[int, int], unit: float) -> Model:
    """A sparse regression of small or large responses, in CVXPY."""
    X = rng.normal(size=shape)
    y = X[:, :5] @ rng.normal(size=5) + 0.3 * rng.normal(size=len(X))

    def written(y: np.ndarray) -> InCvxpy:
        w, weight = cp.Variable(shape[1]), 0.1 * np.max(abs(X.T @ y))
        cost = cp.sum_squares(X @ w - y) / 2 + weight * cp.norm1(w)
        return InCvxpy(cp.Problem(cp.Minimize(cost)), w)

    value, w = by_clarabel(written(y))
    return Model(written(unit * y), Answer(unit**2 * value, unit * w, unique=True))


@family(levels=["die", "incomes"], mean=[0.7, 0.995, 1.01])
def maximum_entropy(rng: Generator, levels: str, mean: float) -> Model:
    """Jaynes's distribution with a given mean, which is this share of the highest level."""
    values = np.arange(1.0, 7) if levels == "die" else np.sort(rng.uniform(1e4, 5e5, 200))
    u = values / values[-1]
    statement = state(gm.Entropy(), equal([np.ones_like(u), values], [1, mean * values[-1]]))
    if mean > 1:
        return Model(statement, INFEASIBLE)
    tilt = multiplier(lambda tilt: softmax(tilt * u) @ u - mean, -1e5, 1e5)
    value = tilt * mean - logsumexp(tilt * u)
    return Model(statement, Answer(value, softmax(tilt * u), scale=1))


@family(respondents=[50, 1500], population=[1e4, 3e8])
def survey_raking(rng: Generator, respondents: int, population: float) -> Model:
    """Weights nearest to the design's that match a census. They are planted as exp(Xλ) times it."""
    Z, T = design(rng, respondents, "raw")
    prior = population / respondents * rng.uniform(0.5, 1.5, respondents)
    x = prior * np.exp(Z @ rng.normal(0, 0.2, 5))
    statement = state(gm.Entropy(prior=prior), equal((Z @ T).T, x @ Z @ T))
    return Model(statement, Answer(x @ np.log(x / prior), x, unique=True, scale=population))
