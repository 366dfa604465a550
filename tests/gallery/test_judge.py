"""The gallery's judge and its command catch what they are there to catch."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import gramian as gm
from bench.gallery import CASES, Trial, Verdict, attempt, build, command, judge
from bench.gallery.model import Answer


def test_a_value_is_judged_on_the_scale_of_its_model():
    model = build("markowitz/6")
    value, x = model.answer.value, model.answer.x
    assert value < 1e-9
    assert judge(model, "optimal", value, x).verdict is Verdict.SOLVED
    assert judge(model, "optimal", 1.0001 * value, x).verdict is Verdict.WRONG


def test_a_row_is_judged_from_the_origin_of_its_model():
    model = build("critical_path/4")
    value, x = model.answer.value, model.answer.x
    assert judge(model, "optimal", value, x).verdict is Verdict.SOLVED
    early = np.r_[x[:-1], x[-1] - 0.1]  # By 3e-11 of the row's terms.
    assert "is missed by 0.1" in judge(model, "optimal", value, early).fault


def test_a_unique_x_must_be_found_and_bounds_must_hold():
    model = build("logit_routes/0")
    value, x = model.answer.value, model.answer.x
    assert "x is off" in judge(model, "optimal", value, x[np.r_[3, 2, 1, 0, 4:12]]).fault
    assert "bounds" in judge(model, "optimal", value, -x).fault


@pytest.mark.parametrize(
    ("case", "status", "verdict"),
    [
        ("diet/1", "infeasible", Verdict.WRONG),
        ("diet/1", "unbounded", Verdict.WRONG),
        ("diet/1", "not_convex", Verdict.WRONG),
        ("diet/1", "inaccurate", Verdict.UNSOLVED),
        ("diet/0", "optimal", Verdict.WRONG),
        ("diet/0", "infeasible", Verdict.SOLVED),
        ("normal_equations/0", "inaccurate", Verdict.SOLVED),
        ("normal_equations/0", "unbounded", Verdict.WRONG),
        ("timestamp_trend/0", "inaccurate", Verdict.UNSOLVED),
    ],
)
def test_a_status_is_judged(case, status, verdict):
    assert judge(build(case), status, np.nan, np.zeros(0)).verdict is verdict


@pytest.mark.parametrize(
    ("error", "verdict"), [(gm.InputError, Verdict.UNSOLVED), (KeyError, Verdict.WRONG)]
)
def test_a_refusal_is_unsolved_and_a_crash_is_wrong(error, verdict, monkeypatch):
    monkeypatch.setattr(gm, "solve", Mock(side_effect=error("the cause")))
    trial = attempt(build("diet/1"))
    assert trial.verdict is verdict
    assert "the cause" in trial.fault


def test_the_gallery_passes_with_no_wrong_claim_and_99_in_100_solved():
    solved, unsolved, wrong = (Trial(verdict, "", 0) for verdict in Verdict)
    assert command.passes([solved] * 99 + [unsolved])
    assert not command.passes([solved] * 98 + [unsolved])
    assert not command.passes([solved] * 999 + [wrong])


def test_a_model_depends_on_its_name_and_seed_alone():
    first, again, other = (build("diet/1", seed).answer.value for seed in (3, 3, 4))
    assert first == again != other


def test_the_command_reports_by_family_and_names_each_miss(capsys, monkeypatch):
    assert command.main(["staffing/0", "staffing/1"]) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[:5] == ["staffing", "2", "2", "0", "0"]

    monkeypatch.setattr(command, "build", lambda *name: replace(build(*name), answer=Answer(1.0)))
    assert command.main(["staffing/0", "--seed", "2", "--variant", "order"]) == 1
    said = capsys.readouterr().out
    assert "WRONG    staffing/0 --seed 2 --variant order (periods=24, shift=8)" in said


def test_the_command_refuses_a_name_that_it_does_not_know(capsys):
    with pytest.raises(SystemExit):
        command.main([f"diet/{len(CASES)}"])
    assert "The families are: regulator" in capsys.readouterr().err
