"""The objectives that hold arrays, as pytrees whose leaves are those arrays."""

from typing import Any

import numpy as np

from gramian.objectives import Entropy, Gibbs, Linear, Norm, Objective, Quadratic
from gramian_backend.jax_import import jax


def register_objectives() -> None:
    for kind in (Linear, Quadratic, Entropy):
        _register(kind)
    _register(Norm, "indices")
    _register(Gibbs, "phases")


def _register(kind: type[Objective], *numberings: str) -> None:
    """`numberings` name vectors of whole numbers, which shape the program and so are static."""

    def flatten(objective: Objective) -> tuple[list[tuple[Any, Any]], Any]:
        leaves = [(jax.tree_util.GetAttrKey(name), each) for name, each in objective.arrays.items()]
        return leaves, tuple(tuple(getattr(objective, name).tolist()) for name in numberings)

    def unflatten(static: Any, leaves: Any) -> Objective:
        # Leaves may be a batch, a gradient or a placeholder, none of which `__init__` would pass.
        objective = object.__new__(kind)
        vars(objective).update(zip(kind.array_names, leaves, strict=True))
        for name, numbers in zip(numberings, static, strict=True):
            setattr(objective, name, np.array(numbers, dtype=np.int64))
        return objective

    jax.tree_util.register_pytree_with_keys(kind, flatten, unflatten)
