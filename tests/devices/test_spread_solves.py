"""Whole solves on four devices. In none does any program hold an array as large as A."""

import os
import re
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import gramian as gm
from gramian.cli.app import app
from tests.devices.four_devices import compiled, largest_array, on_four_devices
from tests.known import planted

pytestmark = pytest.mark.slow

# N does not divide by four, and A is larger than refinement's stack of 24 vectors.
M, N = 40, 203


def solve(problem, *args, **settings):
    result = gm.solve(problem, *args, backend="jax", devices=jax.devices(), **settings)
    assert largest_array() < problem.m * problem.n
    assert (result.x.shape, result.y.shape) == ((problem.n,), (problem.m,))
    return result


def assert_optimum(result, fun):
    assert result.status == "optimal", result.message
    assert_allclose(result.fun, fun, rtol=1e-7)


def dense(m=M, n=N):
    rng = np.random.default_rng(0)
    return rng.normal(size=(m, n)), rng.normal(size=m) / np.sqrt(m), rng


def sharded(array, *spec):
    return jax.device_put(array, jax.NamedSharding(jax.make_mesh((4,), ("d",)), jax.P(*spec)))


@pytest.mark.first_tier("separable")
@pytest.mark.parametrize(("kind", "m", "n"), [("separable", M, N), ("diagonal", N, M)])
@on_four_devices
def test_planted_optima(kind, m, n):
    known = planted(kind, m, n, density=0.5)
    assert_optimum(solve(known.problem), known.fun)
    (step,) = compiled("advance")
    assert "all-to-all" not in step


@on_four_devices
def test_padding_shows_in_no_callback_or_start():
    known, seen = planted("linear", M, N), []
    result = solve(known.problem, callback=lambda record: seen.append(record.x))
    assert_optimum(result, known.fun)
    assert_allclose(seen[-1], result.x)
    assert_allclose(result.y @ known.problem.A + result.z, known.problem.objective.c, atol=1e-12)
    again = solve(known.problem, start=result)
    assert_optimum(again, known.fun)
    assert again.nit < result.nit
    assert solve(known.problem, callback=lambda record: True).status == "interrupted"
    assert solve(known.problem, time_limit=0).status == "time_limit"


@on_four_devices
def test_a_large_step_sums_in_either_precision_and_gathers_only_vectors():
    A, y, _ = dense(500, 803)
    x = np.exp(y @ A - 1)
    result = solve(gm.Problem(gm.Entropy(), A, A @ x))
    assert_optimum(result, x @ np.log(x))
    assert_allclose(result.x, x, rtol=1e-6)
    (step,) = compiled("advance")
    sums = "".join(re.findall(r"= (.*) all-reduce(?:-start)?\(", step))
    assert set(re.findall(r"(f\d\d)\[500,500\]", sums)) == {"f32", "f64"}
    gathered = "".join(re.findall(r"= (.*) all-gather(?:-start)?\(", step))
    assert set(re.findall(r"\[(.*?)\]", gathered)) == {"804"}


@on_four_devices
def test_sharded_inputs_bring_their_own_devices():
    A, y, _ = dense()
    x = 1.0 * (np.arange(N) < M)
    with jax.enable_x64(True), jax.set_mesh(jax.make_mesh((4,), ("d",))):
        by_rows = sharded(A, "d")
        problem = gm.Problem(y @ A + (1 - x), by_rows, sharded(A @ x, "d"))
        result = gm.solve(problem)
        assert largest_array() < A.size
        assert_optimum(result, y @ A @ x)
        assert_allclose(by_rows @ result.x, A @ x, atol=1e-7)
        with pytest.raises(gm.InputError, match="cannot run on 4 devices"):
            gm.solve(gm.Problem(gm.Separable(jnp.exp), by_rows, y), "spla")


@on_four_devices
def test_a_sharded_quadratic_on_the_devices_of_a_mesh():
    problem = gm.Problem(gm.Quadratic(sharded(np.eye(4), None, "d")), np.ones((1, 4)), [2])
    devices = jax.make_mesh((2, 2), ("a", "b")).devices
    assert_optimum(gm.solve(problem, backend="jax", devices=devices), 0.5)


@on_four_devices
def test_one_device_takes_a_matrix_that_lies_on_others():
    first, second = jax.devices()[:2]
    for A in (sharded(np.ones((1, 4)), None, "d"), jax.device_put(np.ones((1, 4)), second)):
        assert_optimum(gm.solve(gm.Problem([4, 3, 2, 5], A, [1]), devices=[first]), 2)


@on_four_devices
def test_a_nan_is_found_where_it_lies():
    A, y, _ = dense(M, N + 1)
    A[7, 150] = np.nan
    with pytest.raises(gm.InputError, match=re.escape("A[7, 150] is nan")):
        gm.Problem(np.ones(N + 1), sharded(A, None, "d"), y)
    assert largest_array() < A.size


@on_four_devices
def test_a_conflict_names_only_its_own_rows():
    A, _, rng = dense()
    A[30] = A[3] + 2 * A[11]
    high = A @ rng.normal(size=N)
    low = np.where(np.arange(M) == 30, high + 1, -np.inf)
    high[30] = np.inf
    result = solve(gm.Problem(np.zeros(N), A, row_bounds=(low, high), bounds=None))
    assert result.status == "infeasible"
    expected = np.bincount([3, 11, 30], [-0.5, -1, 0.5], M)
    assert_allclose(result.certificate, expected, rtol=1e-9)


@on_four_devices
def test_a_ray_is_an_extreme_one():
    A, _, rng = dense()
    c = rng.normal(size=N)
    result = solve(gm.Problem(c, A, A @ rng.uniform(size=N)))
    d = result.certificate
    assert result.status == "unbounded"
    assert d.min() >= 0 > c @ d
    assert np.count_nonzero(d) <= M + 1
    assert_allclose(A @ d, 0, atol=1e-11)


@on_four_devices
def test_a_hessian_with_groups():
    A, y, rng = dense()
    x, phases = rng.uniform(0.5, 2, N), np.arange(N) % 3
    A[:3] = np.arange(3)[:, None] == phases
    c = y @ A - np.log(x / np.bincount(phases, x)[phases])
    assert_optimum(solve(gm.Problem(gm.Gibbs(c, phases), A, A @ x)), y @ A @ x)


@on_four_devices
def test_another_method():
    A, y, _ = dense()
    x = np.exp(y @ A - 1)
    assert_optimum(solve(gm.Problem(gm.Entropy(), A, A @ x), "cs-lpe"), x @ np.log(x))


@on_four_devices
def test_refusals():
    devices, A, b = jax.devices(), [[1, 1]], [1]
    for objective, settings, message in [
        (gm.Quadratic([[2, 1], [1, 2]]), {}, "the Hessian of this Quadratic is not diagonal"),
        (lambda x: x @ x, {}, "state it as gm.Separable; or pass devices=jax.devices()[:1]"),
        (gm.Separable(jnp.exp), {"method": "spla"}, "spla needs all of A in one place"),
        ([1, 1], {"backend": "numpy"}, "the numpy backend takes none"),
        ([1, 1], {"devices": devices + devices}, "listed twice"),
        ([1, 1], {"devices": []}, "such as jax.devices(), got []"),
        ([1, 1], {"devices": 4}, "such as jax.devices(), got 4"),
    ]:
        with pytest.raises(gm.InputError, match=re.escape(message)):
            gm.solve(
                gm.Problem(objective, A, b), **{"backend": "jax", "devices": devices} | settings
            )


@on_four_devices
def test_memory_is_counted_for_each_device():
    m, n = 2**10, 2**19  # Twice the entries that one device would make dense.
    problem = gm.Problem(np.ones(n), scipy.sparse.eye_array(m, n), np.ones(m))
    for count, block in ((2, "14.0 GiB"), (4, "7.0 GiB")):
        message = f"on each of {count} devices, {block} of it .* A \\(1,024×{n // count:,}\\)"
        with (
            mock.patch.dict(os.environ, GRAMIAN_MEMORY_GIB="4"),
            pytest.raises(gm.InputError, match=f"{message}.* Use more devices"),
        ):
            gm.solve(problem, backend="jax", devices=jax.devices()[:count])


@pytest.mark.parametrize(
    ("arguments", "code", "expected"),
    [
        (["3"], 0, "786403.3"),
        (["5"], 2, "--devices is 5, but JAX finds only 4"),
        (["2", "--backend", "numpy"], 2, "--devices needs the jax backend"),
    ],
)
@on_four_devices
def test_the_command_line(arguments, code, expected):
    model = Path(__file__).parents[2] / "examples" / "dispatch.mps"
    ran = CliRunner().invoke(app, ["solve", str(model), "--devices", *arguments])
    assert (ran.exit_code, expected in ran.output) == (code, True), ran.output
    assert code or "num_partitions=3" in compiled("advance")[0]
