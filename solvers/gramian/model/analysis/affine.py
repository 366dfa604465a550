"""The matrix B of an affine value B x + d, composed from those of its operations. On the host.

A matrix is the user's own array where it can be, and sparse where it is mostly zeros. One that
would be much larger than the data that it is made from is not formed.
"""

import math
from collections.abc import Collection, Sequence
from functools import reduce
from operator import add
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from scipy.linalg import blas

from gramian.model.analysis.graph import Kind, Value
from gramian.model.analysis.wiring import Unreadable, Wiring, places

HostMatrix: TypeAlias = Any
"""A NumPy array or a SciPy CSR array, with a row for each entry of a value."""

# A composed matrix may have this many times the entries of what it is composed from.
GROWTH = 8
# X @ W repeats X for each column of W. That is allowed up to this many entries.
MOST_REPEATED = 2**25
# A dense array is made sparse if it has no more than this share of nonzeros.
SPARSE_SHARE = 0.05


class Matrices:
    """The derivatives of values in the `roots`, laid end to end.

    Whatever is not a linear function of the roots counts as constant, and so do the `cuts`.
    """

    def __init__(
        self, wiring: Wiring, roots: Sequence[Value], cuts: Collection[Value] = ()
    ) -> None:
        self._wiring, self._cuts = wiring, cuts
        self._first = min(root.number for root in roots)
        self.width = sum(root.size for root in roots)
        self._identity = scipy.sparse.eye_array(self.width, format="csr")
        ends = np.cumsum([root.size for root in roots])
        self._known: dict[Value, HostMatrix | Unreadable | None] = {
            root: self._identity[end - root.size : end] if len(roots) > 1 else self._identity
            for root, end in zip(roots, ends, strict=True)
        }

    def of(self, value: Value) -> HostMatrix:
        """Raises Unreadable if there is none to be had."""
        waiting = [value]
        while waiting:  # A Python loop in the function makes chains too long for recursion.
            last = waiting[-1]
            if last in self._known:
                waiting.pop()
            elif missing := [each for each in self._operands(last) if each not in self._known]:
                waiting.extend(missing)
            else:
                try:
                    self._known[last] = self._composed(last)
                except Unreadable as error:
                    self._known[last] = error.with_traceback(None)
        found = self._known[value]
        if isinstance(found, Unreadable):
            raise Unreadable
        return scipy.sparse.csr_array((value.size, self.width)) if found is None else found

    def _operands(self, value: Value) -> list[Value]:
        operation = value.source
        if operation is None or not operation.is_linear or value.number < self._first:
            return []
        return [each for each in operation.varying if each not in self._cuts]

    def _composed(self, value: Value) -> HostMatrix | None:
        inner = {each: self._known[each] for each in self._operands(value)}
        inner = {each: matrix for each, matrix in inner.items() if matrix is not None}
        if not inner or not value.size:
            return None
        if any(isinstance(matrix, Unreadable) for matrix in inner.values()):
            raise Unreadable
        assert value.source is not None
        room = GROWTH * (value.size + self.width + sum(map(entries, inner.values())))
        if value.source.name == "dot_general":
            return _dense_if_full(self._product(value, *inner.values(), room=room))
        wires = [each for each in self._wiring.wires(value) if each.operand in inner]
        room += GROWTH * sum(each.targets.size for each in wires)
        if len(wires) == 1 and _in_place(wires[0], value):
            return inner[wires[0].operand]
        parts = []
        for operand, targets, origins, weights in wires:
            data = np.broadcast_to(np.asarray(weights, np.float64), targets.shape)
            step = scipy.sparse.csr_array((data, (targets, origins)), (value.size, operand.size))
            parts.append(self._times(step, inner[operand], room))
        if not all(map(scipy.sparse.issparse, parts)):
            _require(value.size * self.width, room)
        return _dense_if_full(reduce(add, parts))

    def _times(self, step: Any, inner: HostMatrix, room: float) -> HostMatrix:
        if inner is self._identity:
            return step
        full = step.shape[0] * self.width
        if scipy.sparse.issparse(inner):
            full = min(full, np.diff(inner.indptr)[step.indices].sum(dtype=np.int64))
        _require(full, room)
        return step @ inner

    def _product(self, value: Value, inner: HostMatrix, *, room: float) -> HostMatrix:
        """A `dot_general` with a constant, as a batch of products K·Z."""
        operation = value.source
        assert operation is not None
        side = int(operation.inputs[0].kind is Kind.CONSTANT)
        summed, batch = operation.params["dimension_numbers"]
        constant = self._wiring.constant(operation.inputs[1 - side])
        K = _by_role(constant, batch[1 - side], summed[1 - side]).astype(np.float64, copy=False)
        Z = _by_role(places(operation.inputs[side]), batch[side], summed[side])
        (count, rows, length), repeats = K.shape, Z.shape[1]
        room += GROWTH * K.size
        nonzeros = np.count_nonzero(K)
        if count == repeats == 1 and nonzeros > SPARSE_SHARE * K.size:
            ordered = (np.diff(Z.ravel()) == 1).all()
            return self._dense_times(K[0], inner if ordered else inner[Z.ravel()], room)

        if scipy.sparse.issparse(inner) and inner.nnz <= inner.shape[0]:
            room = max(room, MOST_REPEATED)
        _require(nonzeros * repeats, room)
        kept = scipy.sparse.csr_array(K.reshape(count * rows, length))
        members = np.repeat(np.arange(count * rows) // rows, np.diff(kept.indptr))
        order = np.arange(value.size).reshape(count, *((rows, -1) if side else (-1, rows)))
        order = order.transpose((2, 0, 1) if side else (1, 0, 2)).ravel()
        copies = [
            scipy.sparse.csr_array(
                (kept.data, Z[members, k, kept.indices], kept.indptr), (count * rows, Z.size)
            )
            for k in range(repeats)
        ]
        return self._times(
            scipy.sparse.vstack(copies, format="csr")[np.argsort(order)], inner, room
        )

    def _dense_times(self, K: Any, inner: HostMatrix, room: float) -> HostMatrix:
        if inner is self._identity:
            return K
        if not scipy.sparse.issparse(inner):
            _require(len(K) * self.width, room)
            return blas.dgemm(1.0, inner.T, K.T).T
        touched = np.flatnonzero(np.bincount(inner.indices, minlength=self.width))
        if GROWTH * touched.size < self.width:
            _require(len(K) * touched.size, room)
            compact = scipy.sparse.csr_array(K @ inner[:, touched])
            parts = compact.data, touched[compact.indices], compact.indptr
            return scipy.sparse.csr_array(parts, (len(K), self.width))
        _require(len(K) * touched.size, room)
        return K @ inner


def entries(matrix: HostMatrix) -> int:
    """Those that are stored."""
    return int(matrix.size)


def _dense_if_full(matrix: HostMatrix) -> HostMatrix:
    """As that of (B * x).sum(axis=1) is. Short rows stay sparse, however few the variables."""
    rows, columns = matrix.shape
    full = scipy.sparse.issparse(matrix) and matrix.nnz > rows * max(columns / 2, GROWTH)
    return matrix.toarray() if full else matrix


def _by_role(array: Any, batch: Sequence[int], summed: Sequence[int]) -> Any:
    """An operand of `dot_general` with three axes: batch, free and summed."""
    free = [k for k in range(array.ndim) if k not in (*batch, *summed)]
    sizes = [math.prod(array.shape[k] for k in axes) for axes in (batch, free, summed)]
    return array.transpose((*batch, *free, *summed)).reshape(sizes)


def _in_place(wires: Any, value: Value) -> bool:
    """Whether the operation leaves its operand's matrix as it is, as adding a constant does."""
    whole = wires.targets.size == wires.operand.size == value.size
    return bool(whole and (wires.targets == wires.origins).all() and np.all(wires.weights == 1))


def _require(size: float, room: float) -> None:
    if size > room:
        raise Unreadable
