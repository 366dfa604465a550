"""Traffic assignment on the double of CuPy, and lowered for CUDA."""

import re

import jax
import pytest

from bench.cities import grid_city
from gramian import driver
from gramian.traffic import assign
from gramian.traffic.routing import master
from tests.gpu.test_cuda_lowering import TO_THE_HOST, code_of
from tests.traffic.roads import assert_equilibrium, river


def test_the_master_is_factored_on_the_device(machine, gpu):
    network, before = grid_city(5, 8, load=1.0), machine.factorisations
    result = assign(network, backend=gpu, gap=1e-11)
    assert_equilibrium(network, result, 1e-11)
    assert machine.factorisations - before == result.inner_nit > 0


def test_the_iterative_master_runs_there_too(machine, gpu, monkeypatch):
    monkeypatch.setattr(master, "LARGEST_DENSE", 0)
    network, before = grid_city(4, 8, load=3.0, spread=2.0), machine.factorisations
    result = assign(network, backend=gpu, gap=1e-10)
    assert_equilibrium(network, result, 1e-10)
    assert result.inner_nit > 0 == machine.factorisations - before


def test_the_origins_are_factored_in_one_call(machine, gpu):
    before = machine.factorisations
    result = assign(river(), "feijoo-meyer", backend=gpu, gap=5e-3)
    assert_equilibrium(river(), result, 5e-3)
    # Each LP has one more factor, for its start.
    assert result.inner_nit < machine.factorisations - before < 1.5 * result.inner_nit


@pytest.mark.slow("feijoo-meyer")
@pytest.mark.parametrize("method", ["auto", "feijoo-meyer"])
def test_a_custom_cost_stays_on_the_device(machine, gpu, method):
    machine.shares_with_jax = True
    net, gap = (grid_city(5, 8, load=1.0), 1e-11) if method == "auto" else (river(), 5e-3)

    def curves(flow):
        return net.free_flow_time * (1 + net.b * (flow / net.capacity) ** 4)

    assert_equilibrium(net, assign(net, method, backend=gpu, link_cost=curves, gap=gap), gap)


@pytest.mark.slow
@pytest.mark.parametrize("largest_gram", [master.LARGEST_GRAM, 0], ids=["gram", "iterative"])
def test_the_masters_step_lowers_for_cuda(monkeypatch, largest_gram):
    programs = []

    def lower(method, model, limits, start, observe):
        work = jax.eval_shape(method.prepare, model, start)
        state, _ = jax.eval_shape(driver.begin, method, model, work, start, 0.0)
        export = jax.export.export(jax.jit(driver.advance), platforms=["cuda"])
        programs.append(code_of(export(method, model, work, state, 0.0).mlir_module()))
        raise driver.Halt(driver.Stop.STALLED)

    monkeypatch.setattr(master, "LARGEST_GRAM", largest_gram)
    monkeypatch.setattr(master, "drive", lower)
    assign(grid_city(4, 8, load=3.0, spread=2.0), backend="jax", gap=1e-10)
    (program,) = programs
    assert not TO_THE_HOST.search(program)
    assert bool(re.search(r"cusolver_potrf|stablehlo\.cholesky", program)) == bool(largest_gram)
