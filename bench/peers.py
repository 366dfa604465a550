"""The peers, each given the form on which it is fastest.

For a wide LP that is the dual, maximise bᵀy subject to Aᵀy ≤ c: both then factor an m×m matrix,
where the primal would cost them an n×n one.
"""

from typing import NamedTuple

import cvxopt
import cvxopt.solvers
import numpy as np
import piqp

from bench.generators import StandardLP


class Answer(NamedTuple):
    solved: bool
    fun: float
    nit: int


def solve_with_piqp(lp: StandardLP, tol: float) -> Answer:
    m = lp.b.size
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = tol
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = tol
    solver.setup(np.zeros((m, m), order="F"), -lp.b, G=np.asfortranarray(lp.A.T), h_u=lp.c)
    status = solver.solve()
    return Answer(status == piqp.PIQP_SOLVED, lp.b @ solver.result.x, solver.result.info.iter)


def solve_with_cvxopt(lp: StandardLP, tol: float) -> Answer:
    options = {"show_progress": False, "abstol": tol, "reltol": tol, "feastol": tol}
    data = (cvxopt.matrix(each) for each in (-lp.b, lp.A.T, lp.c))
    result = cvxopt.solvers.lp(*data, kktsolver="chol2", options=options)
    return Answer(result["status"] == "optimal", -result["primal objective"], result["iterations"])
