"""SciPy's own tests of `linprog`, from the installed package, run against Gramian's."""

import importlib
from unittest import mock

import pytest

import gramian as gm

# SciPy's module uses marks of its own, which --strict-markers would refuse.
with mock.patch.object(pytest, "mark", pytest.MarkGenerator(_ispytest=True)):
    scipys = importlib.import_module("scipy.optimize.tests.test_linprog")

KNOWN_FAILURES = {
    "test_integrality_without_highs": (
        pytest.fail.Exception,
        "integrality is refused, where SciPy's older methods ignore it with a warning",
    ),
    "test_empty_constraint_2": (AssertionError, "a ray is found by iterating, so nit is not 0"),
}


class TestLinprog(scipys.LinprogCommonTests):
    method = "highs"

    @pytest.fixture(autouse=True)
    def _with_gramian(self, request, monkeypatch):
        self.options = {}
        monkeypatch.setattr(scipys, "linprog", gm.linprog)
        if known := KNOWN_FAILURES.get(request.node.name):
            error, reason = known
            request.applymarker(pytest.mark.xfail(raises=error, reason=reason, strict=True))


def passes(name, monkeypatch):
    """Whether SciPy's test of that name calls Gramian, and then holds."""
    suite = scipys.LinprogCommonTests()
    suite.method, suite.options = "highs", {}
    linprog = mock.Mock(wraps=gm.linprog)
    monkeypatch.setattr(scipys, "linprog", linprog)
    try:
        getattr(suite, name)()
    except (Exception, pytest.fail.Exception, pytest.skip.Exception):
        return False
    return linprog.called


def test_nine_in_ten_of_scipys_tests_call_gramian_and_pass(monkeypatch):
    names = {name for name in vars(scipys.LinprogCommonTests) if name.startswith("test_")}
    failing = {name for name in names if not passes(name, monkeypatch)}
    assert set(KNOWN_FAILURES) <= failing
    assert len(failing) <= 0.1 * len(names), failing
