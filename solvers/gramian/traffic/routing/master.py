"""The master: the best shares for the options at hand, by the primal–dual method on the backend."""

from typing import Any, cast

import numpy as np
import scipy.sparse

from gramian.driver import Halt, Iterate, Limits, Start, Stop, drive
from gramian.inputs import Vector
from gramian.ipm.primal_dual import PrimalDual, State
from gramian.ipm.variables import Variables
from gramian.ipm.work import Work
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.traffic.course import Course
from gramian.traffic.graph import Sparse
from gramian.traffic.routing.beckmann import Beckmann
from gramian.traffic.routing.choices import Choices
from gramian.traffic.routing.newton import DemandRows
from gramian.traffic.routing.scattered import Scattered
from gramian.traffic.routing.shifting import Split
from gramian_backend import Array, Backend, Matrix, tree

# A Gram matrix of this order takes 288 MiB, and its factor a second or two.
LARGEST_GRAM = 6144
# On a device the detours are dense, and a few copies live at once. Each may take 128 MiB.
LARGEST_DENSE = 2**24
# Where steps are compiled, sizes are padded to this or a power of two above it, and never shrink.
LEAST_CAPACITY = 256
# A master takes 3 to 8 iterations. One that needs more than this is better off with new routes.
MOST_ITERATIONS = 30
# No option starts with more than this added to its share.
LARGEST_PUSH = 0.3


@tree
class Resumed(PrimalDual):
    """The default method from a start on its central path, which halves its iterations.

    In place of y, the start has the multipliers of the bounds. Shares need no scaling.
    """

    def prepare(self, model: Form, start: Start | None) -> Work:
        return Work.of(model, start, literal=True)

    def init(self, model: Form, work: Work, start: Start | None) -> State:
        assert start is not None
        xp, (x, z), bounds = model.backend.xp, start, work.bounds
        _, gradient = work.model.f.evaluate(x)
        v, y = xp.concat([x, model.rows.low]), model.A.matvec(x * (gradient - z))
        pulls = bounds.present * work.on_columns(z)
        return self.at_point(work, Variables.of(work, v, y, bounds.distances(v), pulls))


class Master:
    """Solves the masters of one assignment."""

    def __init__(self, course: Course, backend: Backend) -> None:
        self._course, self._backend = course, backend
        self._curves = course.task.prices_on(backend)
        self._capacities: dict[str, int] = {}

    def fits_gram(self, choices: Choices) -> bool:
        options, bundles = choices.detours.shape
        dense = 0 if self._backend.keeps_sparse else options * bundles
        return bool(bundles <= LARGEST_GRAM and dense <= LARGEST_DENSE)

    def solve(self, split: Split, goal: float) -> Split:
        """A split whose gap is down to the goal, or else the best one met on the way."""
        backend, count, best = self._backend, split.shares.size, split

        def reached(nit: int, now: Iterate) -> bool:
            nonlocal best
            found = split.with_shares(backend.to_host(now.point.x)[:count])
            best = found if found.gap < best.gap else best
            return best.gap <= goal

        # This makes the terms of the gradient about one.
        weight = count / split.spent
        model = self._model(split.choices, weight)
        shares, pulls = _centred(split)
        start = Start(*(self._padded(each, model.A.shape[1]) for each in (shares, weight * pulls)))
        limits = Limits(0.0, MOST_ITERATIONS, self._course.limits.deadline)
        run = drive(Resumed(), model, limits, start, reached)
        self._course.inner_nit += run.nit
        if run.stop is Stop.KEYBOARD:
            raise Halt(run.stop)
        return best

    def _model(self, choices: Choices, weight: float) -> Form:
        """Padding is options fixed at zero, and rows that say 0 = 0."""
        backend, (options, bundles) = self._backend, choices.detours.shape
        n, order = self._capacity("options", options), self._capacity("bundles", bundles)
        # Each choice has two options at least.
        m = n // 2 if backend.compiles else choices.usual.size
        direct = self.fits_gram(choices)
        f = Beckmann(
            self._curves,
            self._detours(choices.detours, (n, order), direct),
            self._padded(choices.trips, n),
            self._padded(choices.usual_price[choices.choice], n),
            self._padded(choices.bundle, choices.bundle.size),
            backend.asarray(choices.sign),
            backend.asarray(choices.base),
            backend.asarray(weight),
            backend,
        )
        entries, choice = (self._padded(each, n) for each in (np.ones(options), choices.choice))
        A = DemandRows(choice, entries, m, order if direct else None, backend)
        box = Box(
            backend, backend.xp.zeros_like(entries), self._padded(np.full(options, np.inf), n)
        )
        whole = self._padded(np.ones(choices.usual.size), m)
        return Form(
            f, cast(Matrix, A), box, Box(backend, whole, whole), backend, tests_flatness=False
        )

    def _detours(self, detours: Sparse, shape: tuple[int, int], direct: bool) -> Matrix:
        listed = detours.tocoo()
        if direct or self._backend.keeps_sparse:
            return self._backend.matrix(scipy.sparse.coo_array((listed.data, listed.coords), shape))
        size = self._capacity("entries", listed.nnz)
        rows, columns, entries = (
            self._padded(each, size) for each in (*listed.coords, listed.data)
        )
        return cast(Matrix, Scattered(rows, columns, entries, shape, self._backend))

    def _capacity(self, name: str, size: int) -> int:
        if not self._backend.compiles:
            return size
        enough = 1 << (size - 1).bit_length()
        self._capacities[name] = max(enough, self._capacities.get(name, LEAST_CAPACITY))
        return self._capacities[name]

    def _padded(self, values: Any, size: int) -> Array:
        backend, values = self._backend, np.pad(values, (0, size - values.size))
        if values.dtype.kind == "f":
            return backend.asarray(values)
        return backend.xp.asarray(values, device=backend.device)


def _centred(split: Split) -> tuple[Vector, Vector]:
    """Shares near the split's, and multipliers, whose products are all its mean regret μ.

    An option gets at least the share at which its regret, or its curvature, costs that much.
    """
    mu = split.gap * split.spent / split.shares.size
    floor = 1 / (split.choices.trips * (split.regrets / mu + np.sqrt(split.curvature() / mu)))
    shares = split.choices.normalised(np.maximum(split.shares, np.minimum(floor, LARGEST_PUSH)))
    return shares, mu / shares
