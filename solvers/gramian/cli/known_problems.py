"""Problems built around their optimum, for `gramian backends --check`.

Each takes an x and a y with ∇f(x) = Aᵀy, and sets b = A x. Then x is the only optimum.
"""

from dataclasses import dataclass

import numpy as np

from gramian.inputs import Vector
from gramian.objectives import Entropy
from gramian.problem import Problem
from gramian_backend import Array

# Dense and wide, so that every iteration forms the Gram matrix and factors it.
ROWS, COLUMNS = 64, 192


@dataclass(frozen=True)
class KnownProblem:
    title: str
    problem: Problem
    optimum: Vector

    def error(self, x: Vector) -> float:
        """The largest error in x, relative to the largest entry of the optimum."""
        return float(np.max(abs(x - self.optimum)) / np.max(abs(self.optimum)))


def known_problems() -> list[KnownProblem]:
    random = np.random.default_rng(0)
    A = random.standard_normal((ROWS, COLUMNS)) / np.sqrt(ROWS)
    gradient = random.standard_normal(ROWS) @ A
    x = random.uniform(0.5, 2.0, COLUMNS)

    entropy = Entropy(c=gradient - (np.log(x) + 1))
    c = gradient - (np.exp(x) / np.exp(x).sum() + x)

    def log_sum_exp_and_squares(v: Array) -> Array:
        from gramian_backend.jax_import import jnp

        return jnp.log(jnp.sum(jnp.exp(v))) + v @ (v / 2 + c)

    return [
        KnownProblem("Gram and factor", Problem(entropy, A, A @ x), x),
        KnownProblem("autodiff", Problem(log_sum_exp_and_squares, A, A @ x, bounds=None), x),
    ]
