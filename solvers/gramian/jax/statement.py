"""From the caller's arguments to a `Form`. Shapes are checked here, and entries on the device."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from gramian import inputs, labels, memory
from gramian.errors import InputError
from gramian.inputs import Axis, Vector
from gramian.jax import functions
from gramian.loading import Statement, form_of
from gramian.model.box import Box
from gramian.model.form import Form, Rows
from gramian.model.term import Term
from gramian.objectives import Linear, Objective, as_objective
from gramian.objectives.user_function import UserObjective
from gramian.problem import Problem, check_rows_are_stated, count_variables, labels_of
from gramian_backend import Array, get_backend
from gramian_backend.jax_import import jnp

# The axes of an objective's arrays; any other is a number. A pytree can be rebuilt with more.
AXES = {"P": 2, "c": 1, "prior": 1}


def model_of(
    objective: Any,
    A: Any,
    b: Any,
    row_bounds: Any,
    bounds: Any,
    *,
    maximize: bool,
    n: int | None,
    args: tuple[Any, ...],
) -> Form:
    """The problem as a minimisation."""
    backend, objective = get_backend("jax"), _as_objective(objective)
    check_rows_are_stated(A, b, row_bounds)
    labels_of(objective, A, b, row_bounds, bounds)
    A = None if A is None else _as_matrix(A)
    sides = inputs.split_bounds("bounds", bounds)
    n = count_variables(n, A, objective, sides)
    memory.require(backend, memory.vectors(0 if A is None else A.shape[0], n))
    A = np.zeros((0, n)) if A is None else A

    rows, columns = Axis("row", A.shape[0]), Axis("column", n)
    if b is None:
        row_bounds = _shaped("row_bounds", inputs.split_bounds("row_bounds", row_bounds), rows)
    else:
        row_bounds = (inputs.shaped("b", inputs.as_floats("b", b), rows),) * 2
    stated = Statement(objective, A, row_bounds, _shaped("bounds", sides, columns), maximize)
    objective.check_sense(maximize)
    parts = [part for _, part in objective.summands]
    if args and not any(isinstance(part, UserObjective) for part in parts):
        raise InputError(
            f"args is for a function, but the objective is a {type(objective).__name__}. Build "
            "that from the arrays themselves; they may be tracers."
        )
    return form_of(stated, backend, partial(_term, args=args, bounds=stated.bounds))


def _shaped(name: str, sides: tuple[Vector, Vector], axis: Axis) -> tuple[Vector, Vector]:
    low, high = sides
    return inputs.shaped(f"{name}: low", low, axis), inputs.shaped(f"{name}: high", high, axis)


def _term(
    objective: Objective, box: Box, rows: Rows, args: tuple[Any, ...], bounds: tuple[Vector, Vector]
) -> Term:
    if isinstance(objective, UserObjective):
        return functions.load(objective, box, rows, args, bounds)
    return objective.load(box, 2)


def is_valid(model: Form) -> Array:
    """Whether the entries are such as `Problem` takes. A user's function is judged later."""
    valid = jnp.all(jnp.isfinite(model.A.data))
    for box in (model.box, model.rows):
        holds_a_number = (box.low < inputs.INFINITE_FROM) & (box.high > -inputs.INFINITE_FROM)
        valid &= jnp.all(holds_a_number & (box.low <= box.high))
    if model.f.known_convex:
        valid &= jnp.isfinite(model.f.evaluate(model.box.innermost())[0])
    return valid


def _as_objective(objective: Any) -> Objective:
    if isinstance(objective, Problem):
        raise InputError(
            "objective: got a Problem. Pass its parts instead, as in solve(p.objective, p.A, "
            "row_bounds=p.row_bounds, bounds=p.bounds, maximize=p.maximize)."
        )
    if isinstance(objective, Objective) or callable(objective):
        stated = as_objective(objective)
        for name, array in stated.arrays.items():
            if np.ndim(array) > AXES.get(name.split()[0], 0):
                raise InputError(
                    f"{name} has shape {array.shape}, as in a batch of objectives. Map over the "
                    "batch with jax.vmap."
                )
        return stated
    # NaN in a cost vector gets a status, whether or not the call is traced.
    costs = inputs.shaped("c", inputs.as_floats("c", objective), None)
    linear = Linear(np.zeros(costs.size))
    linear.c, linear.labels = costs, labels.agreed(*labels.of_vector("c", objective))
    return linear


def _as_matrix(A: Any) -> Array:
    if scipy.sparse.issparse(A):
        inputs.require_two_axes("A", A)
        remedy = "Use gm.solve, which keeps it sparse."
        memory.require(None, memory.dense("A as a dense matrix", A.shape, 2, remedy))
    on_device = isinstance(A, jnp.ndarray) and not jnp.iscomplexobj(A)
    A = A if on_device else inputs.as_floats("A", A)
    inputs.require_two_axes("A", A)
    return A
