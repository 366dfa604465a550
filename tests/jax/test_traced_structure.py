"""Functions with structure inside a trace: the order of what is factored, and derivatives."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.nn import logsumexp

import gramian as gm
from tests.jax.programs import hasty_jit

M, N, R = 3, 70, 6
rng = np.random.default_rng(0)
A, B, target = rng.uniform(size=(M, N)), rng.normal(size=(R, N)) / 3, rng.normal(size=N)
b, probe = A @ rng.uniform(size=N), rng.normal(size=N)

OBJECTIVES = {
    "rows": lambda B: lambda x: jnp.sum((x - target) ** 2) + jnp.sum(jnp.cosh(B @ x - 1)),
    "blocks": lambda B: lambda x: jnp.sum((x - target) ** 2) + 9 * logsumexp(B @ x),
    "low rank": lambda B: lambda x: jnp.sum((x - B[0]) ** 2) + 9 * logsumexp(x * target),
    "a sum": lambda B: B[0, 0] ** 2 * 9 * gm.Entropy(target) + (lambda x: jnp.sum((B @ x) ** 2)),
}


@pytest.mark.slow
@pytest.mark.exhaustive("blocks", "a sum")
@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_derivative_in_a_functions_matrix_takes_no_large_factor(name):
    def loss(B):
        solution = gm.jax.solve(OBJECTIVES[name](B), A, b, tol=1e-11)
        return probe @ solution.x + solution.fun, solution.success

    def on_the_host(B):
        result = gm.solve(gm.Problem(OBJECTIVES[name](B), A, b), tol=1e-11)
        return probe @ result.x + result.fun

    program = hasty_jit(jax.value_and_grad(loss, has_aux=True))
    orders = re.findall(r"(\d+)\] = cholesky", str(program.trace(B).jaxpr))
    assert 0 < max(map(int, orders)) <= M + R
    (value, success), gradient = program(B)
    assert success and value == pytest.approx(on_the_host(B), rel=1e-7)
    move = 1e-4 * np.random.default_rng(1).normal(size=B.shape)
    change = (on_the_host(B + move) - on_the_host(B - move)) / 2
    assert jnp.sum(gradient * move) == pytest.approx(change, rel=2e-3)
