"""The tables by which the blocks of a `Plan` are added up into one Hessian. On the host."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse

from gramian import memory
from gramian.model import convexity
from gramian.model.analysis.affine import HostMatrix
from gramian.model.analysis.coupling import batches
from gramian.model.analysis.curvature import Blocks, Recipe, Tables
from gramian.model.analysis.graph import Value
from gramian.model.analysis.lifting import Lifting
from gramian.model.analysis.plan import Plan, layout_of
from gramian.model.analysis.scatter import Storage, Target, Triplets
from gramian.model.analysis.summands import Summand
from gramian.model.analysis.tiles import dense_rows, tiled
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp


class Assembly:
    def __init__(
        self, plan: Plan, matrix: Callable[[Value], HostMatrix], keeps_sparse: bool
    ) -> None:
        self._plan, self._matrix, self._keeps_sparse = plan, matrix, keeps_sparse
        self._scattered = plan.batches
        self._blocks = [batches(each.blocks) for each in self._scattered]
        self._n = plan.splitter.graph.x.size
        self.lifting = Lifting.of(plan, matrix)
        self._size = self._n + self.lifting.size

        self.for_kernel = max(filter(self._suits_kernel, plan.multiplied), key=_size, default=None)
        self._multiplied = [each for each in plan.multiplied if each is not self.for_kernel]
        has_dense_P = not all(scipy.sparse.issparse(each.P) for each in plan.products)
        dense = bool(plan.whole or self._multiplied or has_dense_P)
        self.target = Target.of(
            self._triplets,
            self._size,
            keeps_sparse=keeps_sparse,
            dense=dense or bool(plan.multiplied),
        )
        self.is_dense = dense or self.target.storage is Storage.DENSE

    def program(self, constants: tuple[Array, ...]) -> tuple[Recipe, Tables]:
        plan, triplets = self._plan, self._triplets
        last = [each for each in (self.for_kernel, plan.whole) if each]
        summands = [*self._scattered, *self._multiplied, *last]
        storage, indices = self.target.storage, self.target.pattern
        batched = tuple(each.shape for each in indices) if storage is Storage.BLOCKS else None
        batched = () if storage is Storage.DIAGONAL and not self.is_dense else batched
        untested = (each.P for each in plan.products if batched is None)
        recipe = Recipe(
            layout_of(plan.splitter, summands, plan.totals, plan.lifted, self.lifting.size),
            len(self._scattered),
            self.target.size,
            batched,
            self.is_dense,
            self.for_kernel is not None,
            plan.whole is not None,
            tuple(each.total for each in plan.products),
            bool(plan.totals)
            or not all(convexity.is_semidefinite_in_any_units(P, 1.0) for P in untested),
        )
        blocks = [tuple(map(Blocks, each)) for each in self._blocks]
        return recipe, Tables(
            constants,
            self.lifting.places,
            tuple(map(_slots, summands)),
            (*blocks, *map(self._tiled, self._multiplied)),
            triplets.origins,
            triplets.coefficients,
            self.target.slots,
            tuple(None if scipy.sparse.issparse(each.P) else each.P for each in plan.products),
        )

    @cached_property
    def _triplets(self) -> Triplets:
        parts, first = [], 0
        for summand, own in zip(self._scattered, self._blocks, strict=True):
            B = scipy.sparse.vstack([self._in_v(each) for each in summand.arguments], format="csr")
            for blocks in own:
                parts.append(Triplets.of_blocks(B, blocks, first))
                first += blocks.size * blocks.shape[1]
        for k, (_, P) in enumerate(self._plan.products):
            if scipy.sparse.issparse(P):
                parts.append(Triplets.of_constant(P, first + k))
        return Triplets.joined(parts)

    def _in_v(self, argument: Value) -> HostMatrix:
        shape = argument.size, self._size
        if (places := self.lifting.variables.get(argument)) is not None:
            selection = np.ones(argument.size), self._n + places, np.arange(argument.size + 1)
            return scipy.sparse.csr_array(selection, shape)
        B = self._matrix(argument)
        return scipy.sparse.csr_array((B.data, B.indices, B.indptr), shape)

    def _suits_kernel(self, summand: Summand) -> bool:
        """Its weights must be seen not to be negative, which a tracer's cannot be."""
        known = [self._plan.splitter.arguments.matrix(each) for each in summand.arguments]
        return summand.width == 1 and all(isinstance(each, np.ndarray) for each in known)

    def _tiled(self, summand: Summand) -> tuple[Blocks, ...]:
        B, found = stacked([self._matrix(each) for each in summand.arguments]), []
        for blocks in batches(summand.blocks):
            tilings = tiled(B, blocks) if scipy.sparse.issparse(B) else []
            found.append(Blocks(blocks, tuple(tilings or [dense_rows(_dense(B), blocks)])))
        return tuple(found)


def _size(summand: Summand) -> int:
    return summand.size


def _slots(summand: Summand) -> Array:
    slots = np.zeros(summand.size + 1, np.int64)
    for blocks in batches(summand.blocks, least=2) if summand.width > 1 else ():
        slots[blocks] = np.arange(blocks.shape[1])
    return slots[:-1]


def _dense(matrix: HostMatrix) -> Array:
    if not scipy.sparse.issparse(matrix):
        return matrix
    memory.require(None, memory.dense("the objective's matrices", matrix.shape, 2))
    return matrix.toarray()


def stacked(matrices: list[HostMatrix]) -> HostMatrix:
    if len(matrices) == 1:
        return matrices[0]
    if any(isinstance(each, jax.core.Tracer) for each in matrices):
        return jnp.concat([_dense(each) for each in matrices])
    if 2 * sum(each.size for each in matrices) > sum(np.prod(each.shape) for each in matrices):
        return np.concat([_dense(each) for each in matrices])
    return scipy.sparse.vstack([scipy.sparse.csr_array(each) for each in matrices], format="csr")
