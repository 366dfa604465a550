"""Route generation: add the cheapest routes, share the trips among those at hand, and repeat.

Far from the equilibrium, cheap shifts share the trips well enough. Near it, and wherever they fail,
the primal–dual method solves that master to a hundredth of the gap.
"""

from typing import NoReturn

import numpy as np

from gramian.traffic.course import Course
from gramian.traffic.graph import Trees
from gramian.traffic.network import Indices
from gramian.traffic.routing.master import Master
from gramian.traffic.routing.merging import merge
from gramian.traffic.routing.routes import Routes
from gramian.traffic.routing.shifting import Split, shifted
from gramian.traffic.task import Loading
from gramian.verify import SUM_ROUNDING
from gramian_backend import Backend

# A master is solved to this share of the gap, but not beyond FINAL_SHARE of the one asked for.
MASTER_SHARE = 0.01
FINAL_SHARE = 0.1
# Shifts aim at this share of what the new routes could save.
SHIFT_SHARE = 0.1
# They are enough if they leave less than this share of a gap that is above EXACT_BELOW.
ENOUGH = 0.5
EXACT_BELOW = 1e-5
# The new routes that would save least wait for a later round, up to this share of the gap.
POSTPONED = 0.02
# New routes come in with at most this many links a round, since most are soon dropped again.
MOST_NEW_LINKS = 5_000_000


def generate_routes(course: Course, trees: Trees, backend: Backend) -> NoReturn:
    """From all trips on the routes of these trees, until the course halts."""
    master, routes = Master(course, backend), Routes.cheapest(trees)
    while True:
        now, trees = course.add(routes.link_flow(), routes=routes.pair.size)
        pairs, saving = _improvable(routes, now, trees)
        routes = routes.joined_by(trees, pairs)
        routes = _shared_out(course, master, routes, now, saving if pairs.size else 0.0)


def _shared_out(
    course: Course, master: Master, routes: Routes, now: Loading, saving: float
) -> Routes:
    """The routes that are worth keeping, with their new flows. `saving` is that of the new ones."""
    choices, recovery = merge(routes, now.price)
    least_goal = FINAL_SHARE * course.limits.tol
    split = Split(choices, course.task.prices, choices.shares)
    split = shifted(split, max(SHIFT_SHARE * saving, least_goal))
    goal = max(MASTER_SHARE * now.gap if saving else 0.0, least_goal)
    near = now.gap < EXACT_BELOW and master.fits_gram(choices)
    if split.gap > max(goal, 0.0 if near else ENOUGH * now.gap):
        split = master.solve(split, goal)
    return recovery.routes(split.pruned().shares, course.task.graph.pairs.trips)


def _improvable(routes: Routes, now: Loading, trees: Trees) -> tuple[Indices, float]:
    """The pairs that are to get a new route, and the part of the gap that new routes make up."""
    known = routes.least(routes.links @ now.price)
    savings = trees.graph.pairs.trips * (known - trees.least)
    pairs = np.flatnonzero(trees.least < (1 - SUM_ROUNDING) * known)
    pairs = pairs[np.argsort(savings[pairs])]
    worthwhile = pairs[np.cumsum(savings[pairs]) > POSTPONED * now.excess]
    most = int(MOST_NEW_LINKS * routes.pair.size / routes.links.nnz)
    return np.sort(worthwhile[-most:]), float(savings.sum()) / now.spent
