"""The dense problems of the suite, as arrays and as Gramian is given them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import gramian as gm
from bench import generators
from bench import plain_functions as plain
from bench.speed.findings import Settings

QUARTIC_HIGH = 1000.0


def gram_operations(order: int, terms: int) -> float:
    """In a Gram product of this order and its Cholesky factor."""
    return order**2 * terms + order**3 / 3


@dataclass(frozen=True)
class Workload:
    name: str
    generate: Callable[[int, int], Any]
    state: Callable[[Any], gm.Problem]
    full_shape: tuple[int, int] = (1000, 4000)
    dense_hessian: bool = False
    autodiff: bool = False
    size: str = "{m}×{n}"

    def shape(self, settings: Settings) -> tuple[int, int]:
        m, n = settings.sized(*self.full_shape)
        return m, n

    def title(self, settings: Settings) -> str:
        m, n = self.shape(settings)
        return f"{self.name}, {self.size.format(m=m, n=n)}"

    def arrays(self, settings: Settings) -> Any:
        return self.generate(*self.shape(settings))

    def operations(self, settings: Settings) -> float:
        """In forming and factoring one Newton system, with no credit for zeros in A."""
        m, n = self.shape(settings)
        hessian = n**3 / 3 + n**2 * m if self.dense_hessian else 0
        return gram_operations(min(m, n), max(m, n)) + hessian


def _lp(lp: generators.StandardLP) -> gm.Problem:
    return gm.Problem(*lp)


FANG_TSAO = Workload("Fang–Tsao LP", generators.fang_tsao, _lp)
FULLY_DENSE = Workload("Fully dense LP", generators.fully_dense, _lp)
QUARTIC = Workload(
    "Quartic",
    generators.hochbaum_seshadri,
    lambda q: gm.Problem(gm.Separable(q.terms), q.A, q.b, bounds=(0, QUARTIC_HIGH)),
    autodiff=True,
)
ENTROPY = Workload(
    "Entropy", generators.fully_dense, lambda lp: gm.Problem(gm.Entropy(lp.c), lp.A, lp.b)
)
DENSE_QP = Workload(
    "Dense QP",
    generators.dense_qp,
    lambda qp: gm.Problem(gm.Quadratic(qp.P, qp.c), qp.A, qp.b),
    (500, 2000),
    dense_hessian=True,
)
TALL = Workload(
    "Tall LP",
    generators.tall_lp,
    lambda lp: gm.Problem(lp.c, lp.G, row_bounds=(None, lp.h), bounds=None),
    (20_000, 500),
)
GRID_FLOW = Workload(
    "Flow on a grid",
    lambda m, n: generators.grid_flow(n),
    lambda lp: gm.Problem(lp.c, lp.A, lp.b, bounds=(0, lp.capacity)),
)

_plain = partial(Workload, autodiff=True)
SEPARABLE_SUM = _plain("x·log x", plain.few_features, plain.separable_sum)
ENTROPY_AND_SQUARES = _plain("x·log x + ‖Bx‖²", plain.few_features, plain.entropy_and_squares)
SOFTPLUS = _plain("Softplus", plain.many_features, plain.softplus)
LOG_SUM_EXP = _plain("Log-sum-exp", plain.many_features, plain.log_sum_exp)
GROUPED_LOG_SUM_EXP = _plain("Log-sum-exp in fives", plain.many_features, plain.grouped_log_sum_exp)
MIXTURE = _plain("A mixture's likelihood", plain.likelihoods, plain.mixture, (600, 3000))
FACTOR_MODEL = _plain(
    "Factor model", plain.market, plain.factor_model, (40, 40_000), size="{n:,} assets, {m} factors"
)
SMOOTHING = _plain(
    "Smoothing", plain.noisy_signal, plain.smoothing, (0, 200_000), size="{n:,} samples"
)
PENALTIES = _plain("One-sided penalties", plain.doses, plain.penalties, (6000, 4000))
DESIGN = _plain("D-optimal design", plain.candidates, plain.d_optimal_design, (20, 1000))

LPS = (FANG_TSAO, FULLY_DENSE)
DENSE = (*LPS, QUARTIC, ENTROPY, DENSE_QP, TALL)
BY_NAME = {each.name: each for each in (*DENSE, GRID_FLOW, FACTOR_MODEL)}
