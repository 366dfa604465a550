"""The batched benchmark's references are right, and its programs trace. Nothing is timed."""

import jax
import numpy as np
import pytest

from bench import batched
from bench.generators import DenseQP, dense_qp
from tests.jax.programs import stacked


def test_its_reference_gradient_is_that_of_the_hosts_solutions():
    qp, change, step = dense_qp(3, 8), np.cos(np.arange(8)), 1e-3
    ahead, behind = (batched.by_the_host(qp._replace(c=qp.c + h * change)) for h in (step, -step))
    difference = (ahead @ ahead - behind @ behind) / (2 * step)
    np.testing.assert_allclose(batched.exact_gradient(qp) @ change, difference, rtol=1e-4)


@pytest.mark.slow
def test_its_gradient_traces():
    batch = stacked([dense_qp(3, 8, seed) for seed in range(2)])
    gradient = jax.eval_shape(batched.gradient_of(batched.by_gramian), batch)
    assert isinstance(gradient, DenseQP)
    assert gradient.A.shape == batch.A.shape
