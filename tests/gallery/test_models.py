"""Gramian solves the gallery's textbook models, on every backend and inside JAX."""

from functools import partial

import jax
import numpy as np
import pytest

import gramian.jax
from bench.gallery import Verdict, attempt, build, judge, select
from bench.gallery.command import misses, passes, trials
from gramian_backend.jax_backend import HASTY

# Small ones, of the kinds that the public collections lack.
KINDS = {
    "a chain of equations": "regulator/0",
    "an unstable plant": "unstable_plant/6",
    "Unix times in a column": "timestamp_trend/4",
    "tiny variances": "markowitz/6",
    "half a second short in Unix time": "critical_path/2",
    "costs of 1e20": "assignment/4",
    "float32 marginals": "transport/1",
    "nearly dependent rows": "blur/2",
    "a ray": "arbitrage/1",
    "a hinge loss in CVXPY": "hinge_loss/1",
}


@pytest.mark.slow
@pytest.mark.long
def test_the_whole_gallery_has_no_wrong_claim_and_is_nearly_all_solved():
    results = dict(trials(select(), backend="numpy"))
    assert passes(results.values()), "\n".join(misses(results))


@pytest.mark.parametrize("case", KINDS.values(), ids=KINDS)
def test_a_model_of_each_kind_is_solved(case):
    trial = attempt(build(case), backend="numpy")
    assert trial.verdict is Verdict.SOLVED, trial


@pytest.mark.slow
@pytest.mark.parametrize("case", ["regulator/6", "markowitz/6", "critical_path/2"])
def test_a_few_models_are_solved_on_every_backend(case, backend):
    trial = attempt(build(case), backend=backend)
    assert trial.verdict is Verdict.SOLVED, trial


@pytest.mark.slow
@pytest.mark.parametrize("case", ["regulator/0", "timestamp_trend/3"])
def test_a_few_models_are_solved_inside_jax(case):
    model = build(case)
    solve = partial(gramian.jax.solve, model.statement.objective, **model.statement.arguments)
    with jax.enable_x64(True):
        solution = jax.jit(solve, compiler_options=HASTY)()
    status = gramian.jax.Status(int(solution.status)).name.lower()
    trial = judge(model, status, float(solution.fun), np.asarray(solution.x))
    assert trial.verdict is Verdict.SOLVED, trial
