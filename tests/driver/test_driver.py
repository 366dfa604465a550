"""Limits, callbacks, interruptions, and where a solve runs."""

import pickle
import sys

import jax
import numpy as np
import pytest

import gramian as gm
from gramian_backend import GenericBackend
from tests.known import assert_solves, planted, textbook

KNOWN = planted("linear", 12, 30)


@pytest.mark.first_tier
def test_history_and_callback_see_every_iteration(backend):
    seen = []
    result = gm.solve(KNOWN.problem, backend=backend, callback=seen.append)
    assert [r.iteration for r in seen] == [r.iteration for r in result.history]
    assert [r.iteration for r in seen] == list(range(1, result.nit + 1))
    assert (seen[-1].fun, seen[-1].gap) == (result.fun, result.gap)
    assert 0 < seen[0].seconds < seen[-1].seconds <= result.seconds
    assert seen[-1].extra["mu"] < 1e-6 * seen[0].extra["mu"]
    for record in seen:
        assert KNOWN.problem.objective.c @ record.x + 2 == pytest.approx(record.fun)


@pytest.mark.parametrize(
    ("arguments", "status", "nit"),
    [
        ({"max_iter": 3}, "iteration_limit", 3),
        ({"max_iter": 0}, "iteration_limit", 0),
        ({"time_limit": 0}, "time_limit", 0),
        ({"callback": lambda record: record.iteration == 2}, "interrupted", 2),
    ],
)
def test_a_stopped_solve_returns_its_best_point(backend, arguments, status, nit):
    result = gm.solve(KNOWN.problem, backend=backend, **arguments)
    assert (result.status, result.nit, result.success) == (status, nit, False)
    assert result.fun == pytest.approx(KNOWN.problem.objective.c @ result.x + 2)
    assert np.isfinite(result.residual)


def test_far_from_the_optimum_the_best_point_is_the_lowest_feasible_one():
    result = gm.solve(gm.Problem(lambda x: ((x - 100) ** 4).sum(), n=2, bounds=None), max_iter=10)
    assert result.fun == min(record.fun for record in result.history) < 100


@pytest.mark.parametrize(("answer", "stops"), [(np.True_, True), (12, False), (np.ones(3), False)])
def test_only_true_stops_a_solve(answer, stops):
    assert gm.solve(KNOWN.problem, callback=lambda record: answer).success != stops


def test_with_no_rows_the_backend_follows_the_objective():
    assert gm.solve(gm.Problem(jax.numpy.array([1.0, -2]), bounds=(1, 4))).backend == "jax"


def test_ctrl_c_raises_with_the_best_point(backend):
    def press(record):
        if record.iteration == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        gm.solve(KNOWN.problem, backend=backend, callback=press)
    assert isinstance(caught.value, gm.Interrupted)
    assert caught.value.result.status == "interrupted"
    np.testing.assert_array_equal(
        caught.value.result.x, gm.solve(KNOWN.problem, backend=backend, max_iter=3).x
    )


def test_ctrl_c_before_there_is_a_point():
    def press(x):
        raise KeyboardInterrupt

    with pytest.raises(gm.Interrupted) as caught:
        gm.solve(gm.Problem(press, n=2, bounds=(1, 2)))
    assert (caught.value.result.nit, caught.value.result.gap) == (0, np.inf)


def test_a_tolerance_out_of_reach_is_inaccurate_and_keeps_the_best_point():
    known = planted("quadratic", 12, 30)
    result = gm.solve(known.problem, tol=1e-30)
    assert result.status == "inaccurate"
    assert result.fun == pytest.approx(known.fun, rel=1e-12)


def test_a_loose_tolerance_ends_sooner():
    assert gm.solve(KNOWN.problem, tol=1e-2).nit < gm.solve(KNOWN.problem).nit


def test_verbose_prints_to_standard_error_alone(capsys):
    result = gm.solve(KNOWN.problem, verbose=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert len(err.splitlines()) == result.nit + 3
    assert err.splitlines()[0] == gm.explain(KNOWN.problem).splitlines()[0]
    assert err.splitlines()[-1].startswith("optimal")


@pytest.mark.first_tier
def test_results_follow_the_library_of_the_inputs(backend):
    stated = textbook().problem
    with backend.active():
        A = backend.asarray(stated.A)
        problem = gm.Problem(stated.objective, A, row_bounds=stated.row_bounds, maximize=True)
        for choice, name in ((None, backend.name), ("numpy", "numpy")):
            result = gm.solve(problem, backend=choice)
            assert_solves(textbook(), result)
            assert result.backend == name
            assert (type(result.x), result.x.device) == (type(A), A.device)
            assert type(result.fun) is float


def test_the_environment_chooses_the_backend_unless_the_call_does(monkeypatch):
    monkeypatch.setenv("GRAMIAN_BACKEND", "jax")
    assert gm.solve(KNOWN.problem).backend == "jax"
    assert gm.solve(KNOWN.problem, backend="numpy").backend == "numpy"
    monkeypatch.setenv("GRAMIAN_BACKEND", "cuda")
    with pytest.raises(gm.InputError, match="GRAMIAN_BACKEND"):
        gm.solve(KNOWN.problem)


def test_a_missing_backend_is_an_error_and_never_a_fallback(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gm.BackendUnavailable, match="cuda12"):
        gm.solve(KNOWN.problem, backend="cupy")


def test_a_backend_of_ones_own():
    factored = []

    class Counting(GenericBackend):
        def cholesky(self, matrix, shift, out=None):
            factored.append(matrix.shape)
            return super().cholesky(matrix, shift, out)

    result = gm.solve(KNOWN.problem, backend=Counting(np))
    assert_solves(KNOWN, result)
    # One for the start, one in each iteration, and one for the test of flat directions.
    assert factored == [(12, 12)] * (result.nit + 2)


@pytest.mark.slow
def test_a_chosen_jax_device():
    assert_solves(KNOWN, gm.solve(KNOWN.problem, backend="jax", devices=jax.devices()[:1]))


def test_problems_results_and_errors_cross_process_boundaries():
    result = pickle.loads(pickle.dumps(gm.solve(pickle.loads(pickle.dumps(KNOWN.problem)))))
    assert_solves(KNOWN, result)
    error = gm.FormatError("no ENDATA.", "a.mps", 3)
    assert str(pickle.loads(pickle.dumps(error))) == "a.mps, line 3: no ENDATA."
