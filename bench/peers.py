"""The peers, each given the form on which it is fastest.

For a wide LP that is the dual, maximise bᵀy subject to Aᵀy ≤ c: PIQP and CVXOPT then factor an m×m
matrix, where the primal would cost them an n×n one. Each function here puts the data in the peer's
own types and layout, and returns the solve, so that only the solve is timed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import clarabel
import highspy
import numpy as np
import piqp
import scipy.sparse

import gramian as gm
from bench.cvxopt_import import cvxopt
from bench.generators import DenseQP, StandardLP, TallLP

TOL = 1e-8


class Answer(NamedTuple):
    solved: bool
    fun: float
    nit: int


Solve: TypeAlias = Callable[[], Answer]


def _piqp(sign: float, P: Any, c: Any, **constraints: Any) -> Solve:
    P = np.asfortranarray(P)
    constraints = {name: np.asfortranarray(each) for name, each in constraints.items()}

    def solve() -> Answer:
        solver = piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_rel = TOL
        solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = TOL
        solver.setup(P, c, **constraints)
        status = solver.solve()
        info = solver.result.info
        return Answer(status == piqp.PIQP_SOLVED, sign * info.primal_obj, info.iter)

    return solve


def piqp_on_the_dual(lp: StandardLP) -> Solve:
    return _piqp(-1, np.zeros((lp.b.size, lp.b.size)), -lp.b, G=lp.A.T, h_u=lp.c)


def piqp_on_a_tall_lp(lp: TallLP) -> Solve:
    return _piqp(1, np.zeros((lp.c.size, lp.c.size)), lp.c, G=lp.G, h_u=lp.h)


def piqp_on_a_qp(qp: DenseQP) -> Solve:
    return _piqp(1, qp.P, qp.c, A=qp.A, b=qp.b, x_l=np.zeros_like(qp.c))


CVXOPT_OPTIONS = {"show_progress": False, "abstol": TOL, "reltol": TOL, "feastol": TOL}


def cvxopt_on_the_dual(lp: StandardLP) -> Solve:
    data = [cvxopt.matrix(each) for each in (-lp.b, lp.A.T, lp.c)]

    def solve() -> Answer:
        found = cvxopt.solvers.lp(*data, kktsolver="chol2", options=CVXOPT_OPTIONS)
        return Answer(found["status"] == "optimal", -found["primal objective"], found["iterations"])

    return solve


def _linear_terms(problem: gm.Problem) -> tuple[Any, float, float]:
    """The costs and offset of an LP as a minimisation, and the sign that makes it one."""
    objective: Any = problem.objective
    sign = -1.0 if problem.maximize else 1.0
    return sign * objective.c, sign * objective.offset, sign


def clarabel_on_an_lp(problem: gm.Problem) -> Solve:
    """With its default settings, whose tolerances are 1e-8."""
    c, offset, sign = _linear_terms(problem)
    parts = [scipy.sparse.csr_array(problem.A), scipy.sparse.eye_array(problem.n)]
    rows = scipy.sparse.vstack(parts, format="csr")
    low, high = map(np.concatenate, zip(problem.row_bounds, problem.bounds, strict=True))
    equal = low == high
    below, above = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
    A = scipy.sparse.csc_matrix(scipy.sparse.vstack([rows[equal], rows[below], -rows[above]]))
    b = np.concatenate([high[equal], high[below], -low[above]])
    P = scipy.sparse.csc_matrix((problem.n, problem.n))
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(b.size - equal.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose = False

    def solve() -> Answer:
        found = clarabel.DefaultSolver(P, c, A, b, cones, settings).solve()
        solved = found.status == clarabel.SolverStatus.Solved
        return Answer(solved, sign * (found.obj_val + offset), found.iterations)

    return solve


def highs_on_an_lp(problem: gm.Problem) -> Solve:
    """Its interior point method, with no crossover, since the others give no vertex either."""
    c, offset, sign = _linear_terms(problem)
    lp, A = highspy.HighsLp(), scipy.sparse.csc_array(problem.A)
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.offset_ = c, offset
    lp.col_lower_, lp.col_upper_ = problem.bounds
    lp.row_lower_, lp.row_upper_ = problem.row_bounds
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data

    def solve() -> Answer:
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("solver", "ipm")
        highs.setOptionValue("run_crossover", "off")
        highs.passModel(lp)
        highs.run()
        info, solved = highs.getInfo(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return Answer(solved, sign * info.objective_function_value, info.ipm_iteration_count)

    return solve
