"""The papers' LP methods take any LP, on every backend."""

import highspy
import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from bench.generators import fang_tsao, min_cost_flow
from tests.ipm.test_awkward_models import INFEASIBLE, OPTIMAL, UNBOUNDED
from tests.ipm.test_collections import each_of
from tests.known import (
    Known,
    assert_proves_infeasible,
    assert_proves_unbounded,
    assert_solves,
    planted,
    textbook,
)

pytestmark = pytest.mark.parametrize("method", ["cs-lpe", "karmarkar", "affine"])


def linear(cases):
    def is_linear(case):
        return isinstance(getattr(case, "problem", case).objective, gm.Linear)

    return [name for name, case in cases.items() if is_linear(case)]


def by_highs(problem):
    highs, A = highspy.Highs(), scipy.sparse.csr_array(problem.A)
    highs.silent()
    highs.addCols(problem.n, problem.objective.c, *problem.bounds, 0, [], [], [])
    highs.addRows(problem.m, *problem.row_bounds, A.nnz, A.indptr, A.indices, A.data)
    highs.run()
    return Known(problem, highs.getObjectiveValue())


def test_multipliers(backend, method):
    result = gm.solve(textbook().problem, method, backend=backend)
    assert_solves(textbook(), result)
    assert result.method == method
    assert result.inner_nit == 0


@pytest.mark.slow("strict")
@pytest.mark.parametrize(("m", "n"), [(12, 30), (40, 10)])
def test_every_kind_of_row_and_bound(backend, method, m, n):
    for seed, density in enumerate((1, 0.2)):
        known = planted("linear", m, n, seed, density)
        assert_solves(known, gm.solve(known.problem, method, backend=backend))


@pytest.mark.slow("strict")
def test_generated_lps(backend, method):
    c, A, b, capacity = min_cost_flow(12, 30)
    for problem in (gm.Problem(*fang_tsao(12, 30)), gm.Problem(c, A, b, bounds=(0, capacity))):
        assert_solves(by_highs(problem), gm.solve(problem, method, backend=backend))


def test_a_large_sparse_lp(method):
    known = planted("linear", 600, 1200, density=0.002)
    assert_solves(known, gm.solve(known.problem, method))


@pytest.mark.slow
@each_of("netlib", 10)
def test_the_smallest_of_netlib(data, backend, method, entry):
    problem = entry.read()
    result = gm.solve(problem, method, backend=backend, tol=1e-6)
    assert entry.verdict(problem, result.status, result.fun, result.x) == "solved"


@pytest.mark.parametrize("name", linear(OPTIMAL))
def test_awkward_models(method, name):
    assert_solves(OPTIMAL[name], gm.solve(OPTIMAL[name].problem, method))


@pytest.mark.slow("contradictory", "hidden")
@pytest.mark.parametrize("name", linear(INFEASIBLE))
def test_infeasible(method, name):
    assert_proves_infeasible(INFEASIBLE[name], gm.solve(INFEASIBLE[name], method))


@pytest.mark.slow("strict")
def test_certificates_on_every_backend(backend, method):
    infeasible, unbounded = INFEASIBLE["against the bounds"], UNBOUNDED["maximised"]
    assert_proves_infeasible(infeasible, gm.solve(infeasible, method, backend=backend))
    assert_proves_unbounded(unbounded, gm.solve(unbounded, method, backend=backend))


def test_a_start_is_taken(method):
    known = planted("linear", 12, 30)
    for start in (gm.solve(known.problem), np.ones(30)):
        assert_solves(known, gm.solve(known.problem, method, start=start))


def test_an_objective_that_does_not_fit_names_the_methods_that_do(method):
    with pytest.raises(gm.InputError, match=r"not take a Quadratic.*from auto, primal-dual, mesa"):
        gm.solve(gm.Problem(gm.Quadratic(np.eye(2))), method)
