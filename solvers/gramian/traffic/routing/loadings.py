"""Simplicial decomposition, for a network whose routes are too many to store.

All trips make one choice together, and each of its options is a whole all-or-nothing loading. The
master is that of route generation. It needs little memory, but tails off like Frank–Wolfe's method.
"""

from typing import NoReturn

import numpy as np
import scipy.sparse

from gramian.inputs import Vector
from gramian.traffic.course import Course
from gramian.traffic.graph import Trees
from gramian.traffic.routing.choices import Choices
from gramian.traffic.routing.master import Master
from gramian.traffic.routing.shifting import Split
from gramian.traffic.task import Loading
from gramian_backend import Backend

# Beyond this many, the two oldest loadings become one. More would save few iterations.
MOST_LOADINGS = 24


def mix_loadings(course: Course, trees: Trees, backend: Backend) -> NoReturn:
    """From all trips on the routes of these trees, until the course halts."""
    task, master = course.task, Master(course, backend)
    loadings, shares = trees.link_flow()[None, :], np.ones(1)
    while True:
        now, trees = course.add(np.sum(shares[:, None] * loadings, axis=0), loadings=shares.size)
        loadings, shares = np.vstack([loadings, trees.link_flow()]), np.append(shares, 0.0)
        split = Split(_one_choice(loadings, shares, now), task.prices, shares)
        # A step gains only about the square of the gap, so the master must be that exact.
        shares = master.solve(split, now.gap**2).pruned().shares
        loadings, shares = _thinned(loadings, shares)


def _one_choice(loadings: Vector, shares: Vector, now: Loading) -> Choices:
    """Each link is a bundle. The unit of trips is the largest change, so detours are within ±1."""
    usual = shares.argmax()
    changes = loadings - loadings[usual]
    unit = abs(changes).max() or 1.0
    return Choices(
        choice=np.zeros(shares.size, dtype=np.intp),
        trips=np.full(shares.size, unit),
        shares=shares,
        usual=np.array([usual]),
        usual_price=np.array([now.spent / unit]),
        detours=scipy.sparse.csr_array(changes / unit),
        bundle=np.arange(now.flow.size),
        sign=np.ones(now.flow.size),
        base=loadings[usual],
    )


def _thinned(loadings: Vector, shares: Vector) -> tuple[Vector, Vector]:
    """The same flows from the loadings that are used, or from fewer."""
    loadings, shares = loadings[shares > 0], shares[shares > 0]
    if shares.size > MOST_LOADINGS:
        loadings[1] = np.average(loadings[:2], axis=0, weights=shares[:2])
        shares[1] += shares[0]
    return loadings[-MOST_LOADINGS:], shares[-MOST_LOADINGS:]
