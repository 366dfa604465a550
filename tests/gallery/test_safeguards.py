"""The patches that switch safeguards off still fit the solver, and their effects are counted."""

import pytest

from bench import safeguards
from bench.gallery import Trial, Verdict, attempt, build
from bench.safeguards import SAFEGUARDS, Baseline, Safeguard, affordable, compared, without


@pytest.mark.parametrize("name", SAFEGUARDS)
def test_the_patched_names_exist_and_a_solve_runs_on_them(name):
    model = build("logit_routes/0" if SAFEGUARDS[name].smooth_only else "economic_dispatch/0")
    with without(SAFEGUARDS[name]):
        assert attempt(model, backend="numpy", max_iter=2).nit > 0


def test_a_name_that_is_gone_is_an_error():
    with pytest.raises(AttributeError), without(Safeguard({"ipm.settings.NO_SUCH_NUMBER": 0})):
        pass


def test_losses_gains_and_iterations_are_counted():
    def trial(verdict, nit):
        return Trial(Verdict(verdict), "", nit)

    before = {name: Baseline(trial("solved", 10), 1, False) for name in "abcd"}
    before["e"] = Baseline(trial("unsolved", 50), 1, False)
    ends = [("solved", 10), ("solved", 14), ("unsolved", 90), ("WRONG", 3), ("solved", 9)]
    after = {name: trial(*end) for name, end in zip("abcde", ends, strict=True)}
    assert compared(before, after) == [5, "2: c, d (WRONG)", "1: e", 1, "+4 of 20", "b +4"]


def test_the_slowest_models_are_left_out_and_so_are_those_out_of_reach():
    costs = {"slow": (9, True), "lp": (1, False), "function": (2, True)}
    baselines = {name: Baseline(None, *cost) for name, cost in costs.items()}
    assert affordable(baselines, Safeguard({}), 11) == {"lp", "function"}
    assert affordable(baselines, Safeguard({}, smooth_only=True), 11) == {"function", "slow"}


@pytest.mark.slow
def test_the_command_shows_what_the_correctors_save(capsys):
    safeguards.main(["centrality-correctors", "--models", "cash_flow_matching", "--processes", "2"])
    row = capsys.readouterr().out.strip().splitlines()[-1]
    name, models, lost, _, _, iterations, _ = (cell.strip() for cell in row.split("|")[1:-1])
    assert (name, models, lost) == ("centrality-correctors", "4", "0")
    assert int(iterations.split()[0]) > 0
