"""Estimation: trends, filters and fits, on the clocks and scales that the data came with."""

from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import scipy.optimize
import scipy.sparse as sp
from numpy.random import Generator

import gramian as gm
from bench.gallery.model import Answer, Model, family
from bench.gallery.references import by_peer, least_squares
from bench.gallery.statement import FREE, InCvxpy, Statement, at_least, at_most, equal, state

NOW = 1.8e9  # January 2027, in seconds since 1970.
HOUR, DAY, YEAR = 3600, 86_400, 31_557_600


def differences(n: int, order: int = 1) -> sp.csr_array:
    D = sp.eye_array(n, format="csr")
    for _ in range(order):
        D = D[1:] - D[:-1]
    return D


def fit(V: np.ndarray, y: np.ndarray, form: str) -> Statement | InCvxpy:
    """The least ‖V w − y‖²: as a function, in CVXPY, or with a variable for each residual."""
    m, n = V.shape
    if form == "function":
        return state(lambda w: jnp.sum((V @ w - y) ** 2), bounds=FREE, n=n)
    if form == "cvxpy":
        w = cp.Variable(n)
        return InCvxpy(cp.Problem(cp.Minimize(cp.sum_squares(V @ w - y))), w)
    squares = gm.Quadratic(np.diag(np.repeat([0.0, 2], [n, m])))
    return state(squares, equal(np.c_[V, np.eye(m)], y), bounds=FREE)


@family(span=[HOUR, DAY, YEAR], form=["function", "residuals", "cvxpy"])
def timestamp_trend(rng: Generator, span: int, form: str) -> Model:
    """A straight line through temperatures, against Unix time."""
    t = NOW + np.sort(rng.uniform(0, span, 80))
    y = 288 + 5 * (t - NOW) / span + 0.3 * rng.normal(size=t.size)
    value, (slope, level) = least_squares(np.vander(t - NOW, 2), y)
    x = np.array([slope, level - slope * NOW])
    x = np.r_[x, y - level - slope * (t - NOW)] if form == "residuals" else x
    return Model(fit(np.vander(t, 2), y, form), Answer(value, x, unique=True, cancels=True))


@family(span=[HOUR, DAY, 30 * DAY, YEAR])
def normal_equations(rng: Generator, span: int) -> Model:
    """The same line from VᵀV, which is all but singular. Against exact arithmetic on it."""
    t = NOW + np.linspace(0, span, 50).round()
    V, y = np.vander(t, 2), 20 + 5 * (t - NOW) / span + rng.normal(size=t.size)
    P, c = 2 * V.T @ V, -2 * V.T @ y
    a, b, d, p, q = map(Fraction, (P[0, 0], P[0, 1], P[1, 1], *c))
    slope, level = (b * q - d * p) / (a * d - b * b), (b * p - a * q) / (a * d - b * b)
    answer = Answer(float(p * slope + q * level) / 2 + y @ y, np.array([slope, level], float))
    return Model(state(gm.Quadratic(P, c, y @ y), bounds=FREE), answer)


@family(degree=[1, 2, 3, 5], form=["function", "residuals"])
def calendar_polynomial(rng: Generator, degree: int, form: str) -> Model:
    """A polynomial in the year. The terms of a quintic cancel to more digits than float64 has."""
    years = np.arange(1980.0, 2025)
    y = 340 + 1.8 * (years - 1980) + 3 * np.sin(years / 5) + rng.normal(size=years.size)
    curve = np.polynomial.Polynomial.fit(years, y, degree)
    x, residuals = curve.convert().coef[::-1], y - curve(years)
    x = np.r_[x, residuals] if form == "residuals" else x
    answer = Answer(residuals @ residuals, x, cancels=degree > 1)
    if degree > 3:  # Even at the optimum, f is then computed to only five digits.
        answer = replace(answer, scale=100 * answer.value, beyond_float64=True)
    return Model(fit(np.vander(years, degree + 1), y, form), answer)


@family(period=["quarter", "month", "day"], form=["matrix", "rows", "function", "cvxpy"])
def hodrick_prescott(rng: Generator, period: str, form: str) -> Model:
    """The trend of an output series in billions, with Ravn and Uhlig's weight for its period."""
    n, weight = {"quarter": (120, 1600), "month": (360, 129_600), "day": (400, 1.1e11)}[period]
    y = 9000 * np.exp(np.cumsum(rng.normal(0.6 / n, 0.1 / n**0.5, n)))
    D, line = differences(n, 2), np.polynomial.Polynomial.fit(np.arange(n), y, 1)(np.arange(n))
    stacked = np.r_[np.eye(n), weight**0.5 * D.toarray()]
    value, bend = least_squares(stacked, np.r_[y - line, np.zeros(n - 2)])
    x = line + bend
    if form == "matrix":
        objective = gm.Quadratic(2 * (sp.eye_array(n) + weight * D.T @ D), -2 * y, y @ y)
        statement = state(objective, bounds=FREE)
    elif form == "rows":
        P = sp.diags_array(np.repeat([2.0, 2 * weight], [n, n - 2]))
        objective = gm.Quadratic(P, np.r_[-2 * y, np.zeros(n - 2)], y @ y)
        statement = state(objective, equal(sp.hstack([D, -sp.eye_array(n - 2)]), 0), bounds=FREE)
        x = np.r_[x, D @ bend]
    elif form == "function":
        statement = state(
            lambda x: jnp.sum((y - x) ** 2) + weight * jnp.sum(jnp.diff(x, 2) ** 2),
            bounds=FREE,
            n=n,
        )
    else:
        trend = cp.Variable(n)
        cost = cp.sum_squares(y - trend) + weight * cp.sum_squares(cp.diff(trend, 2))
        statement = InCvxpy(cp.Problem(cp.Minimize(cost)), trend)
    return Model(statement, Answer(value, x, unique=True, cancels=period == "day"))


@family(steps=[20, 150], noise=[0.02, 5], northing=[0, 5.4e6])
def kalman_smoother(rng: Generator, steps: int, noise: float, northing: float) -> Model:
    """A vehicle's track from noisy fixes, in metres of a map grid.

    The variables are positions, speeds, accelerations and the errors of the fixes.
    """
    jolt, eye, D = 0.5, sp.eye_array(steps), differences(steps)
    fixes = northing + np.cumsum(15 + np.cumsum(rng.normal(0, jolt, steps)))
    fixes += rng.normal(0, noise, steps)
    push, now = sp.eye_array(steps - 1), sp.eye_array(steps - 1, steps)
    A = sp.block_array([[D, -now, -push / 2, None], [None, D, -push, None], [eye, None, None, eye]])
    weights = np.repeat([0, jolt**-2, noise**-2], [2 * steps, steps - 1, steps])
    statement = state(
        gm.Quadratic(sp.diags_array(weights)),
        equal(A, np.r_[np.zeros(2 * steps - 2), fixes]),
        bounds=FREE,
        origin=np.repeat([northing, 0], [steps, 3 * steps - 1]),
    )
    unit = np.repeat([1, jolt, noise], [2 * steps, steps - 1, steps])
    return by_peer(statement, unit, unique=True)


@family(against=["kelvin", "years", "seconds"], norm=[1, np.inf])
def robust_line(rng: Generator, against: str, norm: float) -> Model:
    """A line of least absolute or least greatest deviation, as an LP."""
    first, span = {"kelvin": (273.15, 40), "years": (1990, 35), "seconds": (NOW, DAY)}[against]
    t = first + span * np.sort(rng.random(60))
    u = (t - first) / span
    y = 100 + 15 * u + rng.standard_t(3, t.size)
    E = np.eye(t.size) if norm == 1 else np.ones((t.size, 1))

    def written(abscissa: np.ndarray) -> Statement:
        V, cost = np.vander(abscissa, 2), np.repeat([0.0, 1], [2, E.shape[1]])
        return state(cost, at_most(np.c_[V, -E], y), at_least(np.c_[V, E], y), bounds=FREE)

    tame = by_peer(written(u)).answer
    slope, level, *errors = tame.x
    x = np.r_[slope / span, level - slope * first / span, errors]
    return Model(written(t), Answer(tame.value, x, cancels=against == "seconds"))


@family(n=[30, 600], unit=[1e-6, 1, 1e5])
def isotonic(rng: Generator, n: int, unit: float) -> Model:
    """A rising response, in moles, as a share or in dollars. Against pooling adjacent violators."""
    y = unit * (np.linspace(0, 1, n) ** 2 + 0.2 * rng.normal(size=n))
    x = scipy.optimize.isotonic_regression(y).x
    objective = gm.Quadratic(2 * sp.eye_array(n), -2 * y, y @ y)
    statement = state(objective, at_least(differences(n), 0), bounds=FREE)
    return Model(statement, Answer(np.sum((x - y) ** 2), x, unique=True))


@family(n=[3, 20], distance=[0, 300], rows=[False, True])
def analytic_centre(rng: Generator, n: int, distance: float, rows: bool) -> Model:
    """The planted centre of G x ≤ h, at a distance from zero. The rows may be left unsaid."""
    G, slack = rng.normal(size=(4 * n, n)), rng.uniform(0.5, 3, 4 * n)
    G[-1] = -slack[-1] * (G[:-1].T @ (1 / slack[:-1]))
    x = distance + 0.1 * rng.normal(size=n)
    h = G @ x + slack
    limits = [at_most(G, h)] if rows else []
    statement = state(lambda x: -jnp.sum(jnp.log(h - G @ x)), *limits, bounds=FREE, n=n)
    return Model(statement, Answer(-np.sum(np.log(slack)), x, scale=n))
