"""Whole solves on the double of CuPy."""

import sys
import warnings

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import gramian as gm
from gramian.ipm.work import Work
from gramian.kkt import Precision, analyse, settings
from gramian.loading import load
from tests.gpu.models import STRUCTURES, known
from tests.ipm import test_dependent_rows as blur
from tests.kkt import hessians
from tests.known import (
    CLOSED_FORMS,
    Known,
    assert_proves_infeasible,
    assert_proves_unbounded,
    assert_solves,
    log_sum_exp,
    planted,
    proportional_fairness,
    softmax,
    textbook,
)
from tests.model.written import ON_EVERY_BACKEND, WRITTEN, assert_optimal, stated


@pytest.fixture(autouse=True)
def _jax_has_the_gpu(machine):
    machine.shares_with_jax = True


@pytest.mark.parametrize(("kind", "m", "n", "system"), STRUCTURES)
def test_each_objective_and_newton_system(machine, gpu, kind, m, n, system):
    case = known(kind, m, n)
    with gpu.active():
        assert type(Work.of(load(case.problem, gpu), None).system).__name__ == system
    result = gm.solve(case.problem, backend="cupy")
    assert_solves(case, result)
    assert (result.backend, type(result.x)) == ("cupy", np.ndarray)
    assert machine.factorisations > result.nit
    assert machine.hidden_copies == 0


@pytest.mark.slow
@pytest.mark.first_tier("in groups")
@pytest.mark.parametrize("name", ON_EVERY_BACKEND)
def test_each_structure_of_a_plain_function(name):
    assert_optimal(WRITTEN[name].f, gm.solve(stated(WRITTEN[name].f), backend="cupy"))


@pytest.mark.parametrize("closed_form", CLOSED_FORMS)
def test_closed_forms(closed_form):
    case = closed_form()
    assert_solves(case, gm.solve(case.problem, backend="cupy"))


@pytest.mark.parametrize("hessian", ["gram", "autodiff"])
def test_entropy_by_its_dual(hessian):
    result = gm.solve(softmax().problem, "cs-lpe", backend="cupy", options={"hessian": hessian})
    assert_solves(softmax(), result)


@pytest.mark.parametrize("method", ["karmarkar", "affine"])
def test_literal_forms(method):
    result = gm.solve(textbook().problem, method, backend="cupy", options={"literal": True})
    assert result.fun == pytest.approx(36)


@pytest.mark.parametrize("kind", ["linear", "quadratic"])
@pytest.mark.parametrize(("m", "density"), [(12, 0.2), (0, 1.0)], ids=["sparse", "no rows"])
def test_sparse_data_and_no_rows(kind, m, density):
    case = planted(kind, m, 30, density=density)
    assert_solves(case, gm.solve(case.problem, backend="cupy"))


def test_sparse_data_beyond_the_limit_is_refused_before_it_is_moved(machine):
    problem = gm.Problem(np.ones(20_000), scipy.sparse.eye_array(20_000), np.ones(20_000))
    with pytest.raises(gm.InputError, match=r"limit is 2\.0 GiB\. Use the numpy backend"):
        gm.solve(problem, backend="cupy")
    assert machine.uploads == []


def test_a_solve_gets_past_a_failed_factor(machine):
    nick = 1e-6  # P has an eigenvalue just below zero, as rounded data may.
    objective = gm.Quadratic([[1, 1], [1, 1 - nick]], [-2, -2])
    problem = gm.Problem(objective, [[1, -1]], [0], bounds=None)
    assert_solves(Known(problem, -8 / (4 - nick)), gm.solve(problem, backend="cupy"))
    assert machine.failed_factorisations > 0


@pytest.mark.parametrize("device", [0, 1])
@pytest.mark.parametrize("engine", [None, "numpy"])
def test_cupy_inputs_give_cupy_results_on_their_device(cupy, machine, device, engine):
    case = planted("quadratic", 6, 15)
    host, seen = case.problem, []
    with cupy.cuda.Device(device):
        A, P, c = map(cupy.asarray, (host.A, host.objective.P, host.objective.c))
        rows, bounds = (tuple(map(cupy.asarray, each)) for each in (host.row_bounds, host.bounds))
    problem = gm.Problem(gm.Quadratic(P, c), A, row_bounds=rows, bounds=bounds)

    result = gm.solve(problem, backend=engine, callback=lambda record: seen.append(record.x))
    assert_solves(case, result)
    assert result.backend == (engine or "cupy")
    for array in (result.x, result.y, result.z, *seen):
        assert (type(array), array.dtype, array.device.id) == (cupy.ndarray, np.float64, device)
    assert_array_equal(A.get(), host.A)
    assert_array_equal(P.get(), host.objective.P)
    assert machine.current_device == 0
    assert_solves(case, gm.solve(problem, start=result))


def test_bad_cupy_inputs_are_named(cupy):
    with pytest.raises(gm.InputError, match=r"A\[0, 1\] is nan"):
        gm.Problem([1, 1], cupy.asarray([[1, np.nan]]), [1])
    with pytest.raises(gm.InputError, match=r"P\[0, 1\] = 1\.0 but P\[1, 0\] = 0\.0"):
        gm.Quadratic(cupy.asarray([[1, 1], [0, 1]]))
    with pytest.raises(gm.InputError, match="negative eigenvalue"):
        gm.Problem(gm.Quadratic(cupy.asarray([[1, 2], [2, 1]])))


@pytest.mark.parametrize("with_hessian", [False, True])
@pytest.mark.parametrize("separable", [False, True])
def test_given_derivatives_get_cupy_arrays(cupy, machine, separable, with_hessian):
    machine.shares_with_jax = False
    if separable:
        kind, f, hess = gm.Separable, cupy.exp, cupy.exp
    else:
        kind, f, hess = gm.Smooth, lambda x: cupy.exp(x).sum(), lambda x: cupy.diag(cupy.exp(x))
    objective = kind(f, cupy.exp, hess if with_hessian else None)
    problem = gm.Problem(objective, [[1, 1, 1]], [3], bounds=None)
    assert_solves(Known(problem, 3 * np.e, [1, 1, 1], [np.e]), gm.solve(problem, backend="cupy"))


def test_derivatives_may_be_lists_of_entries():
    objective = gm.Smooth(
        lambda x: x[0] ** 4 + 4 * x[1],
        grad=lambda x: [4 * x[0] ** 3, 4],
        hess=lambda x: [[12 * x[0] ** 2, 0], [0, 0]],
    )
    problem = gm.Problem(objective, [[1, 1]], [3])
    assert_solves(Known(problem, 9, [1, 2], [4]), gm.solve(problem, backend="cupy"))


def test_autodiff_through_the_host_warns_once_for_all_solves(machine):
    machine.shares_with_jax = False
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for case in (log_sum_exp(), proportional_fairness()):
            assert_solves(case, gm.solve(case.problem, backend="cupy"))
    assert ["JAX cannot use this GPU" in str(each.message) for each in caught] == [True]


def test_an_infeasible_model():
    problem = gm.Problem([1, 1], [[1, 1], [1, -1]], row_bounds=([-np.inf, 2], [1, np.inf]))
    assert_proves_infeasible(problem, gm.solve(problem, backend="cupy"))


@pytest.mark.parametrize(
    "objective",
    [
        [-1, -1, 0, 0],
        gm.Quadratic([[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 2, 1], [0, 0, 1, 2]], [-1, 0, 0, 0]),
        gm.Quadratic([[1, -1, 0, 0], [-1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], [-1, 0, 0, 0]),
    ],
    ids=["linear", "P is zero on the ray", "P cancels on the ray"],
)
def test_an_unbounded_model(objective):
    problem = gm.Problem(objective, [[1, -1, 1, 0]], [1])
    assert_proves_unbounded(problem, gm.solve(problem, backend="cupy"))


def test_a_certificate_follows_the_inputs(cupy):
    result = gm.solve(gm.Problem([1, 1], cupy.ones((1, 2)), [-1]))
    assert result.status == "infeasible"
    assert_allclose(result.certificate.get(), [-1])


def refusal():
    with pytest.raises(gm.BackendUnavailable) as caught:
        gm.solve(gm.Problem([1, 1], [[1, 1]], [1]), backend="cupy")
    message = str(caught.value)
    assert 'pip install ".[cuda12]" or ".[cuda13]"' in message
    assert "\n" not in message
    return message


def test_without_cupy():
    sys.modules["cupy"] = None
    assert "To install CuPy" in refusal()


def test_with_a_broken_cupy(tmp_path):
    (tmp_path / "cupy.py").write_text(
        "raise ImportError('\\n====\\n') from OSError('no libcudart')"
    )
    del sys.modules["cupy"]
    sys.path.insert(0, str(tmp_path))
    assert "did not import (no libcudart)" in refusal()


def test_without_a_driver(machine):
    machine.driver = False
    assert "Install the NVIDIA driver" in refusal()


def test_with_a_driver_that_raises(cupy, machine):
    machine.driver, cupy.is_available = False, machine.need_driver
    assert "Install the NVIDIA driver" in refusal()


@pytest.mark.parametrize("library", ["cublas", "cusolver", "nvrtc"])
def test_without_a_cuda_library(machine, library):
    machine.libraries.remove(library)
    message = refusal()
    assert f"lib{library}.so" in message
    assert "To install the CUDA libraries" in message


@pytest.mark.parametrize("kind", ["entropy", "quadratic"])
def test_an_earlier_factor_serves_where_a_new_one_is_dear(machine, gpu, monkeypatch, kind):
    """On a GPU that takes thousands of rows, for which a low balance stands in."""
    monkeypatch.setattr(settings, "WORTH_SAVING", 0)
    case, counts = known(kind, 30, 90), []
    for balance in (gpu.balance, 0.3):
        monkeypatch.setattr(type(gpu), "balance", balance)
        machine.factorisations = 0
        assert_solves(case, gm.solve(case.problem, backend=gpu))
        counts.append(machine.factorisations)
    assert counts[1] < counts[0]


@pytest.mark.parametrize("shape", ["wide", "lifted", "tall"])
@pytest.mark.parametrize("names", ["blocks low_rank", "gram"])
def test_structured_hessians(gpu, monkeypatch, names, shape):
    monkeypatch.setattr(settings, "WORTH_SAVING", 1)
    with gpu.active():
        A, drawn = hessians.matrix(shape), hessians.draw(gpu, names)
        system = analyse(gpu, gpu.matrix(A), drawn.structure)
        assert hessians.error(gpu, system, A, drawn, Precision.SINGLE)[0] < 1e-2
        assert hessians.error(gpu, system, A, drawn)[0] < 1e-10


def test_a_blur_takes_an_orthogonal_factor(gpu):
    A = blur.sampled("gaussian", 40, 120)
    c, x = blur.planted(A, 2)
    result = gm.solve(gm.Problem(c, A, A @ x), backend=gpu)
    assert result.success
    assert result.fun == pytest.approx(c @ x, rel=1e-7)
