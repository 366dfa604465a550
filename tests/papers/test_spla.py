"""SPLA against section 1 of Hochbaum and Seshadri."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from bench.generators import min_cost_flow
from bench.piecewise import congested_flow
from tests.known import assert_solves
from tests.piecewise import assert_bounds_hold, by_cvxpy, written_out

TRANSPORT = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
TRIANGLE = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])  # Its determinant is 2.
THIRDS = np.array([1 / 3, 2 / 3])


def known_flow(nodes, arcs):
    x, (c, *_, capacity) = cp.Variable(arcs), min_cost_flow(nodes, arcs)
    return by_cvxpy(congested_flow(nodes, arcs), x, c @ x + (c / capacity**2) @ x**3)


def squares(A, **others):
    return gm.Problem(gm.Quadratic(np.eye(A.shape[1])), A, A @ np.ones(A.shape[1]), **others)


@pytest.mark.first_tier
def test_two_literal_stages(backend):
    n, seen, problem = 9, [], congested_flow(4, 9)
    gm.solve(
        problem,
        "spla",
        backend=backend,
        options={"literal": True},
        max_iter=2,
        callback=seen.append,
    )
    A, (b, _), x = problem.A, problem.row_bounds, np.zeros(n)
    # The least power of two for which a box of 8n segments holds the bounds.
    for record, s in zip(seen, (1 / 4, 1 / 8), strict=True):
        knots = np.clip(
            s * (np.round(x / s) + np.arange(-4 * n, 4 * n + 1)[:, None]), *problem.bounds
        )
        x, _ = written_out(problem.objective.f, knots, A, b)
        np.testing.assert_allclose(record.x, x, atol=1e-7)
        assert (record.extra["segments"], record.extra["distance"]) == (8 * n, 2 * n * s)


def test_a_window_gives_the_solutions_of_the_whole_lps():
    def stages(literal):
        result = gm.solve(
            congested_flow(4, 9), "spla", options={"literal": literal, "epsilon": 0.1}, tol=0.1
        )
        return {record.extra["distance"]: record.fun for record in result.history}

    windowed, whole = stages(False), stages(True)
    assert len(whole) > 5
    assert {key: windowed[key] for key in whole} == pytest.approx(whole, rel=1e-9)


@pytest.mark.slow("strict")
def test_a_flow_matches_cvxpy(backend):
    known = known_flow(4, 9)
    result = gm.solve(known.problem, "spla", backend=backend)
    assert_solves(known, result)
    assert_bounds_hold(known, result)


@pytest.mark.slow
def test_poles_and_dependent_rows_leave_the_bounds_true():
    x, (_, A, b, capacity) = cp.Variable(30), min_cost_flow(12, 30, seed=2)
    delay = gm.Problem(gm.Separable(lambda v: v / (capacity - v)), A, b, bounds=(0, capacity))
    known = by_cvxpy(delay, x, capacity @ cp.inv_pos(capacity - x) - 30)
    assert_bounds_hold(known, gm.solve(delay, "spla"))


@pytest.mark.slow
def test_fifty_nodes_and_150_arcs():
    known = known_flow(50, 150)
    result = gm.solve(known.problem, "spla", options={"epsilon": 1e-4})
    assert_solves(known, result)
    assert_bounds_hold(known, result)
    assert abs(result.x - gm.solve(known.problem, tol=1e-12).x).max() <= 1e-4


@pytest.mark.slow
def test_it_goes_on_until_both_epsilon_and_tol_hold():
    # A quartic is so flat here that the gap says little of x.
    problem = gm.Problem(gm.Separable(lambda x: (x - THIRDS) ** 4), [[1, 1]], [1])
    fine = gm.solve(problem, "spla", tol=1e-2, options={"epsilon": 1e-5})
    assert fine.success
    assert abs(fine.x - THIRDS).max() <= 1e-5
    cut = gm.solve(problem, "spla", tol=1e-2, options={"epsilon": 1e-5}, max_iter=fine.nit - 1)
    assert (cut.status, cut.gap < 1e-2) == ("iteration_limit", True)
    assert_solves(known_flow(4, 9), gm.solve(congested_flow(4, 9), "spla", options={"epsilon": 9}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "epsilon"),
    [(lambda x: x**2, 1e-12), (lambda x: 1e12 + x**2, 1e-4), (lambda x: (x - 1e7) ** 2, 1e-4)],
    ids=["tiny", "beside a large constant", "beside a large x"],
)
def test_an_epsilon_that_slopes_cannot_resolve(f, epsilon):
    problem = gm.Problem(gm.Separable(f), [[1, -1]], [1])
    with pytest.raises(gm.InputError, match=r"epsilon is .* float64. Here it must be at least"):
        gm.solve(problem, "spla", options={"epsilon": epsilon})


@pytest.mark.slow
@pytest.mark.parametrize("power", [4, 6])
def test_a_term_too_flat_for_epsilon_is_refused_and_not_missed(power):
    problem = gm.Problem(gm.Separable(lambda x: x + (x - THIRDS) ** power), [[1, 1]], [1])
    assert abs(gm.solve(problem, "spla", options={"epsilon": 1e-2}).x - THIRDS).max() <= 1e-2
    with pytest.raises(gm.InputError, match=r"too flat around x\[[01]\]; raise epsilon"):
        gm.solve(problem, "spla", options={"epsilon": 1e-6})


@pytest.mark.slow("small", "straight")
@pytest.mark.parametrize(
    ("objective", "bounds", "b", "x", "epsilon"),
    [
        (gm.Quadratic(np.eye(2), 1e6 - THIRDS), (0, None), 1, THIRDS, 1e-6),
        (gm.Separable(lambda x: (1e6 * x - THIRDS) ** 2), (0, None), 1e-6, THIRDS / 1e6, 1e-8),
        (
            gm.Separable(lambda x: np.array([1, 0]) * x**2),
            ([0, 1e6], [9, 1e6]),
            1e6 + 1,
            [1, 1e6],
            1e-3,
        ),
        (gm.Separable(lambda x: np.array([1, 2]) * abs(x - THIRDS)), None, 3, [7 / 3, 2 / 3], 1e-6),
    ],
    ids=["a large common cost", "a small x", "a large fixed variable", "straight terms"],
)
def test_an_epsilon_that_can_be_met_is_met(objective, bounds, b, x, epsilon):
    problem = gm.Problem(objective, [[1, 1]], [b], bounds=bounds)
    result = gm.solve(problem, "spla", options={"epsilon": epsilon})
    assert result.success
    assert abs(result.x - x).max() <= epsilon


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize(
    "A",
    [TRANSPORT, TRANSPORT.T, TRIANGLE - 2 * np.eye(3)],
    ids=["transport", "its transpose", "a ring"],
)
def test_a_networks_matrix_is_recognised(A, store):
    problem = squares(store(A))
    assert gm.solve(problem, "spla").fun == pytest.approx(gm.solve(problem).fun)


@pytest.mark.parametrize("A", [TRIANGLE, np.array([[2, 1]])], ids=["an odd cycle", "a two"])
def test_any_other_needs_its_subdeterminant(A):
    with pytest.raises(gm.InputError, match=r'needs subdeterminant.*method="mesa"'):
        gm.solve(squares(A), "spla")
    result = gm.solve(squares(A), "spla", options={"subdeterminant": 2})
    assert result.fun == pytest.approx(gm.solve(squares(A)).fun)


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        (np.array([[1, 0.5]]), {"subdeterminant": 1}, r'integer.*A\[0, 1\] is 0.5.*method="mesa"'),
        (np.array([[1, -3]]), {"subdeterminant": 2}, "subdeterminant is 2, but .* size 3"),
        (np.ones((1, 1000)), {}, r'8,000 segments for each of 1,000 .*method="mesa"'),
        (np.ones((1, 2)), {"subdeterminant": 10**12}, r'segments .*method="mesa"'),
    ],
)
def test_refusals(A, options, message):
    with pytest.raises(gm.InputError, match=message):
        gm.solve(squares(A), "spla", options=options)
