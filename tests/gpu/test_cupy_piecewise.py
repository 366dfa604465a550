"""The piecewise-linear methods on the double of CuPy, and lowered for CUDA."""

from dataclasses import dataclass, field

import jax
import numpy as np
import pytest

import gramian as gm
from bench.piecewise import congested_flow, nonseparable
from gramian_backend.jax_backend import JaxBackend
from tests.gpu.test_cuda_lowering import TO_THE_HOST, code_of
from tests.known import Known, assert_solves

CASES = {
    "mesa": congested_flow(4, 9),
    "spla": congested_flow(4, 9),
    "feijoo-meyer": nonseparable("log-sum-exp", 4, 9),
}
# The most waits for the device, for each iteration of an LP, with the stages' own counted in.
BUDGET = 15


@pytest.mark.slow("feijoo-meyer", "spla")
@pytest.mark.parametrize("method", CASES)
def test_on_the_double(machine, gpu, method):
    machine.shares_with_jax, problem = True, CASES[method]
    machine.reads.clear()
    result = gm.solve(problem, method, backend=gpu)
    assert_solves(Known(problem, gm.solve(problem).fun), result)
    assert len(machine.reads) <= BUDGET * result.inner_nit
    assert machine.uploads.count((4, 9)) == 1
    assert machine.hidden_copies == 0


@dataclass(frozen=True)
class LoweringJax(JaxBackend):
    """Lowers each program for CUDA when it first runs."""

    texts: dict = field(default_factory=dict, compare=False)

    def compile(self, function):
        compiled = super().compile(function)

        def lowering(*arguments):
            if function not in self.texts:
                traced = jax.jit(function).trace(*arguments)
                self.texts[function] = traced.lower(lowering_platforms=("cuda",)).as_text()
            return compiled(*arguments)

        return lowering


@pytest.mark.slow
@pytest.mark.parametrize("method", CASES)
def test_every_program_lowers_for_cuda_with_no_call_to_the_host(method):
    backend = LoweringJax()
    assert np.isfinite(gm.solve(CASES[method], method, backend=backend, max_iter=1).fun)
    assert any("cholesky" in text or "potrf" in text for text in backend.texts.values())
    assert not any(TO_THE_HOST.search(code_of(text)) for text in backend.texts.values())
