"""The rows of the arguments that become variables of their own, u = B x. On the host."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gramian.model.analysis.affine import HostMatrix
from gramian.model.analysis.graph import Value
from gramian.model.analysis.plan import Plan
from gramian_backend import Array

# Two rows that differ by this share were computed in two orders, and are the same.
SAME_ROW = 1e-13


class Lifting(NamedTuple):
    """Equal rows within a block are one variable.

    Those of a symmetric matrix come in pairs. Taken apart they would double the rows, and let a
    log-determinant curve down along directions that no x can reach.
    """

    matrices: list[HostMatrix]
    variables: dict[Value, Array]
    """For each entry of each argument, its place in u."""

    @classmethod
    def of(cls, plan: Plan, matrix: Callable[[Value], HostMatrix]) -> "Lifting":
        lifting = cls([], {})
        alone = {each.arguments[0]: each for each in plan.scattered if len(each.arguments) == 1}
        for argument in plan.lifted:
            B, places = matrix(argument), np.arange(argument.size)
            if argument in alone and alone[argument].width > 1 and isinstance(B, np.ndarray):
                B, places = _distinct(B, alone[argument].blocks)
            lifting.variables[argument] = lifting.size + places
            lifting.matrices.append(B)
        return lifting

    @property
    def size(self) -> int:
        return sum(each.shape[0] for each in self.matrices)

    @property
    def places(self) -> Array:
        return np.concat([np.zeros(0, np.int64), *self.variables.values()])


def _distinct(B: Array, blocks: Array) -> tuple[Array, Array]:
    sketch = np.einsum("ij,j->i", B, np.cos(np.arange(B.shape[1]) ** 2)).astype(np.float32)
    keys = np.stack([blocks, sketch], axis=1)
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True, axis=0)
    if firsts.size == len(B) or abs(B[firsts[places]] - B).max() > SAME_ROW * abs(B).max():
        return B, np.arange(len(B))
    return B[firsts], places
