"""Finding out why a method did not converge: a conflict, a ray, a NaN or the shape of f."""

from gramian.diagnose.certificates import Diagnosis, Inquiry
from gramian.diagnose.curvature import hides_descent, probe_convexity, solve_convexified
from gramian.diagnose.dependence import dependent_columns
from gramian.diagnose.undefined import undefined_near

__all__ = [
    "Diagnosis",
    "Inquiry",
    "dependent_columns",
    "hides_descent",
    "probe_convexity",
    "solve_convexified",
    "undefined_near",
]
