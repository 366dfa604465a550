"""Every call and command line that release 0.1.0 took is still taken. Additions are allowed."""

import json

import pytest

import gramian as gm
from tests.release import interface, models, released_backend

RELEASED = json.loads((interface.STORED / "interface.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def assert_takes_the_same_calls(now, then):
    assert {name: now.get(name) for name in then} == then
    then_in_order, now_in_order = (
        [name for name, (kind, _) in each.items() if kind in POSITIONAL] for each in (then, now)
    )
    assert now_in_order[: len(then_in_order)] == then_in_order
    added = [written for name, (_, written) in now.items() if name not in then]
    assert all("=" in written or written.startswith("*") for written in added), added


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_public_name_keeps_its_signature_and_members(name):
    now, then = interface.describe(name), RELEASED["names"][name]
    assert_takes_the_same_calls(now.get("parameters", {}), then.get("parameters", {}))
    assert then.get("values", {}).items() <= now.get("values", {}).items()
    assert set(then.get("caught_as", [])) <= set(now.get("caught_as", []))
    for member, parameters in then.get("members", {}).items():
        assert member in now["members"]
        if parameters:
            assert_takes_the_same_calls(now["members"][member], parameters)


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_keeps_its_arguments_and_flags(name):
    now, then = interface.commands()[name], RELEASED["commands"][name]
    assert now["arguments"] == then["arguments"]
    assert {flag: now["flags"].get(flag) for flag in then["flags"]} == then["flags"]
    required = {flag for flag, (*_, is_required) in now["flags"].items() if is_required}
    assert required <= set(then["flags"])


@pytest.mark.parametrize("method", RELEASED["options"])
def test_a_method_keeps_its_options_and_their_defaults(method):
    kind = {"cs-lpe": "entropy", "mesa": "separable", "spla": "separable", "dantzig": "gibbs"}
    problem, _ = models.problems()[kind.get(method, "linear")]
    stated = RELEASED["options"][method] | {"precision": "mixed"}
    by_default, result = gm.solve(problem, method), gm.solve(problem, method, options=stated)
    assert result.success
    assert (result.nit, result.fun) == (by_default.nit, by_default.fun)


def test_a_traced_solution_keeps_its_six_values():
    x, fun, y, z, status, nit = gm.jax.Solution(*range(6))
    assert (x, fun, y, z, status, nit) == tuple(range(6))


@pytest.mark.parametrize("name", [":Backend", ":Matrix", ":Cholesky", ".protocol:CholeskyStack"])
def test_the_stand_in_for_a_users_backend_has_the_released_members_alone(name):
    stand_in = getattr(released_backend, "Released" + name.partition(":")[2])
    public = {member for member in dir(stand_in) if not member.startswith("_")}
    then = RELEASED["names"]["gramian_backend" + name]["members"]
    assert public == set(then)
    methods = {member: parameters for member, parameters in then.items() if parameters}
    assert {each: interface.parameters(getattr(stand_in, each)) for each in methods} == methods
