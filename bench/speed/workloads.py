"""The dense problems of the suite, as arrays and as Gramian is given them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gramian as gm
from bench import generators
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

    def shape(self, settings: Settings) -> tuple[int, int]:
        m, n = settings.sized(*self.full_shape)
        return m, n

    def title(self, settings: Settings) -> str:
        return "{}, {}×{}".format(self.name, *self.shape(settings))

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

LPS = (FANG_TSAO, FULLY_DENSE)
DENSE = (*LPS, QUARTIC, ENTROPY, DENSE_QP, TALL)
BY_NAME = {each.name: each for each in (*DENSE, GRID_FLOW)}
