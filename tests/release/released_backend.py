"""A backend as a user may have written it for release 0.1.0: those members, and no others.

The arithmetic is left to one of today's backends, which the solver cannot reach.
"""

from dataclasses import dataclass

from gramian_backend import tree


@tree
class ReleasedMatrix:
    _inner: object

    data = property(lambda self: self._inner.data)
    is_sparse = property(lambda self: self._inner.is_sparse)
    shape = property(lambda self: self._inner.shape)

    def matvec(self, x):
        return self._inner.matvec(x)

    def rmatvec(self, y):
        return self._inner.rmatvec(y)

    def gram(self, weights, out=None, among=None, *, single=False):
        return self._inner.gram(weights, out, among, single=single)

    def transposed(self):
        return ReleasedMatrix(self._inner.transposed())

    def scaled(self, rows, columns):
        return ReleasedMatrix(self._inner.scaled(rows, columns))

    def pooled(self, weights, segments, count):
        return ReleasedMatrix(self._inner.pooled(weights, segments, count))

    def absolute(self):
        return ReleasedMatrix(self._inner.absolute())

    def mapped(self, function):
        return ReleasedMatrix(self._inner.mapped(function))

    def counts(self):
        return self._inner.counts()

    def dense(self):
        return self._inner.dense()


@tree
class ReleasedCholesky:
    _inner: object

    ok = property(lambda self: self._inner.ok)

    def solve(self, rhs):
        return self._inner.solve(rhs)

    def whiten(self, rows):
        return self._inner.whiten(rows)


@tree
class ReleasedCholeskyStack:
    _inner: object

    def solve(self, rhs):
        return self._inner.solve(rhs)


@dataclass(frozen=True)
class ReleasedBackend:
    _inner: object

    name = "released"
    xp = property(lambda self: self._inner.xp)
    device = property(lambda self: self._inner.device)
    keeps_sparse = property(lambda self: self._inner.keeps_sparse)
    compiles = property(lambda self: self._inner.compiles)
    balance = property(lambda self: self._inner.balance)

    def active(self):
        return self._inner.active()

    def asarray(self, data):
        return self._inner.asarray(data)

    def to_host(self, array):
        return self._inner.to_host(array)

    def matrix(self, data):
        return ReleasedMatrix(self._inner.matrix(data))

    def coarse(self, matrix):
        return matrix

    def symmetric(self, matrix):
        return matrix

    def buffer(self, order):
        return self._inner.buffer(order)

    def cholesky(self, matrix, shift, out=None, *, single=False):
        return ReleasedCholesky(self._inner.cholesky(matrix, shift, out, single=single))

    def cholesky_stack(self, matrices):
        return ReleasedCholeskyStack(self._inner.cholesky_stack(matrices))

    def segment_sum(self, values, segments, count):
        return self._inner.segment_sum(values, segments, count)

    def add_at(self, matrix, rows, columns, values):
        return self._inner.add_at(matrix, rows, columns, values)

    def indices(self, mask):
        return self._inner.indices(mask)

    def compile(self, function):
        return self._inner.compile(function)

    def cond(self, predicate, if_true, if_false):
        return self._inner.cond(predicate, if_true, if_false)

    def while_loop(self, unfinished, advance, state):
        return self._inner.while_loop(unfinished, advance, state)

    def map(self, function, items):
        return self._inner.map(function, items)

    def wrap_traced(self, traced):
        return self._inner.wrap_traced(traced)

    def wrap_plain(self, function, size, shape):
        return self._inner.wrap_plain(function, size, shape)
