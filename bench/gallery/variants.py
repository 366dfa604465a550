"""The same model said another way, which must change neither the verdict nor the value."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

import gramian as gm
from bench.gallery.judge import ACCURACY, TOL, rounding_in_value
from bench.gallery.model import Model
from bench.gallery.statement import Statement

# Units change by up to this many powers of ten either way, as from grams to tonnes and on.
ROW_DECADES, COLUMN_DECADES, OBJECTIVE_DECADES = 6, 4, 12
# The origin moves by up to this many times the size of x: about a day's times in Unix time.
FARTHEST_SHIFT = 1e5
# These have a form of their own, which a change of variables would break.
NAMED = (gm.Entropy, gm.Gibbs, gm.Norm, gm.Separable)


def shifted(model: Model, rng: Generator) -> Model | None:
    """With the origin moved as far as leaves float64 the digits to state and prove the optimum."""
    if not _takes_substitution(model):
        return None
    statement, answer = model.statement, model.answer
    ones = np.ones_like(statement.origin)
    sizes = ones if answer.x is None else abs(answer.x - statement.origin)
    zero = (1 if answer.cancels else FARTHEST_SHIFT) * sizes * rng.uniform(-1, 1, ones.size)
    room = max(TOL / 100 * abs(answer.value), 2 * rounding_in_value(statement, answer))
    while True:
        moved = _substituted(model, ones, zero)
        if not rounding_in_value(moved.statement, moved.answer) > room:
            return moved
        zero = zero / 10


def in_other_column_units(model: Model, rng: Generator) -> Model | None:
    if not _takes_substitution(model):
        return None
    unit = _factors(rng, COLUMN_DECADES, model.statement.origin.size)
    moved = _substituted(model, unit, np.zeros_like(unit))
    # An error that is small beside the largest entry of x need not be so in other units.
    return replace(moved, answer=replace(moved.answer, unique=False))


def in_other_row_units(model: Model, rng: Generator) -> Model | None:
    statement = model.statement
    if not isinstance(statement, Statement) or not statement.A.shape[0] or model.answer.borderline:
        return None
    factors = _factors(rng, ROW_DECADES, statement.A.shape[0])
    return replace(model, statement=statement.with_rows_times(factors))


def in_other_objective_units(model: Model, rng: Generator) -> Model | None:
    statement, answer = model.statement, model.answer
    if not isinstance(statement, Statement):
        return None
    f, factor = statement.objective, float(_factors(rng, OBJECTIVE_DECADES, 1)[0])
    if isinstance(f, gm.Linear):
        objective = gm.Linear(factor * f.c, factor * f.offset)
    elif isinstance(f, gm.Quadratic):
        objective = gm.Quadratic(factor * f.P, factor * f.c, factor * f.offset)
    else:
        objective = factor * f if isinstance(f, NAMED) else lambda x: factor * f(x)
    value, scale = factor * answer.value, factor * answer.size
    # The gap of a value near zero is absolute, and a huge factor puts that below rounding.
    beyond = answer.beyond_float64 or max(1, abs(value)) < ACCURACY * scale
    answer = replace(answer, value=value, scale=scale, beyond_float64=beyond)
    return Model(replace(statement, objective=objective), answer)


def permuted(model: Model, rng: Generator) -> Model | None:
    """With the rows in another order, and the columns too unless the objective is a named one."""
    statement, answer = model.statement, model.answer
    if not isinstance(statement, Statement):
        return None
    f, (m, n) = statement.objective, statement.A.shape
    rows = rng.permutation(m)
    columns = np.arange(n) if isinstance(f, NAMED) else rng.permutation(n)
    if isinstance(f, gm.Linear):
        objective = gm.Linear(f.c[columns], f.offset)
    elif isinstance(f, gm.Quadratic):
        objective = gm.Quadratic(f.P[columns][:, columns], f.c[columns], f.offset)
    else:
        objective = f if isinstance(f, NAMED) else lambda x: f(x[np.argsort(columns)])
    statement = Statement(
        objective,
        statement.A[rows][:, columns],
        tuple(side[rows] for side in statement.row_bounds),
        tuple(side[columns] for side in statement.bounds),
        statement.maximize,
        statement.origin[columns],
    )
    return Model(statement, replace(answer, x=None if answer.x is None else answer.x[columns]))


VARIANTS: dict[str, Callable[[Model, Generator], Model | None]] = {
    "origin": shifted,
    "rows": in_other_row_units,
    "columns": in_other_column_units,
    "objective": in_other_objective_units,
    "order": permuted,
}


def _takes_substitution(model: Model) -> bool:
    statement = model.statement
    return isinstance(statement, Statement) and not isinstance(statement.objective, NAMED)


def _substituted(model: Model, unit: np.ndarray, zero: np.ndarray) -> Model:
    x = None if model.answer.x is None else (model.answer.x - zero) / unit
    return Model(model.statement.substituted(unit, zero), replace(model.answer, x=x))


def _factors(rng: Generator, decades: int, count: int) -> np.ndarray:
    return 10 ** rng.uniform(-decades, decades, count)
