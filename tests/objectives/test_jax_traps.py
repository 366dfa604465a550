"""JAX's caches and its 32-bit default must not change an answer, nor the caller's own code."""

import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm

WRAPPERS = {
    "plain": lambda f: f,
    "jitted": jax.jit,
    "calling a jitted function": lambda f: (lambda jitted: lambda x: jitted(x) + 0)(jax.jit(f)),
}


def nearest(f, backend):
    result = gm.solve(gm.Problem(f, n=3, bounds=None), backend=backend)
    assert result.success
    return result.x


def run_python(code, **environment):
    inherited = {k: v for k, v in os.environ.items() if k != "XLA_PYTHON_CLIENT_PREALLOCATE"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=inherited | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.slow("calling")
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_closed_over_array_that_changes_between_solves(backend, wrapper):
    held = SimpleNamespace(target=np.array([1.0, 2.0, 3.0]))
    problem = gm.Problem(
        WRAPPERS[wrapper](lambda x: jnp.sum((x - held.target) ** 2)), n=3, bounds=None
    )
    np.testing.assert_allclose(gm.solve(problem, backend=backend).x, [1, 2, 3])
    held.target = np.array([4.0, 5.0, 6.0])
    np.testing.assert_allclose(gm.solve(problem, backend=backend).x, [4, 5, 6])
    held.target[0] = -7
    np.testing.assert_allclose(gm.solve(problem, backend=backend).x, [-7, 5, 6])


def test_a_closed_over_number_that_changes_in_its_last_digits(backend):
    held = SimpleNamespace()

    def f(x):
        return jnp.sum((x - held.target) ** 2)

    for held.target in (1.0, 1.0 + 1e-9):
        np.testing.assert_allclose(nearest(f, backend), held.target, rtol=1e-12)


@pytest.mark.parametrize("wrap", [jax.jit, jax.checkpoint, lambda f: lambda x: jax.lax.map(f, x)])
def test_a_number_that_changes_inside_a_helper_that_jax_caches(wrap):
    held = SimpleNamespace()
    helper = wrap(lambda x: (x - held.target) ** 2)
    for held.target in (1.0, 5.0):
        np.testing.assert_allclose(nearest(lambda x: helper(x).sum(), "numpy"), held.target)


@pytest.mark.slow("jax")
@pytest.mark.parametrize("name", ["numpy", "jax"])
def test_a_closed_over_array_in_a_given_gradient_that_changes(name):
    held = SimpleNamespace()
    jitted = jax.jit(lambda x: jnp.sum((x - held.target) ** 2))
    objective = gm.Smooth(jitted, jax.grad(jitted))
    for held.target in (np.array([1.0, 2.0, 3.0]), np.array([4.0, 5.0, 6.0])):
        np.testing.assert_allclose(nearest(objective, name), held.target)


@pytest.mark.slow("strict")
def test_new_data_of_the_same_shape_compiles_nothing(backend, caplog):
    def solve(seed):
        rng = np.random.default_rng(seed)
        A, c = rng.uniform(size=(3, 7)), rng.uniform(size=7)
        problem = gm.Problem(lambda x: jnp.exp(c * x).sum(), A, A.sum(axis=1))
        caplog.clear()
        with jax.log_compiles():
            assert gm.solve(problem, backend=backend, tol=10.0 ** -(7 + seed)).success
        return [each for each in caplog.messages if "XLA compilation" in each]

    jax.clear_caches()
    assert solve(0)
    assert solve(1) == []


@pytest.mark.slow("strict", "calling")
@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("called_first", [False, True])
def test_the_callers_32_bit_code_before_and_after(backend, wrapper, called_first):
    target, ones = np.array([0.1, 0.2, 0.3]), jnp.ones(3)

    def plain(x):
        return jnp.sum((x - target) ** 2)

    f, theirs = WRAPPERS[wrapper](plain), jax.jit(plain)
    if called_first:
        assert f(ones).dtype == theirs(ones).dtype == jnp.float32
    np.testing.assert_allclose(nearest(f, backend), target, rtol=1e-12)
    assert not jax.config.jax_enable_x64
    for function in (f, plain, theirs, jax.jit(lambda x: plain(x))):
        assert function(ones).dtype == jnp.float32
        assert function(ones) == pytest.approx(1.94, rel=1e-6)


@pytest.mark.slow
def test_a_jitted_helper_with_numpy_constants_is_compiled_for_once(caplog):
    target = np.array([0.1, 0.2, 0.3])
    helper = jax.jit(lambda x: x - target)
    for target[0] in (1.0, 2.0):
        caplog.clear()
        with jax.log_compiles():
            np.testing.assert_allclose(nearest(lambda x: jnp.sum(helper(x) ** 2), "numpy"), target)
    assert not [each for each in caplog.messages if "XLA compilation" in each]
    assert helper(jnp.ones(3)).dtype == jnp.float32


def test_a_matrix_that_the_caller_has_used_in_32_bits_is_not_rounded():
    A = np.array([[0.1, 0.3]])
    theirs = jax.jit(lambda x: x * A)
    theirs(jnp.ones(2))
    result = gm.solve(gm.Problem([1, 1], A, [1]), backend="jax", tol=1e-11)
    assert result.fun == pytest.approx(1 / 0.3, rel=1e-10)
    assert theirs(jnp.ones(2)).dtype == (jnp.ones(2) * A).dtype == jnp.float32


def test_a_given_gradient_in_jax_numpy_runs_in_64_bits():
    target = np.array([0.1, 0.2, 0.3])
    objective = gm.Separable(
        lambda x: jnp.square(x - target), lambda x: 2 * jnp.subtract(x, target)
    )
    np.testing.assert_allclose(nearest(objective, "numpy"), target, rtol=1e-12)


@pytest.mark.parametrize("library", [np, jnp])
def test_float32_constants_draw_one_warning(backend, library):
    target = library.asarray([0.1, 0.2, 0.3], dtype=np.float32)
    with pytest.warns(UserWarning, match="float32") as caught:
        x = nearest(lambda x: jnp.sum((x - target) ** 2), backend)
    assert len(caught) == 1
    np.testing.assert_allclose(x, np.asarray(target, dtype=np.float64), rtol=1e-12)


@pytest.mark.parametrize(("x64", "expected"), [(False, np.ndarray), (True, jax.Array)])
def test_a_32_bit_caller_gets_numpy_results(x64, expected):
    with jax.enable_x64(x64):
        result = gm.solve(gm.Problem(jnp.array([1.0, 2]), jnp.array([[1.0, 1]]), jnp.array([3.0])))
        assert result.backend == "jax"
        for array in (result.x, result.y, result.z):
            assert isinstance(array, expected)
            assert array.dtype == np.float64
        np.testing.assert_allclose(result.x, [3, 0], atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "environment", "expected"),
    [
        ("", {}, "false"),
        ("", {"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "true"),
        ("import jax", {}, "None"),
    ],
)
def test_jax_does_not_take_the_gpus_memory_when_gramian_imports_it(before, environment, expected):
    code = f"""{before}
import os, gramian as gm
assert gm.solve(gm.Problem(lambda x: ((x - 0.1) ** 2).sum(), n=1, bounds=None)).fun < 1e-20
print(os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE"))"""
    assert run_python(code, **environment) == expected


@pytest.mark.slow
def test_autodiff_for_numpy_runs_on_the_cpu_whatever_the_default_device():
    code = """
import jax, numpy as np
from gramian_backend import autodiff, get_backend
cpu, other = jax.devices()
with jax.default_device(other):
    traced = autodiff.value_and_gradient(lambda x: x @ np.array([1.0, 2.0]), 2)
    backend = get_backend("numpy")
    type(backend).asarray = lambda self, array: array
    value, gradient = backend.wrap_traced(traced)(np.ones(2))
print(gradient.devices() == {cpu})"""
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2", "JAX_PLATFORMS": "cpu"}
    assert run_python(code, **flags) == "True"


def test_plain_problems_load_neither_jax_nor_cupy():
    code = """
import sys, gramian as gm
for objective in [1, 2], gm.Entropy(), gm.Smooth(lambda x: x @ x, lambda x: 2 * x):
    assert gm.solve(gm.Problem(objective, [[1, 1]], [1])).success
print(sorted({"jax", "jaxlib", "cupy"} & set(sys.modules)))"""
    assert run_python(code) == "[]"


@pytest.mark.slow
@pytest.mark.parametrize("backend_name", ["numpy", "jax"])
@pytest.mark.parametrize("convert", [jnp.asarray, np.asarray])
def test_a_given_gradient_whose_constants_a_32_bit_jit_holds(backend_name, convert):
    target = np.array([0.1, 0.2, 0.3])

    def f(x):
        return jnp.sum((x - target) ** 2)

    theirs = jax.jit(f)
    theirs(jnp.ones(3))
    objective = gm.Smooth(f, lambda x: convert(jax.grad(f)(x)))
    np.testing.assert_allclose(nearest(objective, backend_name), target, rtol=1e-12)
    assert theirs(jnp.ones(3)) == pytest.approx(1.94, rel=1e-6)


@pytest.mark.slow("jax")
@pytest.mark.parametrize("name", ["numpy", "jax"])
def test_a_function_without_jax_leaves_the_callers_programs_compiled(name):
    target, other, traces = np.array([0.1, 0.2, 0.3]), np.ones(3), []
    theirs = jax.jit(lambda x: traces.append(1) or x - target)
    theirs(jnp.ones(3))
    nearest(gm.Separable(lambda x: np.cosh(x - other), lambda x: np.sinh(x - other)), name)
    theirs(jnp.ones(3))
    assert len(traces) == 1


def test_the_callers_32_bit_code_after_a_trace_that_failed():
    target = np.array([0.1, 0.2, 0.3])
    with pytest.raises(gm.InputError, match="cannot trace"):
        nearest(lambda x: float(jnp.sum(jnp.subtract(x, target) ** 2)), "numpy")
    assert jax.jit(lambda x: jnp.sum(x - target))(jnp.ones(3)) == pytest.approx(2.4, rel=1e-6)
