"""Domains, kinks and the proof of concavity on the double of CuPy."""

import jax.numpy as jnp
import pytest

import gramian as gm
from tests.objectives.test_domains import least_in_the_wedge, wedge


@pytest.mark.slow
def test_a_domain(machine):
    machine.shares_with_jax = True
    result = gm.solve(gm.Problem(wedge, [[0, 1]], [50], bounds=None), backend="cupy")
    assert result.success and result.fun == pytest.approx(least_in_the_wedge(50))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "status"),
    [
        (lambda x: jnp.linalg.norm(x) ** 2 + x.sum(), "optimal"),
        (lambda x: x[0] * x[1], "not_convex"),
        (lambda x: jnp.sum(jnp.minimum(x**2, (x - 1.5) ** 2 - 1)), "not_convex"),
    ],
    ids=["NaN at the start", "saddle", "second well"],
)
def test_derivatives_that_mislead(machine, f, status):
    machine.shares_with_jax = True
    assert gm.solve(gm.Problem(f, n=2, bounds=None), backend="cupy").status == status
