"""A function at x with one variable moved, for every variable: Feijoo and Meyer's grid points.

Moving xⱼ moves each argument by a column of its matrix. Where columns are short and blocks small,
variables that share no block move together, so a few evaluations serve all n.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

from gramian.model.analysis.affine import MOST_REPEATED, HostMatrix
from gramian.model.analysis.coupling import Coupling
from gramian.model.analysis.derivatives import Expansion, Layout, flat
from gramian.model.analysis.graph import Graph, Value
from gramian.model.analysis.plan import layout_of
from gramian.model.analysis.summands import Splitter, Summand
from gramian_backend import Array, autodiff
from gramian_backend.jax_import import jax, jnp

# Variables move in at most this many classes, by their index modulo that number.
MOST_CLASSES = 32


class _Sparse(NamedTuple):
    rows: Array
    columns: Array
    values: Array

    def times(self, move: Array, size: int) -> Array:
        return jax.ops.segment_sum(self.values * move[self.columns], self.rows, size)


class _Together(NamedTuple):
    matrix: _Sparse
    owners: Array
    """For each class and each entry of the summand's results, the variable that moves it; or n."""


class _InTurn(NamedTuple):
    matrices: tuple[_Sparse | Array, ...]
    """A dense one is transposed, so that a column lies together in memory."""


@dataclass(frozen=True)
class AlongAxes:
    layout: Layout
    results: tuple[tuple[Value, ...], ...]
    """For each piece, the nonlinear values that go on to the final sum."""

    @classmethod
    def of(
        cls, splitter: Splitter, matrix: Callable[[Value], HostMatrix]
    ) -> tuple["AlongAxes", tuple[_Together | _InTurn, ...]]:
        """The program and its tables."""
        summands, coupling = splitter.summands
        results = [_results(splitter, each) for each in summands]
        tables = tuple(
            _table([matrix(each) for each in summand.arguments], summand, own, coupling)
            for summand, own in zip(summands, results, strict=True)
        )
        return cls(layout_of(splitter, summands), tuple(results)), tables

    def __call__(
        self,
        graph: Graph,
        tables: tuple[Sequence[Array], Sequence[_Together | _InTurn]],
        pair: Array,
    ) -> Array:
        """x and u, end to end → for each j, the change in the function when xⱼ becomes uⱼ."""
        (constants, own_tables), (x, u) = tables, jnp.split(pair, 2)
        expansion, move = Expansion(graph, self.layout, constants, x), u - x
        slope, weights = expansion.final_sum([each for own in self.results for each in own])
        total = jnp.where(move == 0, 0.0, slope * move)
        for piece, results, table in zip(self.layout.pieces, self.results, own_tables, strict=True):
            size = sum(each.size for each in piece.arguments)

            def changes(shift: Array, piece=piece, results=results) -> Array:  # type: ignore[no-untyped-def]
                found = expansion.changes(piece, shift, results)
                return flat(jnp.where(weights[v] == 0, 0.0, weights[v] * found[v]) for v in results)

            if isinstance(table, _Together):
                total += _together(changes, table, move, size)
            else:
                total += _in_turn(changes, table, move, piece.arguments, piece.operations)
        return total


def _together(changes: Callable[[Array], Array], table: _Together, move: Array, size: int) -> Array:
    classes = jnp.arange(move.size) % len(table.owners)

    def of_class(k: Array) -> Array:
        shift = table.matrix.times(jnp.where(classes == k, move, 0.0), size)
        return jax.ops.segment_sum(changes(shift), table.owners[k], move.size)

    return jax.lax.map(of_class, jnp.arange(len(table.owners))).sum(axis=0)


def _in_turn(
    changes: Callable[[Array], Array],
    table: _InTurn,
    move: Array,
    arguments: Sequence[Value],
    operations: Sequence[Array],
) -> Array:
    def column(matrix: _Sparse | Array, j: Array, size: int) -> Array:
        if isinstance(matrix, _Sparse):
            return matrix.times(jax.nn.one_hot(j, move.size), size)
        return matrix[j]

    def moved(j: Array) -> Array:
        pairs = zip(table.matrices, arguments, strict=True)
        return changes(move[j] * flat(column(matrix, j, v.size) for matrix, v in pairs)).sum()

    widest = max(each.size for op in operations for each in (*op.varying, *op.outputs))
    chunk = max(1, min(move.size, autodiff.CHUNK_ENTRIES // max(widest, 1)))
    return jax.lax.map(moved, jnp.arange(move.size), batch_size=chunk)


def _results(splitter: Splitter, summand: Summand) -> tuple[Value, ...]:
    own = set(summand.operations)
    leaving = {each for op in splitter.operations if op not in own for each in op.varying}
    leaving.add(splitter.graph.output)
    return tuple(v for op in summand.operations for v in op.outputs if v in leaving and v.bends)


def _table(
    matrices: list[HostMatrix], summand: Summand, results: Sequence[Value], coupling: Coupling
) -> _Together | _InTurn:
    if all(map(scipy.sparse.issparse, matrices)):
        B, n = scipy.sparse.vstack(matrices).tocoo(), matrices[0].shape[1]
        numbers, blocks = np.unique(summand.blocks, return_inverse=True)
        # Each variable that touches a block, once.
        block, variable = np.divmod(np.unique(blocks[B.row] * n + B.col), n)
        labels = np.concat([coupling.blocks(each) for each in results])
        wanted = np.where(labels < 0, numbers.size, np.searchsorted(numbers, labels))
        for classes in range(max(np.bincount(block, minlength=1).max(), 1), MOST_CLASSES + 1):
            owners = np.full((classes, numbers.size + 1), n)
            owners[variable % classes, block] = variable
            if np.count_nonzero(owners < n) == variable.size:
                return _Together(_entries(B), owners[:, wanted])
    return _InTurn(tuple(map(_by_columns, matrices)))


def _by_columns(matrix: HostMatrix) -> _Sparse | Array:
    if not scipy.sparse.issparse(matrix):
        return np.ascontiguousarray(matrix.T)
    long = matrix.nnz > matrix.shape[0] and np.prod(matrix.shape) <= MOST_REPEATED
    return matrix.T.toarray() if long else _entries(matrix.tocoo())


def _entries(matrix: HostMatrix) -> _Sparse:
    return _Sparse(matrix.row, matrix.col, matrix.data)
