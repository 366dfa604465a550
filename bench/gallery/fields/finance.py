"""Finance: portfolios and trades, in dollars and in daily variances."""

import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

import gramian as gm
from bench.gallery.model import INFEASIBLE, UNBOUNDED, Answer, Model, family
from bench.gallery.references import by_peer
from bench.gallery.statement import FREE, at_least, equal, state

# Daily standard deviations of returns.
VOLATILITY = {"stocks": 1.5e-2, "bills": 2e-5}


def covariance(rng: Generator, n: int, volatility: float) -> np.ndarray:
    """That of a market factor, two lesser ones, and each asset's own risk."""
    loadings = np.c_[rng.uniform(0.4, 1, n), 0.3 * rng.normal(size=(n, 2))]
    return volatility**2 * (loadings @ loadings.T + np.diag(rng.uniform(0.2, 1, n)))


@family(assets=list(VOLATILITY), wealth=[1, 5e7], ambition=[0.3, 0.9, 1.01])
def markowitz(rng: Generator, assets: str, wealth: float, ambition: float) -> Model:
    """The least variance for a return, long only. No mix earns more than the best asset."""
    n, volatility = int(rng.integers(10, 80)), VOLATILITY[assets]
    P, means = covariance(rng, n, volatility), volatility * rng.uniform(0.01, 0.06, n)
    target = at_least(means, ambition * means.max() * wealth)
    statement = state(gm.Quadratic(2 * P), equal(np.ones(n), wealth), target)
    return by_peer(statement, wealth, unique=True)


@family(assets=list(VOLATILITY), n=[8, 150], form=["variance", "deviation"])
def minimum_variance(rng: Generator, assets: str, n: int, form: str) -> Model:
    """With short sales, so that the weights are P⁻¹1 over their sum."""
    P = covariance(rng, n, VOLATILITY[assets])
    x = np.linalg.solve(P, np.ones(n))
    x /= x.sum()
    if form == "variance":
        objective, value = gm.Quadratic(2 * P), x @ P @ x
    else:
        objective, value = lambda w: jnp.sqrt(w @ P @ w), np.sqrt(x @ P @ x)
    return Model(state(objective, equal(np.ones(n), 1), bounds=FREE), Answer(value, x, unique=True))


@family(wealth=[1, 1e6], quantile=[0.02, 1.645, 2.326])
def value_at_risk(rng: Generator, wealth: float, quantile: float) -> Model:
    """The least quantile·deviation − mean, as a `Norm`. A small quantile leaves it no floor."""
    n = 25
    P, means = covariance(rng, n, VOLATILITY["stocks"]), rng.normal(5e-4, 5e-4, n)
    both = np.c_[np.ones(n), means]
    (a, b), (_, c) = both.T @ np.linalg.solve(P, both)
    exposures = equal(np.c_[quantile * np.linalg.cholesky(P).T, -np.eye(n)], 0)
    objective = gm.Norm(np.r_[-means, np.zeros(n)], np.arange(n, 2 * n))
    statement = state(objective, exposures, equal(np.repeat([1, 0], n), wealth), bounds=FREE)
    discriminant = b * b - a * (c - quantile**2)
    if discriminant < 0:
        return Model(statement, UNBOUNDED)
    return Model(statement, Answer(wealth * (np.sqrt(discriminant) - b) / a))


@family(scenarios=[100, 500], wealth=[1, 1e8])
def expected_shortfall(rng: Generator, scenarios: int, wealth: float) -> Model:
    """Rockafellar and Uryasev's LP, in holdings, the value at risk and the losses beyond it."""
    n = 20
    root = np.linalg.cholesky(covariance(rng, n, VOLATILITY["stocks"]))
    returns = 4e-4 + rng.standard_t(4, (scenarios, n)) @ root.T
    sizes = [n, 1, scenarios]
    statement = state(
        np.repeat([0, 1, 1 / (0.05 * scenarios)], sizes),
        at_least(sp.hstack([returns, np.ones((scenarios, 1)), sp.eye_array(scenarios)]), 0),
        equal(np.repeat([1, 0, 0], sizes), wealth),
        bounds=(np.repeat([0, -np.inf, 0], sizes), np.repeat([wealth / 5, np.inf, np.inf], sizes)),
    )
    return by_peer(statement, wealth * np.repeat([1, 0.01, 0.01], sizes))


@family(years=[8, 40], dollars=[1e4, 1e9])
def cash_flow_matching(rng: Generator, years: int, dollars: float) -> Model:
    """The cheapest bonds that pay a pension fund's liabilities, with spare cash carried forward."""
    n, dates = 3 * years, np.arange(1, years + 1)[:, None]
    maturity, coupon = rng.integers(1, years + 1, n), rng.uniform(1, 7, n)
    flows = coupon * (dates <= maturity) + 100 * (dates == maturity)
    prices = np.sum(flows / 1.04**dates, axis=0) * rng.uniform(0.99, 1.01, n)
    carry = 1.01 * np.eye(years, k=-1) - np.eye(years)
    rows = equal(np.c_[flows, carry], dollars * rng.uniform(0.5, 1.5, years))
    statement = state(np.r_[prices, np.zeros(years)], rows)
    return by_peer(statement, np.repeat([dollars / 100, dollars], [n, years]))


@family(strikes=[6, 40], mispricing=[0, 0.05, 2])
def arbitrage(rng: Generator, strikes: int, mispricing: float) -> Model:
    """The cheapest book of calls that never loses. One dear call gives free money."""
    levels = np.linspace(3000, 6000, strikes + 2)
    payoff = np.c_[np.ones(levels.size), np.maximum(levels[:, None] - levels[:-1], 0)]
    prices = 0.97 * rng.dirichlet(np.full(levels.size, 5)) @ payoff
    if mispricing:
        k = strikes // 2
        prices[k] = (prices[k - 1] + prices[k + 1]) / 2 + mispricing
    answer = UNBOUNDED if mispricing else Answer(0, np.zeros(prices.size), scale=prices.mean())
    return Model(state(prices, at_least(payoff, 0), bounds=FREE), answer)


@family(periods=[13, 390], shares=[1e4, 5e6])
def optimal_execution(rng: Generator, periods: int, shares: float) -> Model:
    """Almgren and Chriss's sale of a block in a day. The holdings fall as a hyperbolic sine."""
    impact, risk = 2.5e-6 * periods, rng.uniform(1e-6, 1e-5) / periods
    rate = np.arccosh(1 + risk / impact / 2)
    held = shares * np.sinh(rate * np.arange(periods, -1, -1)) / np.sinh(rate * periods)
    x, weights = np.r_[held[1:], -np.diff(held)], np.repeat([risk, impact], periods)
    eye = sp.eye_array(periods)
    sales = sp.hstack([eye - sp.eye_array(periods, k=-1), eye])
    statement = state(
        gm.Quadratic(sp.diags_array(2 * weights)),
        equal(sales, np.r_[shares, np.zeros(periods - 1)]),
        equal(np.repeat([0, 1], periods), shares),
    )
    return Model(statement, Answer(weights @ x**2, x, unique=True))


@family(horses=[6, 40], bankroll=[1, 25_000])
def kelly_betting(rng: Generator, horses: int, bankroll: float) -> Model:
    """The fastest growth of wealth comes from stakes in proportion to the chances."""
    chances, odds = rng.dirichlet(np.full(horses, 2)), horses * rng.uniform(0.5, 2, horses)
    statement = state(
        lambda stakes: chances @ jnp.log(odds * stakes / bankroll),
        equal(np.ones(horses), bankroll),
        maximize=True,
    )
    value = chances @ np.log(odds * chances)
    return Model(statement, Answer(value, bankroll * chances, unique=True, scale=1))


@family(assets=list(VOLATILITY))
def risk_budgeting(rng: Generator, assets: str) -> Model:
    """Spinu's form of risk parity. The budgets are the risks of a planted portfolio."""
    n = 30
    P, x = abs(covariance(rng, n, VOLATILITY[assets])), rng.uniform(0.5, 2, n)
    x /= np.sqrt(x @ P @ x)
    budgets = x * (P @ x)
    statement = state(lambda x: x @ P @ x / 2 - budgets @ jnp.log(x), n=n)
    return Model(statement, Answer(0.5 - budgets @ np.log(x), x, scale=1))


@family(n=[12, 200], cap=[0.999, 1.001, 3])
def index_tracking(rng: Generator, n: int, cap: float) -> Model:
    """The least tracking variance, with no weight above cap/n. Below 1, they cannot add up."""
    P, index = covariance(rng, n, VOLATILITY["stocks"]), rng.dirichlet(np.full(n, 0.3))
    objective = gm.Quadratic(2 * P, -2 * P @ index, index @ P @ index)
    statement = state(objective, equal(np.ones(n), 1), bounds=(0, cap / n))
    if cap < 1:
        return Model(statement, INFEASIBLE)
    return by_peer(statement, 1 / n, scale=index @ P @ index)
