"""Any `Transform` can stand between the driver and a method, and its answers are the original's."""

import numpy as np
import pytest

import gramian as gm
from gramian import verify
from gramian.driver import Limits, Lookout, Start, Stop
from gramian.driver.transformed import Transformed
from gramian.loading import load
from gramian.methods import PrimalDual
from gramian.transforms.lowering import Lowering
from gramian.transforms.presolve import presolve
from gramian.transforms.scaling import scale
from gramian.transforms.slopes import Slopes
from gramian_backend import get_backend

HOST = get_backend("numpy")
TRANSFORMS = {
    "presolve": lambda problem, model: presolve(problem, HOST),
    "scaling": lambda problem, model: scale(
        model, Slopes.near(model, Lowering.of(model), model.box.low)
    )[1],
}
# The units are far apart, the last column is fixed, and the first row is a bound on the first.
A = np.array([[1e3, 0, 0, 0], [1, 1e-2, 1e-2, 1], [0, 1, -1, 0]])
BOUNDS = [0, 0, 0, 1], [np.inf, np.inf, np.inf, 1]
X, Y = [2, 200, 100, 1], [-2e-3, 3, 1e-2]


def transformed(name, total):
    rows = [-np.inf, total, 100], [2e3, total, 100]
    problem = gm.Problem([1, 4e-2, 2e-2, 0], A, row_bounds=rows, bounds=BOUNDS)
    model = load(problem, HOST)
    return Transformed(model, TRANSFORMS[name](problem, model), Limits(1e-10))


@pytest.mark.parametrize("name", TRANSFORMS)
def test_points_and_multipliers_go_there_and_back(name):
    seen, nit = [], []

    def observe(_, now):
        return bool(seen.append(now.point.x))

    with HOST.active():
        through = transformed(name, total=6)
        rows = through.transform.apply(through.original).rows
        lookout = Lookout(rows, lambda clues, **alarms: Stop.NOT_YET)
        for start in (None, Start(np.array(X, float), np.array(Y))):
            run = through.drive(PrimalDual(), start, observe, lookout)
            through.restore(run)
            assert run.stop is Stop.PROVED
            np.testing.assert_allclose([run.best.point.x, seen[-1]], [X, X], rtol=1e-6)
            np.testing.assert_allclose(run.best.point.y, Y, rtol=1e-6)
            nit.append(run.nit)
    assert nit[1] < nit[0]
    assert [x[-1] for x in seen] == [1] * len(seen)


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_certificate_comes_back_as_multipliers_do(name):
    with HOST.active():
        through = transformed(name, total=1.5)  # The rows need at least 2.
        changed = through.transform.apply(through.original)
        y = through.transform.dual(np.array([0, -1, 1e-2]))
        assert verify.farkas_certificate(changed, y) is not None
        y = through.transform.undo_dual(y, -changed.A.rmatvec(y))
        assert verify.farkas_certificate(through.original, y) is not None
