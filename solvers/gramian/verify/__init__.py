"""Optimality and certificates, worked out on the user's own data.

Nothing else may say `optimal`, `infeasible` or `unbounded`. A method only proposes x and y; the
reduced costs, the dual bound and the residual are computed here, so they owe nothing to the
method's scaling or to its own idea of convergence. All of it is array-API code that can be traced.
"""

from gramian.verify.certificates import (
    CANCELLATION,
    farkas_certificate,
    proves_conflict,
    proves_ray,
    ray_certificate,
)
from gramian.verify.optimality import (
    ROUNDING,
    Metrics,
    Mixture,
    Point,
    largest,
    measure,
    misses,
    residual_at,
)
from gramian.verify.tangent import UNDERCUT, undercuts_tangent

__all__ = [
    "CANCELLATION",
    "ROUNDING",
    "UNDERCUT",
    "Metrics",
    "Mixture",
    "Point",
    "farkas_certificate",
    "largest",
    "measure",
    "misses",
    "proves_conflict",
    "proves_ray",
    "ray_certificate",
    "residual_at",
    "undercuts_tangent",
]
