"""The contract of a Term: it survives a change of variables, and is all that the step needs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gramian as gm
from bench.generators import fully_dense
from gramian import verify
from gramian.driver import Limits, Stop, drive
from gramian.loading import load
from gramian.methods import PrimalDual
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.model.groups import Groups
from gramian.model.term import Rescaled
from gramian.objectives.norm import NormTerm
from gramian_backend import get_backend
from tests.known import planted
from tests.objectives.homogeneous_models import drawn, free_norm_at_its_kink

NUMPY = get_backend("numpy")
KNOWN = {
    "linear": lambda: planted("linear", 4, 12),
    "diagonal": lambda: planted("diagonal", 4, 12),
    "quadratic": lambda: planted("quadratic", 4, 12),
    "norm": lambda: drawn("norm", "general"),
    "kink": free_norm_at_its_kink,
    "gibbs": lambda: drawn("gibbs", "general"),
}


def wrapped(model, weight):
    """The same problem in other variables, with the wrapper that any term can have."""
    scale, shift = np.random.default_rng(0).uniform(0.5, 2, (2, model.A.shape[1]))
    f = Rescaled(model.f, scale, shift, np.array(weight), NUMPY)
    box = Box(NUMPY, (model.box.low - shift) / scale, (model.box.high - shift) / scale)
    moved = model.A.matvec(shift)
    rows = Box(NUMPY, model.rows.low - moved, model.rows.high - moved)
    return Form(f, model.A.scaled(np.ones_like(moved), scale), box, rows, NUMPY), scale


@pytest.mark.parametrize("kind", KNOWN)
def test_a_wrapped_term_is_solved_and_proved(kind):
    known = KNOWN[kind]()
    with NUMPY.active():
        run = drive(PrimalDual(), wrapped(load(known.problem, NUMPY), 3.0)[0], Limits(1e-8))
    assert run.stop is Stop.PROVED
    assert run.best.metrics.fun == pytest.approx(3 * known.fun, rel=1e-7)
    assert run.best.metrics.bound <= 3 * known.fun + 1e-7 * max(1, abs(known.fun))


@pytest.mark.parametrize(
    ("objective", "is_ray"),
    [
        (gm.Linear([-1, 0], offset=9), True),
        (gm.Quadratic([[1, -1], [-1, 1]], [-1, 0]), True),
        (gm.Quadratic([[1, 0], [0, 0]], [-1, 0]), False),
        (gm.Norm([-1, -0.42], [0, 1]), True),
        (gm.Norm([-1, -0.41], [0, 1]), False),
        (gm.Entropy([-9, -9]), False),
    ],
)
def test_a_wrapped_term_keeps_its_rays(objective, is_ray):
    with NUMPY.active():
        model, scale = wrapped(load(gm.Problem(objective, n=2), NUMPY), 3.0)
        assert bool(verify.proves_ray(model, 1 / scale)) == is_ray


def test_a_batch_of_norms_is_solved_by_the_same_step():
    """A group lasso, in which most groups vanish. Its optimality conditions are checked here."""
    _, A, b = fully_dense(6, 60)
    numbers = np.arange(60) // 3
    with NUMPY.active():
        free = load(gm.Problem(np.zeros(60), A, b, bounds=None), NUMPY)
        f = NormTerm(np.zeros(60), Groups.of(NUMPY, numbers), NUMPY)
        run = drive(PrimalDual(), Form(f, free.A, free.box, free.rows, NUMPY), Limits(1e-8))
    assert run.stop is Stop.PROVED
    assert run.nit <= 15
    x, prices = run.best.point.x.reshape(-1, 3), (A.T @ run.best.point.y).reshape(-1, 3)
    lengths = np.linalg.norm(x, axis=1)
    present = lengths > 1e-4
    assert 0 < present.sum() <= 6
    assert np.linalg.norm(prices, axis=1).max() <= 1 + 1e-7
    assert_allclose(prices[present], x[present] / lengths[present, None], atol=1e-5)
