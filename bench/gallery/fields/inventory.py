"""Inventory and production: stocks that carry over, orders, and mixes of products."""

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

import gramian as gm
from bench.gallery.model import INFEASIBLE, Answer, Model, family
from bench.gallery.references import by_peer, multiplier
from bench.gallery.statement import InCvxpy, Rows, at_least, at_most, equal, state


def seasonal_demand(rng: Generator, periods: int, mean: float) -> np.ndarray:
    season = 1 - 0.4 * np.cos(2 * np.pi * np.arange(periods) / 12)
    return np.round(mean * season * rng.uniform(0.9, 1.1, periods))


def stock_balance(periods: int, kept: float = 1) -> sp.sparray:
    """What is made, plus what is kept of the last stock, less the new stock."""
    eye = sp.eye_array(periods)
    return sp.hstack([eye, kept * sp.eye_array(periods, k=-1) - eye], format="csr")


@family(periods=[12, 365], kept=[1, 0.9, 0.3], capacity=[0.95, 1.5])
def lot_sizing(rng: Generator, periods: int, kept: float, capacity: float) -> Model:
    """Make and store goods that perish. A capacity below the mean demand falls short."""
    demand = seasonal_demand(rng, periods, 40_000)
    costs = np.r_[rng.uniform(8, 14, periods), np.full(periods, 0.15)]
    most = np.repeat([capacity * demand.mean(), np.inf], periods)
    statement = state(costs, equal(stock_balance(periods, kept), demand), bounds=(0, most))
    return by_peer(statement, 40_000)


@family(periods=[12, 120], mean=[500, 2e6])
def production_smoothing(rng: Generator, periods: int, mean: float) -> Model:
    """After Holt, Modigliani, Muth and Simon: quadratic costs of changing output and of stock."""
    eye = sp.eye_array(periods, format="csr")
    change, safety = eye[1:] - eye[:-1], 0.3 * mean
    P = sp.block_diag([64 * change.T @ change, 0.16 * eye])
    objective = gm.Quadratic(
        P, np.repeat([51, -0.16 * safety], periods), 0.08 * periods * safety**2
    )
    rows = equal(stock_balance(periods), seasonal_demand(rng, periods, mean))
    return by_peer(state(objective, rows), mean)


@family(items=[5, 300], form=["function", "separable"])
def order_quantities(rng: Generator, items: int, form: str) -> Model:
    """Economic order quantities under a budget for the stock, by its Lagrange multiplier."""
    demand, price = rng.lognormal(8, 2, items), rng.lognormal(3, 1.5, items)
    ordering, holding = rng.uniform(20, 400, items) * demand, 0.1 * price

    def quantities(interest: float) -> np.ndarray:
        return np.sqrt(ordering / (holding + interest * price))

    def costs(q: np.ndarray) -> np.ndarray:
        return ordering / q + holding * q

    budget = 0.6 * price @ quantities(0)
    x = quantities(multiplier(lambda interest: price @ quantities(interest) - budget, 0, 10))
    objective = gm.Separable(costs) if form == "separable" else lambda q: jnp.sum(costs(q))
    return Model(state(objective, at_most(price, budget)), Answer(costs(x).sum(), x))


@family(scenarios=[31, 301], mean=[80, 3e5])
def newsvendor(rng: Generator, scenarios: int, mean: float) -> Model:
    """The best order is a quantile of the demand. Sales are a minimum, in CVXPY."""
    demand, price, cost = mean * rng.lognormal(0, 0.4, scenarios), 12, 5
    best = np.quantile(demand, 1 - cost / price, method="inverted_cdf")
    order = cp.Variable(nonneg=True)
    profit = price * cp.sum(cp.minimum(order, demand)) / scenarios - cost * order
    answer = Answer(price * np.minimum(best, demand).mean() - cost * best, best, unique=True)
    return Model(InCvxpy(cp.Problem(cp.Maximize(profit)), order), answer)


@family(foods=[12, 150], budget=[0.02, np.inf])
def diet(rng: Generator, foods: int, budget: float) -> Model:
    """Grams of food, for joules, grams of protein, and kilograms of minerals and vitamins."""
    needs = np.array([1e7, 56, 30, 1e-3, 1.8e-5, 9e-5, 9e-7, 2.4e-9])
    content = needs[:, None] / 1000 * rng.lognormal(0, 0.8, (needs.size, foods))
    prices = rng.uniform(1e-3, 2e-2, foods)
    rows = Rows(content, needs, 5 * needs), at_most(prices, budget)
    return by_peer(state(prices, *rows, bounds=(0, 800)), 1000)


@family(products=[6, 120], outsourcing=["limited", "unlimited"])
def product_mix(rng: Generator, products: int, outsourcing: str) -> Model:
    """The most profit from machine hours. It has no end if cheap hours can be hired freely."""
    machines = products // 2
    hours = rng.uniform(0.01, 2, (machines, products)) * (rng.random((machines, products)) < 0.5)
    hours[0] += 0.1
    margins = rng.uniform(20, 60, products) * hours.sum(axis=0)
    hired = np.full(machines, 500 if outsourcing == "limited" else np.inf)
    statement = state(
        np.r_[margins, -rng.uniform(15, 30, machines)],
        at_most(np.c_[hours, -np.eye(machines)], rng.uniform(2000, 8000, machines)),
        bounds=(0, np.r_[np.full(products, np.inf), hired]),
        maximize=True,
    )
    return by_peer(statement, 1000)


@family(sectors=[10, 150], inputs=[0.6, 0.999, 1.02])
def input_output(rng: Generator, sectors: int, inputs: float) -> Model:
    """Leontief's least labour for a final demand in dollars. A dollar takes so much in inputs."""
    uses = inputs * rng.dirichlet(np.full(sectors, 0.3), sectors).T
    demand, jobs = rng.lognormal(23, 1.5, sectors), rng.uniform(2e-6, 2e-5, sectors)
    statement = state(jobs, at_least(np.eye(sectors) - uses, demand))
    if inputs > 1:
        return Model(statement, INFEASIBLE)
    x = np.linalg.solve(np.eye(sectors) - uses, demand)
    return Model(statement, Answer(jobs @ x, x, unique=True))
