"""A product of two arguments, as in xᵀPx, whose Hessian is a constant matrix. On the host."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.linalg import blas

from gramian import memory
from gramian.model.analysis.affine import HostMatrix, Matrices
from gramian.model.analysis.graph import Operation, Value
from gramian.model.analysis.summands import Splitter
from gramian.model.analysis.wiring import Unreadable


class Product(NamedTuple):
    total: Value | None
    """The number that the product adds to, as under a root. None is the function's value."""
    P: HostMatrix


def constant_products(
    splitter: Splitter, totals: Collection[Value]
) -> tuple[list[Product], set[Operation]]:
    """One matrix for all the products that add to each total; and the operations they cover."""
    arguments, output = splitter.arguments, splitter.graph.output
    operands = [each for op in splitter.curved for each in op.varying if each not in totals]
    inner = splitter.cone([*operands, *(each for each in totals if each.size > 1)], totals)

    def is_constant(op: Operation) -> bool:
        if not arguments.is_product(op) or op.outputs[0] in inner:
            return False
        bases = [arguments.base(each) for each in op.inputs]
        return all(
            base in arguments
            and base not in totals
            and not arguments.is_narrow(base)
            and each.shape == op.outputs[0].shape
            and arguments.matrix(each) is not None
            for base, each in zip(bases, op.inputs, strict=True)
        )

    if not (heads := list(filter(is_constant, splitter.curved))):
        return [], set()
    tail = Matrices(splitter.wiring, [op.outputs[0] for op in heads], totals)
    sinks = [each for each in totals if each.size == 1 and each.bends]
    try:
        weights = {sink: _row(tail.of(sink or output)) for sink in (None, *sinks)}
    except Unreadable:
        return [], set()
    left, right = (_stacked([arguments.matrix(op.inputs[k]) for op in heads]) for k in (0, 1))
    return [
        Product(sink, _symmetric_product(left, c, right)) for sink, c in weights.items() if c.any()
    ], set(heads)


def _row(matrix: HostMatrix) -> Any:
    return np.ravel(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix)


def _stacked(matrices: list[HostMatrix]) -> HostMatrix:
    if len(matrices) == 1:
        return matrices[0]
    if all(map(scipy.sparse.issparse, matrices)):
        return scipy.sparse.vstack(matrices, format="csr")
    return np.concat([each.toarray() if scipy.sparse.issparse(each) else each for each in matrices])


def _symmetric_product(left: HostMatrix, weights: Any, right: HostMatrix) -> HostMatrix:
    """LᵀWR + RᵀWL."""
    if scipy.sparse.issparse(right):
        left, right = right, left
    if not scipy.sparse.issparse(right):
        n = right.shape[1]
        memory.require(None, memory.dense("the Hessian", (n, n), memory.HESSIAN_COPIES))
    if scipy.sparse.issparse(left):
        half = (left.T * weights).tocsr() @ right
    else:
        half = blas.dgemm(1.0, left.T * weights, right)
    return half + half.T
