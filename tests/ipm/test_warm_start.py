"""`start=earlier_result` saves iterations on a nearby problem, and loses no problem at all."""

from dataclasses import replace

import numpy as np
import pytest

import gramian as gm
from bench import collection, warm_start
from bench.homogeneous import gibbs_problem, norm_problem
from tests.known import assert_solves, planted

A_THIRD = 1 / 3


def moved(families, side, share=warm_start.MOVE):
    found = [
        count
        for seed, family in enumerate(families)
        for count in warm_start.counts(family, side, share, [seed])
    ]
    assert all(count.agreed for count in found)
    return found


@pytest.mark.slow("Tall", "Fully", "grid", "Quartic")
@pytest.mark.parametrize("kind", warm_start.KINDS)
def test_a_move_of_one_percent_saves_a_third_of_the_iterations(kind):
    families = [warm_start.KINDS[kind](40, 160, seed) for seed in range(3)]
    found = moved(families, "b") + moved(families, "c")
    assert len(found) == 2 * len(families)
    assert warm_start.saving(found) >= A_THIRD


@pytest.mark.slow
@pytest.mark.parametrize("side", warm_start.SIDES)
@pytest.mark.parametrize("name", ["netlib", "maros-meszaros"])
def test_it_saves_as_much_on_the_public_collections(data, name, side):
    entries = [each for each in collection.entries(data, name) if 50 <= each.size <= 350]
    found = moved([warm_start.Family.of(each.read()) for each in entries], side)
    assert len(found) >= len(entries) / 2
    assert warm_start.saving(found) >= A_THIRD


def test_the_saving_follows_the_size_of_the_move():
    families = [warm_start.KINDS["Fully dense LP"](40, 160, seed) for seed in range(3)]
    tiny, usual = (warm_start.saving(moved(families, "c", share)) for share in (1e-5, 1e-2))
    assert tiny > max(usual, 2 / 3)


@pytest.mark.first_tier
def test_a_warm_start_runs_on_every_backend(backend):
    known = planted("linear", 8, 20)
    earlier = gm.solve(known.problem)
    resumed = gm.solve(known.problem, backend=backend, start=earlier)
    assert_solves(known, resumed)
    assert resumed.nit <= earlier.nit / 2


@pytest.mark.parametrize("kind", ["linear", "quadratic"])
def test_no_earlier_result_loses_the_problem(kind):
    known, other = (planted(kind, 12, 30, seed) for seed in range(2))
    A, zeros = np.ones((12, 30)), np.zeros(12)
    solved = gm.solve(known.problem)
    starts = [
        gm.solve(other.problem),
        gm.solve(known.problem, max_iter=0),
        gm.solve(known.problem, callback=lambda record: record.iteration == 2),
        gm.solve(gm.Problem(np.ones(30), A, zeros - 1)),
        gm.solve(gm.Problem(-np.ones(30), A, row_bounds=(zeros, None))),
        *(
            replace(solved, x=primal * solved.x, y=dual * solved.y)
            for primal, dual in [(0, 0), (1e12, 1), (1, 1e12), (-1, -1)]
        ),
    ]
    assert {"infeasible", "unbounded", "interrupted"} <= {start.status for start in starts}
    for start in starts:
        assert_solves(known, gm.solve(known.problem, start=start))


@pytest.mark.parametrize("draw", [norm_problem, gibbs_problem])
def test_a_function_is_solved_from_the_result_of_another(draw):
    problem = draw(10, 30)
    cold = gm.solve(problem)
    for seed in range(2):
        earlier = gm.solve(draw(10, 30, seed))
        resumed = gm.solve(problem, start=earlier)
        assert resumed.success
        assert resumed.fun == pytest.approx(cold.fun, rel=1e-7)
