"""The start and the step lower for CUDA as whole programs, which needs no GPU."""

import re

import jax
import numpy as np
import pytest

import gramian as gm
from gramian import driver
from gramian.loading import load
from gramian.methods import METHODS
from gramian_backend import get_backend
from tests.gpu.models import STRUCTURES, known
from tests.model.written import ON_EVERY_BACKEND, WRITTEN, stated

TO_THE_HOST = re.compile(r"callback|lapack|stablehlo\.(send|recv|infeed|outfeed)")


def lowered(problem, name="auto"):
    """The work, and the texts of `begin` and `advance`. Nothing is compiled."""
    backend, method, tol = get_backend("jax"), METHODS[name](), 1e-8

    def for_cuda(function, *arguments):
        exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)
        assert exported.platforms == ("cuda",)
        return exported.mlir_module(), jax.tree.unflatten(exported.out_tree, exported.out_avals)

    with backend.active():
        model = load(problem, backend)
        work = jax.eval_shape(method.prepare, model, None)
        begin, (state, _) = for_cuda(driver.begin, method, model, work, None, tol)
        advance, _ = for_cuda(driver.advance, method, model, work, state, tol)
    return work, begin, advance


def code_of(text):
    """Without the source locations, whose file and function names could match anything."""
    return "\n".join(line for line in text.splitlines() if not line.startswith("#loc"))


@pytest.mark.slow
@pytest.mark.first_tier("linear-6", "smooth")
@pytest.mark.parametrize(("kind", "m", "n", "system"), STRUCTURES)
def test_a_step_lowers_for_cuda_with_no_call_to_the_host(kind, m, n, system):
    work, *programs = lowered(known(kind, m, n).problem)
    assert type(work.system).__name__ == system
    assert_run_on_the_device(programs)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["cs-lpe", "karmarkar", "affine"])
def test_the_papers_methods_lower_too(method):
    assert_run_on_the_device(lowered(known("linear", 6, 15).problem, method)[1:])


@pytest.mark.slow
@pytest.mark.parametrize("objective", [gm.Norm([1, 2, 3], [0, 1]), gm.Gibbs([1] * 4, [0, 0, 1, 1])])
def test_a_hessian_with_groups_lowers_too(objective):
    assert_run_on_the_device(lowered(gm.Problem(objective, [[1] * objective.size], [1]))[1:])


def assert_run_on_the_device(programs):
    begin, advance = map(code_of, programs)
    assert re.search(r"cusolver_potrf|stablehlo\.cholesky", advance)
    for code in (begin, advance):
        assert not TO_THE_HOST.search(code)
        assert "f32" not in code


def test_a_function_that_needs_the_host_would_be_caught():
    objective = gm.Separable(lambda x: np.exp(x), grad=lambda x: np.exp(x))
    # JAX refuses to export a callback; its words depend on whether it has a GPU.
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|lowering platform"):
        lowered(gm.Problem(objective, [[1, 1]], [1]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_EVERY_BACKEND)
def test_each_structure_of_a_plain_function_lowers_for_cuda(name):
    _, *programs = lowered(stated(WRITTEN[name].f))
    assert not any(TO_THE_HOST.search(code_of(each)) for each in programs)
