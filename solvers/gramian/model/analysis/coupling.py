"""Which entries of the arguments meet in some nonlinear operation, and so share a Hessian block.

Each entry of a value is labelled with one entry of an argument that it depends on, or −1. Where
two labels meet they are linked, and the blocks are the connected components.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from gramian.model.analysis import primitives
from gramian.model.analysis.graph import Operation, Value
from gramian.model.analysis.wiring import Unreadable, Wiring, places
from gramian_backend import Array


class Coupling:
    """For operations in order. The `totals` pass on no dependence."""

    def __init__(
        self,
        wiring: Wiring,
        arguments: Sequence[Value],
        operations: Iterable[Operation],
        totals: Collection[Value],
    ) -> None:
        self._wiring, self._totals = wiring, totals
        self._links = [(np.zeros(0, np.int64), np.zeros(0, np.int64))]
        self._labels: dict[Value, Array] = {}
        self.opaque: set[Operation] = set()
        """The operations for which there is no rule."""
        count = 0
        for argument in arguments:
            self._labels[argument], count = count + places(argument), count + argument.size
        for operation in operations:
            if any(each in self._labels and each not in totals for each in operation.inputs):
                for result in operation.outputs:
                    self._labels[result] = np.broadcast_to(self._follow(result), result.shape)
        one, other = map(np.concat, zip(*self._links, strict=True))
        self._components = np.append(components(one, other, count), -1)

    def blocks(self, value: Value) -> Array:
        """For each entry, the number of its block; −1 if it depends on no argument."""
        return self._components[np.ravel(self._labels.get(value, np.full(value.size, -1)))]

    def _of(self, value: Value) -> Array:
        if value in self._labels and value.varies and value not in self._totals:
            return self._labels[value]
        return np.broadcast_to(-1, value.shape)

    def _follow(self, result: Value) -> Array:
        operation = result.source
        assert operation is not None
        operands, params = [self._of(each) for each in operation.varying], operation.params
        if operation.is_entrywise:
            return self._joined(operands)
        if operation.name in primitives.REDUCTIONS:
            return self._pooled(operands[0], params["axes"]).reshape(result.shape)
        if operation.name.startswith("cum"):
            return self._pooled(operands[0], [params["axis"]])
        if operation.name == "dot_general":
            return self._contracted(operation)
        if operation.is_linear:
            try:
                return self._wired(result)
            except Unreadable:
                pass
        self.opaque.add(operation)
        return self._joined([self._pooled(each, range(each.ndim)).reshape(()) for each in operands])

    def _wired(self, result: Value) -> Array:
        labels = np.full(result.size, -1)
        moved = [
            (each.targets, np.ravel(self._of(each.operand))[each.origins])
            for each in self._wiring.wires(result)
        ]
        for targets, arriving in moved:
            np.maximum.at(labels, targets, arriving)
        for targets, arriving in moved:
            self._link(arriving, labels[targets])
        return labels.reshape(result.shape)

    def _contracted(self, operation: Operation) -> Array:
        sides = []
        for operand, summed, batch in zip(
            operation.inputs, *operation.params["dimension_numbers"], strict=True
        ):
            labels = self._of(operand)
            free = [k for k in range(labels.ndim) if k not in (*batch, *summed)]
            pooled = self._pooled(labels, summed).transpose((*batch, *free, *summed))
            sides.append(pooled.reshape(int(np.prod(pooled.shape[: len(batch)])), -1))
        joined = self._joined([sides[0][:, :, None], sides[1][:, None, :]])
        return joined.reshape(operation.outputs[0].shape)

    def _joined(self, operands: list[Array]) -> Array:
        labels = reduce(np.maximum, operands)
        for each in operands if len(operands) > 1 else ():
            self._link(each, labels)
        return labels

    def _pooled(self, operand: Array, axes: Iterable[int]) -> Array:
        labels = np.max(operand, tuple(axes), keepdims=True, initial=-1)
        if labels.max(initial=-1) >= 0:
            self._link(operand, labels)
        return labels

    def _link(self, own: Array, shared: Array) -> None:
        own, shared = np.broadcast_arrays(own, shared)
        apart = (own != shared) & (own >= 0)
        self._links.append((own[apart], shared[apart]))


def components(one: Array, other: Array, count: int) -> Any:
    """For each vertex of a graph with these edges, the number of its connected component."""
    edges = scipy.sparse.coo_array((np.ones(one.size, bool), (one, other)), (count, count))
    return connected_components(edges, directed=False)[1].astype(np.int64)


def batches(blocks: Array, least: int = 1) -> list[Array]:
    """The entries of each block as a row, in arrays of rows of about one length.

    A shorter row is padded with the number of entries. Blocks below `least` are left out.
    """
    order = np.argsort(blocks, kind="stable")
    starts = np.flatnonzero(np.diff(blocks[order], prepend=-2))
    sizes = np.diff(starts, append=blocks.size)
    classes, found = np.ceil(np.log2(sizes)), []
    for each in np.unique(classes[sizes >= least]):
        first, size = starts[classes == each, None], sizes[classes == each, None]
        slots = np.arange(size.max())
        found.append(np.where(slots < size, order.take(first + slots, mode="clip"), blocks.size))
    return found
