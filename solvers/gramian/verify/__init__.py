"""Optimality and certificates, worked out on the user's own data.

Nothing else may say `optimal`, `infeasible` or `unbounded`. A method only proposes x and y; the
reduced costs, the dual bound and the residual are computed here, so they owe nothing to the
method's scaling or to its own idea of convergence. All of it is array-API code that can be traced.
"""

from gramian.verify.aggregate import Aggregate
from gramian.verify.certificates import (
    conflict_depth,
    farkas_certificate,
    proves_ray,
    ray_certificate,
    shortfall,
)
from gramian.verify.feasibility import (
    Allowance,
    largest,
    misses,
    residual_at,
    rows_through,
)
from gramian.verify.flatness import NewtonSteps
from gramian.verify.optimality import Metrics, Point, measure
from gramian.verify.products import Products
from gramian.verify.scales import Scales
from gramian.verify.settings import CANCELLATION, SUM_ROUNDING, UNDERCUT
from gramian.verify.tangent import Undercut, undercuts_tangent

__all__ = [
    "CANCELLATION",
    "SUM_ROUNDING",
    "UNDERCUT",
    "Aggregate",
    "Allowance",
    "Metrics",
    "NewtonSteps",
    "Point",
    "Products",
    "Scales",
    "Undercut",
    "conflict_depth",
    "farkas_certificate",
    "largest",
    "measure",
    "misses",
    "proves_ray",
    "ray_certificate",
    "residual_at",
    "rows_through",
    "shortfall",
    "undercuts_tangent",
]
