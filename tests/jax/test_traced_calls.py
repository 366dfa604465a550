"""What happens while a call is traced: errors, transformations, pytrees and lowering for CUDA."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
from jax.experimental import sparse

import gramian as gm
from gramian import memory
from gramian.jax import solve
from gramian.jax.statement import model_of
from gramian_backend.tracing import capture
from tests.jax.programs import planted_qp, solve_qp, stacked

ROW = np.ones((1, 3))
MISTAKES = {
    "A has 4 columns, but the objective has 3": lambda c: solve(c, jnp.ones((2, 4)), c[:2]),
    "b has 3 entries, but the problem has 1 rows": lambda c: solve(c, ROW, c),
    "A: expected a matrix": lambda c: solve(c, c, 1.0),
    "A needs a right-hand side": lambda c: solve(c, ROW),
    "bounds: high has 2 entries": lambda c: solve(c, bounds=(0, c[:2])),
    "row_bounds: low has 3 entries": lambda c: solve(c, ROW, row_bounds=(c, None)),
    "expected a square matrix": lambda c: solve(gm.Quadratic(c[None])),
    "c has 2 entries": lambda c: solve(gm.Quadratic(jnp.diag(c), c[:2])),
    "weight: expected one finite number": lambda c: solve(gm.Entropy(weight=c), n=3),
    "c: expected an array of real numbers": lambda c: solve(1j * c),
    "Map over the batch": lambda c: solve(jax.vmap(gm.Linear)(jnp.stack([c, c]))),
    "already maximises entropy": lambda c: solve(gm.Entropy(c), maximize=True),
    "indices is a JAX tracer": lambda c: gm.Norm(c, c.astype(int)),
    "phases is a JAX tracer": lambda c: gm.Gibbs(c, c.astype(int)),
    "maximize is a JAX tracer": lambda c: solve(c, maximize=c[0] > 0),
    "tol is 0.0": lambda c: solve(c, tol=0),
    "max_iter: expected a whole number": lambda c: solve(c, max_iter=-1),
    "args is for a function": lambda c: solve(c, args=(c,)),
    "args: expected a tuple": lambda c: solve(jnp.dot, n=3, args=c),
    "nothing gives the number of variables": lambda c: solve(lambda x: c @ x),
    "use gm.Separable": lambda c: solve(lambda x: c * x, n=3),
    "cannot trace the objective": lambda c: solve(lambda x: np.exp(x).sum(), n=3),
    "IndexError": lambda c: solve(lambda x: x[3] ** 2, n=3),
    "call gramian.jax.solve": lambda c: gm.Problem(c),
    "gm.solve needs their values": lambda c: gm.solve(gm.Problem(lambda x: c @ x, n=3)),
    "got a Problem": lambda c: solve(gm.Problem([1, 2])),
    "A is a JAX sparse array": lambda c: solve(c, sparse.BCOO.fromdense(ROW, nse=3), 1.0),
    "check_vma=False": lambda c: jax.shard_map(
        solve, mesh=jax.make_mesh((1,), ("d",)), in_specs=jax.P("d"), out_specs=jax.P("d")
    )(jax.device_put(c, jax.NamedSharding(jax.make_mesh((1,), ("d",)), jax.P("d")))),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_raises_while_tracing(message):
    with pytest.raises(gm.InputError, match=message):
        jax.eval_shape(MISTAKES[message], np.ones(3))


def test_32_bit_mode_is_refused_with_the_remedy():
    with jax.enable_x64(False), pytest.raises(gm.InputError, match="jax_enable_x64"):
        gm.jax.solve([1, 2])


@pytest.mark.parametrize("state", [gm.Problem, solve])
def test_more_variables_than_memory_holds(state):
    with pytest.raises(memory.TooLarge, match="1,000,000,000,000 columns"):
        state(jnp.sum, n=10**12)


@pytest.mark.parametrize(
    "objective",
    [
        gm.Linear([1, 2], 3),
        gm.Quadratic(np.eye(2), [1, 2], 3),
        gm.Entropy(weight=2),
        gm.Norm([1, 2], [1]),
        gm.Gibbs([1, 2], [0, 1]),
    ],
    ids=lambda objective: type(objective).__name__,
)
def test_an_objective_survives_a_round_trip_as_a_pytree(objective):
    leaves, structure = jax.tree.flatten(objective)
    again = jax.tree.unflatten(structure, leaves)
    assert type(again) is type(objective)
    assert jax.tree.structure(again) == structure
    funs = [gm.solve(gm.Problem(each, [[1, 1]], [1])).fun for each in (objective, again)]
    assert funs[0] == funs[1]


def test_a_rebuilt_quadratic_is_not_taken_to_be_symmetric():
    rebuilt = jax.jit(gm.Quadratic)(np.array([[2.0, 2], [0, 2]]))
    model = model_of(rebuilt, None, None, None, None, maximize=False, n=None, args=())
    np.testing.assert_array_equal(model.f.evaluate(np.array([0.0, 1]))[1], [1, 2])
    with pytest.raises(gm.InputError, match="P is not symmetric"):
        gm.Problem(rebuilt)


def test_gm_solve_takes_known_data_in_the_midst_of_a_trace():
    def scaled(factor):
        return factor * gm.solve(gm.Problem(gm.Separable(jnp.exp), ROW, 1.5)).x

    np.testing.assert_allclose(jax.jit(scaled)(2.0), 1)


@pytest.mark.slow
def test_a_function_whose_constants_a_32_bit_jit_holds():
    target = np.array([0.1, 0.2, 0.3])
    theirs = jax.jit(lambda x: x - target)
    with jax.enable_x64(False):
        theirs(jnp.ones(3))
    captured = capture(lambda x: x - target, 3)
    np.testing.assert_array_equal(captured(np.zeros(3)), -target)


def test_known_data_of_any_kind_may_stand_beside_tracers():
    P, A = jnp.diag(jnp.arange(3.0)), scipy.sparse.csr_array(ROW)

    def layer(c):
        return solve(gm.Quadratic(P, [c[0], 1, 2]), A, [c[1]], bounds=([0, None, c[2]], None))

    found = jax.eval_shape(layer, np.ones(3, np.float32))
    assert (found.x.shape, found.x.dtype, found.status.dtype) == ((3,), jnp.float64, jnp.int32)


@pytest.mark.slow
def test_a_jitted_function_may_map_over_a_numpy_array():
    def layer(c):
        return jax.vmap(lambda b: solve(gm.Entropy(c), ROW, b).x)(np.ones((2, 1)))

    assert jax.eval_shape(layer, np.ones(3)).shape == (2, 3)


def test_a_homogeneous_function_with_its_own_gradient_and_no_rows():
    def fun(w):
        f = gm.Homogeneous(lambda x: jnp.linalg.norm(w * x), lambda x: w * w * x / jnp.sum(x))
        return solve(f, bounds=(1, 2), n=3).fun

    # The caller's strictness is for their own code.
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        assert jax.eval_shape(jax.grad(fun), np.ones(3)).shape == (3,)


@pytest.mark.slow
def test_through_a_scan_there_is_a_gradient_but_never_a_wrong_hessian():
    def repeated(c):
        def layer(c, _):
            return jax.checkpoint(lambda c: solve(gm.Entropy(c), ROW, 1.0).x)(c), None

        return jax.lax.scan(layer, c, length=2)[0][0]

    assert jax.eval_shape(jax.grad(repeated), np.ones(3)).shape == (3,)
    with pytest.raises(gm.InputError, match=r"second derivative .* through lax\.scan"):
        jax.eval_shape(jax.hessian(repeated), np.ones(3))


@pytest.mark.slow
def test_a_batch_and_its_gradient_lower_for_cuda_with_no_call_to_the_host():
    batch = stacked([planted_qp(0), planted_qp(1)])
    gradients = jax.jit(jax.vmap(jax.grad(lambda qp: jnp.sum(solve_qp(qp).x ** 2))))
    text = jax.export.export(gradients, platforms=["cuda"])(batch).mlir_module()
    code = "\n".join(line for line in text.splitlines() if not line.startswith("#loc"))
    assert not re.search(r"callback|lapack|stablehlo\.(send|recv|infeed|outfeed)|f32", code)
    factors = [line for line in code.splitlines() if re.search(r"potrf|stablehlo\.cholesky", line)]
    assert factors
    assert all(re.search(r"tensor<2x\d+x\d+xf64>", line) for line in factors), "not in lockstep"
