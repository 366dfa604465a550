"""Convex functions as users write them, each with the structure that should be read from it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
from jax.experimental import sparse
from jax.nn import log_softmax, logsumexp, relu, softplus
from jax.scipy.special import rel_entr, xlogy

import gramian as gm
from gramian_backend.generic import to_numpy

M, N, R = 12, 240, 20

rng = np.random.default_rng(0)
A = rng.uniform(size=(M, N))
b = A @ rng.uniform(0.2, 1.0, N)
B, d, c = rng.normal(size=(R, N)) / 8, rng.normal(size=R), rng.uniform(0.5, 1.5, N)
TALL, h = rng.normal(size=(3 * N, N)) / 8, rng.normal(size=3 * N)
S, P = np.cov(rng.normal(size=(R, 2 * R))), TALL.T @ TALL / 10
V = rng.normal(size=(4, N))
X, labels = rng.normal(size=(900, N // 4)), rng.integers(4, size=900)
ragged = np.sort(rng.integers(40, size=N))
picked = rng.integers(N, size=(2, 2 * N))
EDGES = scipy.sparse.random_array((N, N), density=2 / N, rng=rng, format="csr")
DIFFERENCES = np.diff(np.eye(N), axis=0)


def entropy(x):
    return x @ jnp.log(x)


def ridge(x):
    return jnp.sum((x - c) ** 2)


class Written(NamedTuple):
    f: object
    core: str
    """diagonal, blocks, sparse, gram or dense; on a backend that keeps sparse data sparse."""
    lifted: int = 0
    rank: int = 0


def _scanned(x):
    return jax.lax.scan(lambda total, v: (total + v, (total + v) ** 2), 0.0, x)[1].sum() / 100


def _smoothed_variation(x):
    image = x.reshape(15, 16)
    across, down = jnp.diff(image, axis=1)[:-1], jnp.diff(image, axis=0)[:, :-1]
    return jnp.sqrt(across**2 + down**2 + 0.01).sum() + ridge(x)


def _multinomial(x):
    return -log_softmax(X @ x.reshape(-1, 4))[np.arange(900), labels].mean() + ridge(x) / 100


def _as_bcoo():
    return sparse.BCOO((EDGES.data, np.stack(EDGES.tocoo().coords, 1)), shape=EDGES.shape)


WRITTEN = {
    "linear": Written(lambda x: c @ x + 1, "diagonal"),
    "entropy": Written(entropy, "diagonal"),
    "xlogy": Written(lambda x: xlogy(x, x / c).sum() + (3 - x) @ jnp.log(3 - x), "diagonal"),
    "a slice": Written(lambda x: jnp.exp(x[::3]).sum() + c @ x, "diagonal"),
    "a loop": Written(lambda x: sum(jnp.exp(x[j]) for j in range(9)) + c @ x, "diagonal"),
    "least squares": Written(lambda x: entropy(x) + jnp.sum((B @ x - d) ** 2), "diagonal", R),
    "softplus": Written(lambda x: softplus(B @ x + d).mean() + ridge(x), "diagonal", R),
    "mixture": Written(lambda x: -jnp.log(abs(B) @ x).mean() + c @ x / N, "diagonal", R),
    "intercept": Written(lambda x: jnp.cosh(B[:, 1:] @ x[1:] + x[0]).sum() + c @ x, "diagonal", R),
    "a squared total": Written(lambda x: (x.sum() - 100) ** 2 + ridge(x), "diagonal", 1),
    "cumsum": Written(lambda x: jnp.sum((B @ jnp.cumsum(x) / N) ** 2) + ridge(x), "diagonal", R),
    "centred rows": Written(lambda x: jnp.sum((B @ (x - x.mean())) ** 2) + c @ x, "diagonal", R),
    "log-sum-exp": Written(lambda x: logsumexp(B @ x + d) + ridge(x) / 100, "blocks", R),
    "in groups": Written(lambda x: logsumexp((B @ x).reshape(-1, 5), 1).sum() + c @ x, "blocks", R),
    "factor covariance": Written(lambda x: (B @ x) @ S @ (B @ x) + ridge(x), "blocks", R),
    "a chain of factors": Written(lambda x: x @ B.T @ S @ B @ x + ridge(x), "blocks", R),
    "log-determinant": Written(
        lambda x: -jnp.linalg.slogdet(V @ (x[:, None] * V.T))[1], "blocks", 10
    ),
    "diag": Written(lambda x: -jnp.linalg.slogdet(V @ jnp.diag(x) @ V.T)[1], "blocks", 10),
    "pairs": Written(lambda x: rel_entr(x[:120], x[120:]).sum() + ridge(x), "blocks"),
    "group norms": Written(lambda x: jnp.linalg.norm(x.reshape(-1, 4), axis=1).sum(), "blocks"),
    "ragged groups": Written(
        lambda x: jnp.log1p(jax.ops.segment_sum(jnp.exp(x), ragged, 40)).sum(), "blocks"
    ),
    "a scan of a few": Written(lambda x: _scanned(x[:7]) + entropy(x), "blocks"),
    "log-sum-exp of x": Written(lambda x: logsumexp(3 * x) + ridge(x) / 100, "diagonal", rank=1),
    "variance": Written(lambda x: N * jnp.var(x) + c @ x, "diagonal", rank=2),
    "over a variable": Written(lambda x: ridge(x) / x[0] + x[0], "diagonal", rank=2),
    "standard deviation": Written(
        lambda x: jnp.sqrt(jnp.sum((B @ x) ** 2) + c @ x**2), "diagonal", R, rank=2
    ),
    "differences": Written(lambda x: jnp.sum(jnp.diff(x) ** 2) + ridge(x), "sparse"),
    "a dense band": Written(lambda x: jnp.sum((DIFFERENCES @ x) ** 2) + ridge(x), "sparse"),
    "neighbours": Written(lambda x: x @ x - x[1:] @ x[:-1] - c @ x, "sparse"),
    "a blur": Written(lambda x: ridge(jnp.convolve(x, c[:3] / 3, "same")) + x @ x, "sparse"),
    "indexed": Written(lambda x: jnp.cosh(x[picked[0]] - x[picked[1]]).sum() + c @ x, "sparse"),
    "BCOO": Written(lambda x: ridge(_as_bcoo() @ x) + entropy(x), "sparse"),
    "variation": Written(_smoothed_variation, "sparse"),
    "one-sided": Written(lambda x: jnp.sum(relu(TALL @ x - h) ** 2), "gram"),
    "tall log-sum-exp": Written(lambda x: logsumexp(TALL @ x) + c @ x / N, "gram", rank=1),
    "tall groups": Written(lambda x: logsumexp((TALL @ x).reshape(-1, 3), 1).sum(), "dense"),
    "quadratic form": Written(lambda x: (x - c) @ P @ (x - c) + entropy(x), "dense"),
    "its root": Written(lambda x: jnp.sqrt(x @ P @ x) - c @ x / 20, "dense", rank=1),
    "multinomial": Written(_multinomial, "dense"),
    "several outputs": Written(lambda x: jnp.cosh(X @ x.reshape(-1, 4) / 9).mean(), "dense"),
    "random data": Written(
        lambda x: jnp.sum((jax.random.normal(jax.random.key(0), (R, N)) @ x) ** 2) + ridge(x),
        "diagonal",
        R,
    ),
    "no rows": Written(lambda x: jnp.sum((B[:0] @ x) ** 2) + ridge(x), "diagonal"),
    "complex": Written(lambda x: jnp.sum(abs((1 + 2j) * (B @ x) - 1) ** 2) + c @ x, "diagonal", R),
    "a scan of all": Written(lambda x: _scanned(x - 0.5) + softplus(B @ x).sum(), "gram"),
}

SPELLINGS = {
    "B @ x": lambda x: jnp.sum((B @ x) ** 2),
    "x @ B.T": lambda x: jnp.square(x @ B.T).sum(),
    "einsum": lambda x: jnp.einsum("i,i->", *2 * [jnp.einsum("ij,j->i", B, x)]),
    "mean": lambda x: R * jnp.mean(jnp.dot(B, x) ** 2.0),
    "dot": lambda x: jnp.dot(B @ x, x @ B.T),
    "a column": lambda x: ((B @ x.reshape(-1, 1)).T @ (B @ x.reshape(-1, 1)))[0, 0],
    "norm": lambda x: jnp.linalg.norm(B @ x) ** 2,
    "normal equations": lambda x: x @ B.T @ B @ x,
    "broadcast": lambda x: jnp.sum((B * x).sum(axis=1) ** 2),
    "vmap": lambda x: jax.vmap(lambda row: (row @ x) ** 2)(B).sum(),
    "jit": lambda x: jax.jit(lambda u: u @ u)(jax.jit(jnp.matmul)(B, x)),
    "reshape": lambda x: jnp.sum((B @ x).reshape(4, 5).T ** 2),
}

HIGH = 2.5
ON_EVERY_BACKEND = ("least squares", "in groups", "variance", "differences", "one-sided")


def stated(f, **options):
    return gm.Problem(f, A, b, bounds=(0, HIGH), **options)


def assert_optimal(f, result):
    """The conditions for an optimum, with the gradient of the function as it was written."""
    assert result.status == "optimal"
    x, y = to_numpy(result.x), to_numpy(result.y)
    with jax.enable_x64(True):
        value, gradient = jax.jit(jax.value_and_grad(lambda x: f(x)))(x)
    z = np.asarray(gradient) - A.T @ y
    assert result.fun == pytest.approx(float(value), rel=1e-12, abs=1e-12)
    np.testing.assert_allclose(A @ x, b, rtol=1e-7)
    assert z @ (x - np.where(z > 0, 0, HIGH)) <= 1e-7 * max(1, abs(result.fun))
