"""A batch of second-order cones, against the algebra of each cone written out densely."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from gramian.model.cone import Pair
from gramian.model.groups import Groups
from gramian.model.second_order import SecondOrder
from gramian_backend import get_backend

NUMBERS = np.array([0, 1, -1, 0, 2, 1, 0])
COUNT, N = 3, NUMBERS.size
# Where each cone's head and tail lie in a w or z.
PLACES = [np.r_[k, COUNT + np.flatnonzero(k == NUMBERS)] for k in range(COUNT)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cone(rng):
    """Its first variable is fixed, and so has the scale zero."""
    plain = SecondOrder.on(Groups.of(get_backend("numpy"), NUMBERS))
    return plain.rescaled(np.r_[0, rng.uniform(0.5, 2, N - 1)], rng.normal(size=N), np.array(0.7))


def any_vector(rng):
    return rng.normal(size=COUNT + N) * np.r_[np.ones(COUNT), NUMBERS >= 0]


def inner_point(rng):
    u = any_vector(rng)
    u[:COUNT] = [np.linalg.norm(u[place[1:]]) + rng.uniform(0.01, 1) for place in PLACES]
    return u


def arrow(u):
    """The matrix of Jordan's product with u."""
    matrix = u[0] * np.eye(u.size)
    matrix[0, :] = matrix[:, 0] = u
    return matrix


def nesterov_todd(w, z):
    """The one automorphism W with W z = W⁻¹w, from the quadratic representation."""

    def half(u):
        root = scipy.linalg.sqrtm(arrow(u))[0]
        return 2 * arrow(root) @ arrow(root) - arrow(u)

    inner = scipy.linalg.sqrtm(arrow(half(w) @ z))[0]
    return half(half(w) @ np.linalg.inv(arrow(inner))[0])


def test_a_centred_pair_is_on_the_central_path(cone, rng):
    x = rng.normal(size=N)
    w, z = cone.centred(x, np.array(0.3))
    assert_allclose(cone.residual(x, w), 0)
    for place in PLACES:
        product, weight = arrow(w[place]) @ z[place], np.sqrt(place.size - 1)
        assert_allclose(product, 0.3 * weight * np.eye(place.size)[0], atol=1e-14)
    assert w @ z == pytest.approx(0.3 * cone.degree)


def test_a_direction_meets_the_scaled_newton_equations(cone, rng):
    pair, change = Pair(inner_point(rng), inner_point(rng)), any_vector(rng)
    residual, dx = any_vector(rng)[COUNT:], rng.normal(size=N)
    scaling = cone.scaling(pair)
    dw, dz = scaling.recovered(change, residual, dx)
    assert_allclose(dw[COUNT:], cone.scale * dx + residual)
    assert not dz[:COUNT].any()
    eliminated = scaling.dual_rhs(change, residual) - scaling.block.matvec(dx)
    assert_allclose(cone.normal(dz), eliminated, atol=1e-12)
    for place in PLACES:
        W = nesterov_todd(pair.w[place], pair.z[place])
        assert_allclose(W @ W @ pair.z[place], pair.w[place])
        scaled = np.linalg.solve(W, dw[place]) + W @ dz[place]
        assert_allclose(arrow(W @ pair.z[place]) @ scaled, change[place], atol=1e-10)


def test_the_longest_steps_end_on_the_boundary(cone, rng):
    for _ in range(10):
        pair = Pair(inner_point(rng), inner_point(rng))
        direction = Pair(any_vector(rng) - pair.w, any_vector(rng) - pair.z)
        for u, du, inverse in zip(
            pair, direction, cone.inverse_steps(pair, direction), strict=True
        ):
            end = u + du / inverse
            room = min(end[place[0]] - np.linalg.norm(end[place[1:]]) for place in PLACES)
            assert inverse > 0
            assert room == pytest.approx(0, abs=1e-12)


def test_no_step_along_the_cone_itself_is_too_long(cone, rng):
    pair, direction = (Pair(inner_point(rng), inner_point(rng)) for _ in range(2))
    assert max(cone.inverse_steps(pair, direction)) <= 0
