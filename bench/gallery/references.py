"""Right answers from other solvers, which are given well-conditioned statements."""

from collections.abc import Callable
from dataclasses import replace

import clarabel
import cvxpy as cp
import numpy as np
import scipy.optimize
import scipy.sparse as sp
from numpy.typing import ArrayLike

import gramian as gm
from bench.gallery.model import INFEASIBLE, UNBOUNDED, Answer, Model
from bench.gallery.statement import InCvxpy, Statement, filled, largest_in_rows

# Four digits finer than the judge asks of Gramian.
PEER_TOL = 1e-10
CLARABEL_SETTINGS = {"tol_gap_abs": PEER_TOL, "tol_gap_rel": PEER_TOL, "tol_feas": PEER_TOL}


def by_peer(statement: Statement, unit: ArrayLike = 1, **facts: object) -> Model:
    """An LP with the answer of HiGHS, or a QP with Clarabel's. `facts` go into the `Answer`.

    The peer measures x from the statement's origin in the given units, which should make it of
    order one. Its rows and objective have a largest coefficient of one.
    """
    unit = filled(unit, statement.origin.size)
    tame = statement.substituted(unit, statement.origin)
    tame = tame.with_rows_times(1 / largest_in_rows(tame.A))
    f = tame.objective
    u = _highs(tame) if isinstance(f, gm.Linear) else _clarabel(tame)
    if isinstance(u, Answer):
        return Model(statement, u)
    value = f.offset + f.c @ u + (0 if isinstance(f, gm.Linear) else u @ (f.P @ u) / 2)
    return Model(statement, replace(Answer(value, statement.origin + unit * u), **facts))


def by_clarabel(statement: InCvxpy) -> tuple[float, np.ndarray]:
    """The value and x of a model whose data are of order one. Its variables are left unset."""
    problem = statement.problem
    problem.solve(solver=cp.CLARABEL, **CLARABEL_SETTINGS)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"Clarabel gives no reference: {problem.status}")
    found = float(problem.value), statement.x.value
    for variable in problem.variables():
        variable.value = None
    return found


def least_squares(A: np.ndarray, b: np.ndarray) -> tuple[float, np.ndarray]:
    """The least ‖A x − b‖², and its x."""
    lengths = np.linalg.norm(A, axis=0)
    x = np.linalg.lstsq(A / lengths, b)[0] / lengths
    return float(np.sum((A @ x - b) ** 2)), x


def multiplier(excess: Callable[[float], float], low: float, high: float) -> float:
    """The multiplier of a model's one row: the price at which its excess vanishes."""
    return scipy.optimize.brentq(excess, low, high, xtol=1e-300, maxiter=500)


def _one_sided(statement: Statement) -> tuple[sp.csr_array, np.ndarray, sp.csr_array, np.ndarray]:
    """Rows and bounds as E x = e and G x ≤ h."""
    A = sp.vstack([sp.csr_array(statement.A), sp.eye_array(statement.origin.size)], format="csr")
    low, high = map(np.concatenate, zip(statement.row_bounds, statement.bounds, strict=True))
    fixed = low == high
    above, below = np.isfinite(high) & ~fixed, np.isfinite(low) & ~fixed
    return A[fixed], low[fixed], sp.vstack([A[above], -A[below]]), np.r_[high[above], -low[below]]


def _highs(statement: Statement) -> np.ndarray | Answer:
    (E, e, G, h), c = _one_sided(statement), statement.objective.c
    c = c / abs(c).max() * (-1 if statement.maximize else 1)
    options = {f"{side}_feasibility_tolerance": PEER_TOL for side in ("primal", "dual")}
    result = scipy.optimize.linprog(c, G, h, E, e, (None, None), "highs-ds", options=options)
    if result.status not in (0, 2, 3):
        raise RuntimeError(f"HiGHS gives no reference: {result.message}")
    return {0: result.x, 2: INFEASIBLE, 3: UNBOUNDED}[result.status]


def _clarabel(statement: Statement) -> np.ndarray | Answer:
    (E, e, G, h), f = _one_sided(statement), statement.objective
    weight = (-1 if statement.maximize else 1) / max(abs(f.P).max(), abs(f.c).max())
    settings = clarabel.DefaultSettings()
    for name, value in (CLARABEL_SETTINGS | {"verbose": False}).items():
        setattr(settings, name, value)
    P, A = sp.triu(weight * f.P, format="csc"), sp.vstack([E, G], format="csc")
    cones = [clarabel.ZeroConeT(e.size), clarabel.NonnegativeConeT(h.size)]
    result = clarabel.DefaultSolver(P, weight * f.c, A, np.r_[e, h], cones, settings).solve()
    answers = {
        "Solved": np.array(result.x),
        "PrimalInfeasible": INFEASIBLE,
        "DualInfeasible": UNBOUNDED,
    }
    if str(result.status) not in answers:
        raise RuntimeError(f"Clarabel gives no reference: {result.status}")
    return answers[str(result.status)]
