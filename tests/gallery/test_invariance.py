"""Another origin, other units and another order change neither a verdict nor a value."""

import numpy as np
import pytest

from bench.gallery import VARIANTS, build, select
from bench.gallery.command import misses, trials
from bench.gallery.references import by_peer

# An LP and a QP with an optimum, an infeasible model and an unbounded one.
SMALL = ["cash_flow_matching/1", "markowitz/0", "lot_sizing/0", "product_mix/1"]


def assert_all_solved(cases, variant, seed=0):
    results = dict(trials(cases, [seed], [variant], backend="numpy"))
    assert results
    assert misses(results) == []


@pytest.mark.parametrize("variant", VARIANTS)
def test_small_models_keep_their_answers(variant):
    assert_all_solved(SMALL, variant)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "variant"), list(enumerate(VARIANTS, start=1)))
def test_a_sample_of_the_gallery_keeps_its_answers(seed, variant):
    cases = np.random.default_rng(seed).choice(select(), 40, replace=False)
    assert_all_solved(cases.tolist(), variant, seed)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("case", ["cash_flow_matching/0", "economic_dispatch/0"])
def test_a_variant_is_another_statement_of_the_same_model(case, variant):
    plain, varied = build(case), build(case, variant=variant)
    numbers = [
        np.r_[each.objective.c, each.bounds[0], each.row_bounds[0]]
        for each in (plain.statement, varied.statement)
    ]
    assert not np.array_equal(*numbers)
    x = varied.answer.x
    peer = by_peer(varied.statement, unit=1 + abs(x - varied.statement.origin))
    assert peer.answer.value == pytest.approx(varied.answer.value, rel=1e-8)
