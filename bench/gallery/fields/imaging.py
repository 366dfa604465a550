"""Imaging: blurs, whose rows are dependent only numerically, and pictures in counts of photons."""

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import scipy.optimize
import scipy.sparse as sp
import scipy.sparse.linalg
from numpy.random import Generator

import gramian as gm
from bench.gallery.fields.estimation import differences
from bench.gallery.model import Answer, Model, family
from bench.gallery.references import by_clarabel, by_peer
from bench.gallery.statement import InCvxpy, equal, state


def point_spread(m: int, n: int, width: float, shape: str = "gaussian") -> np.ndarray:
    """What m detectors see of n sources on the same line."""
    offset = (np.linspace(0, 1, m)[:, None] - np.linspace(0, 1, n)) / width
    return np.exp(-(offset**2)) if shape == "gaussian" else 1 / (1 + offset**2)


def stars(rng: Generator, n: int) -> np.ndarray:
    return rng.uniform(0.1, 1, n) * (rng.permutation(n) < n // 6)


def squares(rng: Generator, side: int) -> np.ndarray:
    """A noisy picture of four by four patches, from 0 to 1."""
    patches = np.kron(rng.uniform(0.2, 0.8, (4, 4)), np.ones((side // 4, side // 4)))
    return np.clip(patches + 0.05 * rng.normal(size=patches.shape), 0, 1)


def gradient(side: int) -> sp.csr_array:
    D, eye = differences(side), sp.eye_array(side)
    return sp.vstack([sp.kron(D, eye), sp.kron(eye, D)], format="csr")


def _planted_blur(rng: Generator, A: np.ndarray) -> Model:
    x, y = stars(rng, A.shape[1]), rng.normal(size=len(A))
    c = A.T @ y + (x == 0)
    # The value is yᵀb, whose terms may cancel.
    return Model(state(c, equal(A, A @ x)), Answer(c @ x, x, scale=np.linalg.norm(y * (A @ x))))


@family(m=[30, 100], width=[0.03, 0.15], shape=["gaussian", "lorentzian"])
def blur(rng: Generator, m: int, width: float, shape: str) -> Model:
    """An LP whose rows say that the sources give the blurred picture. Its optimum is planted."""
    return _planted_blur(rng, point_spread(m, 3 * m, width, shape))


@family(width=[0.02, 0.14])
def large_blur(rng: Generator, width: float) -> Model:
    """The same at 400×1250, where the first factors are in float32."""
    return _planted_blur(rng, point_spread(400, 1250, width))


@family(m=[20, 60], width=[0.04, 0.2])
def maximum_entropy_image(rng: Generator, m: int, width: float) -> Model:
    """The flattest picture that blurs to the data. Its logarithm is planted in the rows' span."""
    A = point_spread(m, 4 * m, width)
    x = 50 * np.exp(A.T @ rng.normal(size=m) / np.sqrt(m * width) - 1)
    answer = Answer(x @ np.log(x / 50), x, scale=x.sum())
    return Model(state(gm.Entropy(prior=50), equal(A, A @ x)), answer)


@family(n=[40, 200], peak=[1e-9, 1, 60_000])
def nonnegative_deblurring(rng: Generator, n: int, peak: float) -> Model:
    """Tikhonov's least squares, in watts or counts, against Lawson and Hanson's active set."""
    A = point_spread(n, n, 0.04)
    b = A @ stars(rng, n) + 0.05 * rng.normal(size=n)
    x, norm = scipy.optimize.nnls(np.r_[A, 0.03 * np.eye(n)], np.r_[b, np.zeros(n)])
    P, b = 2 * (A.T @ A + 0.03**2 * np.eye(n)), peak * b
    statement = state(gm.Quadratic(P, -2 * A.T @ b, b @ b))
    return Model(statement, Answer((peak * norm) ** 2, peak * x))


@family(side=[8, 20], white=[1, 65_535])
def total_variation(rng: Generator, side: int, white: float) -> Model:
    """Rudin, Osher and Fatemi's denoising, with the anisotropic norm, in CVXPY."""
    picture = squares(rng, side)

    def written(white: float) -> InCvxpy:
        u = cp.Variable((side, side))
        edges = sum(cp.sum(cp.abs(cp.diff(u, axis=axis))) for axis in (0, 1))
        cost = cp.sum_squares(u - white * picture) + 0.1 * white * edges
        return InCvxpy(cp.Problem(cp.Minimize(cost)), u)

    value, u = by_clarabel(written(1))
    return Model(written(white), Answer(white**2 * value, white * u, unique=True))


@family(side=[12, 40], known=[0.05, 0.6])
def inpainting(rng: Generator, side: int, known: float) -> Model:
    """The smoothest picture through the pixels that are known, which equal bounds fix."""
    x, G = np.round(255 * squares(rng, side)).ravel(), gradient(side)
    lost, L = rng.permutation(x.size) >= known * x.size, sp.csr_array(G.T @ G)
    bounds = np.where(lost, 0, x), np.where(lost, 255, x)
    x[lost] = scipy.sparse.linalg.spsolve(L[lost][:, lost], -L[lost][:, ~lost] @ x[~lost])
    answer = Answer(np.sum((G @ x) ** 2), x, unique=True)
    return Model(state(gm.Quadratic(2 * L), bounds=bounds), answer)


@family(n=[64, 256], tesla=[1e-12, 1])
def compressed_sensing(rng: Generator, n: int, tesla: float) -> Model:
    """Basis pursuit from some of a signal's cosines. The sensors' gain brings it to order one."""
    waves = rng.choice(n, n // 2, replace=False)
    A = np.cos(np.pi * waves[:, None] * (np.arange(n) + 0.5) / n)
    b = A @ (stars(rng, n) * rng.choice([-1, 1], n))
    return by_peer(state(np.ones(2 * n), equal(np.c_[A, -A] / tesla, b)), tesla)


@family(pixels=[16, 100], exposure=[10, 1e6])
def emission_tomography(rng: Generator, pixels: int, exposure: float) -> Model:
    """The Poisson likelihood, with counts at their means, so that the true picture is best."""
    A = rng.random((3 * pixels, pixels)) * (rng.random((3 * pixels, pixels)) < 0.3)
    x, background = exposure * stars(rng, pixels), 0.01 * exposure
    counts = A @ x + background

    def misfit(x: np.ndarray) -> np.ndarray:
        mean = A @ x + background
        return jnp.sum(mean - counts * jnp.log(mean))

    answer = Answer(np.sum(counts - counts * np.log(counts)), x, scale=counts.sum())
    return Model(state(misfit, n=pixels), answer)
