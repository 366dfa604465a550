"""How a solve ended, in the fields of SciPy's `OptimizeResult`."""

from typing import Any

from gramian.result import Result, Status

# The first five are `linprog`'s, and 99 is what `minimize` says when a callback stops it.
STATUS_CODES = {
    Status.OPTIMAL: 0,
    Status.ITERATION_LIMIT: 1,
    Status.TIME_LIMIT: 1,
    Status.INFEASIBLE: 2,
    Status.UNBOUNDED: 3,
    Status.INACCURATE: 4,
    Status.NOT_CONVEX: 5,
    Status.INTERRUPTED: 99,
}
# Programs print the message, and some look for these words in it.
OPENINGS = {
    Status.OPTIMAL: "Optimization terminated successfully. ",
    Status.INFEASIBLE: "The problem is infeasible. ",
    Status.UNBOUNDED: "The problem is unbounded. ",
}


def verdict(status: Status, message: str, result: Result | None) -> dict[str, Any]:
    return {
        "status": STATUS_CODES[status],
        "success": status is Status.OPTIMAL,
        "message": OPENINGS.get(status, "") + message,
        "nit": 0 if result is None else result.nit,
        "gramian": result,
    }
