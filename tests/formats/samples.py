"""Small models, and ways to compare models, for the tests of the file formats."""

import highspy
import numpy as np
import scipy.sparse

import gramian as gm
from gramian_backend.generic import to_numpy

inf = np.inf

PLANT = """\
NAME          PLANT
ROWS
 N  cost
 L  labour
 G  demand
 E  blend
COLUMNS
    steel     cost      1.5            labour    2
    steel     demand    1
    wood      cost      -2             labour    0.5
    wood      blend     1
    glue      demand    3              blend     -1
RHS
    rhs       cost      -7             labour    1000
    rhs       demand    4
RANGES
    rng       demand    2.5
BOUNDS
 UP bnd       steel     40
 LO bnd       wood      -1
 FR bnd       glue
ENDATA
"""


def plant(**changes):
    """The model in PLANT, stated without a file."""
    arguments = {
        "objective": gm.Linear([1.5, -2, 0], offset=7),
        "A": [[2, 0.5, 0], [1, 0, 3], [0, 1, -1]],
        "row_bounds": ([-inf, 4, 0], [1000, 6.5, 0]),
        "bounds": ([0, -1, -inf], [40, inf, inf]),
        "row_names": ["labour", "demand", "blend"],
        "column_names": ["steel", "wood", "glue"],
    }
    return gm.Problem(**arguments | changes)


def edited(old, new, text=PLANT):
    assert old in text
    return text.replace(old, new)


def above(header, lines):
    return edited(f"\n{header}\n", f"\n{lines}\n{header}\n")


def saved(folder, content, name="model.mps"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def entries(matrix):
    if not scipy.sparse.issparse(matrix):
        matrix = to_numpy(matrix)
    rows, columns, values = scipy.sparse.find(matrix)
    return sorted(zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True))


def facts(problem, names=True):
    """All that defines a problem, as plain values that compare exactly."""
    objective = problem.objective
    return {
        "maximize": problem.maximize,
        "c": objective.c.tolist(),
        "offset": objective.offset,
        "P": entries(objective.P) if isinstance(objective, gm.Quadratic) else [],
        "A": entries(problem.A),
        "row_bounds": np.array(problem.row_bounds).tolist(),
        "bounds": np.array(problem.bounds).tolist(),
        "names": names and (problem.row_names or (), problem.column_names),
    }


def read_with_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    model = highs.getModel()
    lp, hessian, n = model.lp_, model.hessian_, model.lp_.num_col_
    objective = gm.Linear(lp.col_cost_, lp.offset_)
    if hessian.dim_:
        lower = scipy.sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), (n, n))
        objective = gm.Quadratic(lower + scipy.sparse.tril(lower, -1).T, lp.col_cost_, lp.offset_)
    A = lp.a_matrix_
    return gm.Problem(
        objective,
        scipy.sparse.csc_array((A.value_, A.index_, A.start_), (lp.num_row_, n)),
        row_bounds=(lp.row_lower_, lp.row_upper_),
        bounds=(lp.col_lower_, lp.col_upper_),
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        row_names=lp.row_names_,
        column_names=lp.col_names_,
    )
