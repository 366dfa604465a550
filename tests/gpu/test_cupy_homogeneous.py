"""Norm, Gibbs and Homogeneous on the double of CuPy."""

import pytest

import gramian as gm
from tests.objectives.homogeneous_models import drawn, small_function


@pytest.mark.slow("maximum", "literal")
@pytest.mark.parametrize(
    ("kind", "method", "options"),
    [
        ("norm", "auto", {}),
        ("gibbs", "auto", {}),
        ("norm", "dantzig", {}),
        ("gibbs", "dantzig", {}),
        ("gibbs", "dantzig", {"literal": True}),
        ("3-norm", "dantzig", {}),
        ("maximum", "dantzig", {}),
    ],
    ids=str,
)
def test_solves(machine, kind, method, options):
    machine.shares_with_jax = True
    known = drawn(kind, "general") if kind in ("norm", "gibbs") else small_function(kind)
    result = gm.solve(known.problem, method, backend="cupy", tol=1e-6, options=options)
    assert (result.status, result.backend) == ("optimal", "cupy")
    assert result.fun == pytest.approx(known.fun, rel=1e-6, abs=1e-6)
    assert machine.factorisations > max(result.nit, result.inner_nit)
    assert machine.hidden_copies == 0
