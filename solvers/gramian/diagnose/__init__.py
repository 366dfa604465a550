"""Finding out why a method did not converge: a conflict, a ray, or a lack of convexity."""

from gramian.diagnose.certificates import Diagnosis, diagnose
from gramian.diagnose.curvature import fails_convexity_probe, hides_descent, solve_convexified

__all__ = ["Diagnosis", "diagnose", "fails_convexity_probe", "hides_descent", "solve_convexified"]
