"""Files that PuLP and Pyomo write, against the answers that those tools get from HiGHS."""

import pulp
import pyomo.environ as pyo
import pytest

import gramian as gm

CONSTANT = 7.0
BOUNDS = {
    "doors": (0, None),
    "a free one with a long name": (None, None),
    "negative": (None, -1),
    "boxed": (-2.5, 3),
    "fixed": (1.5, 1.5),
    "below": (-4, -2),
}


def state(v, sign):
    """An objective and rows, in the expressions of either tool."""
    a, b, c, d, e, f = v
    rows = [a + b + c <= 4, a - b >= -2, a + 2 * b - d + e == 3, c + f >= -9, b + d <= 1e3]
    return sign * (3 * a + 2 * b + 0.7 * c - 1e-3 * d + e - f) + CONSTANT, rows


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    ("writer", "keywords"),
    [
        ("writeMPS", {}),
        ("writeMPS", {"rename": True}),
        ("writeMPS", {"with_objsense": True}),
        ("writeLP", {}),
    ],
)
def test_pulp(tmp_path, writer, keywords, maximize):
    model = pulp.LpProblem("plant", pulp.LpMaximize if maximize else pulp.LpMinimize)
    variables = [model.add_variable(name, *ends) for name, ends in BOUNDS.items()]
    objective, rows = state(variables, 1 if maximize else -1)
    for part in (objective, *rows):
        model += part
    getattr(model, writer)(str(tmp_path / "model"), **keywords)
    model.solve(pulp.HiGHS(msg=False))
    result = gm.solve(gm.read(tmp_path / "model"))
    assert result.success
    assert result.fun + CONSTANT == pytest.approx(pulp.value(model.objective), rel=1e-7)
    assert sorted(result.x) == pytest.approx(sorted(v.value() for v in variables), abs=1e-4)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("symbolic", [False, True])
@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
def test_pyomo(tmp_path, name, symbolic, quadratic, maximize):
    model, sign = pyo.ConcreteModel(), 1 if maximize else -1
    model.x = pyo.Var(list(BOUNDS), bounds=BOUNDS)
    variables = a, b, _, d, *_ = list(model.x.values())
    objective, rows = state(variables, sign)
    if quadratic:
        objective -= sign * (a**2 + a * b + 2 * b**2)
    model.goal = pyo.Objective(expr=objective, sense=pyo.maximize if maximize else pyo.minimize)
    model.rows = pyo.ConstraintList()
    for row in (*rows, pyo.inequality(-1, a + d, 5)):
        model.rows.add(row)
    model.write(str(tmp_path / name), io_options={"symbolic_solver_labels": symbolic})
    pyo.SolverFactory("highs").solve(model)
    result = gm.solve(gm.read(tmp_path / name))
    assert result.success and result.fun == pytest.approx(pyo.value(model.goal), rel=1e-7)


@pytest.mark.parametrize("ending", ["mps", "lp"])
def test_integers_need_relax(tmp_path, ending):
    paths = [str(tmp_path / f"{tool}.{ending}") for tool in ("pulp", "pyomo")]
    first = pulp.LpProblem("knapsack", pulp.LpMaximize)
    n, pick = first.add_variable("n", 0, cat="Integer"), first.add_variable("pick", cat="Binary")
    first += n + 3 * pick
    first += 2 * n + pick <= 6
    (first.writeMPS if ending == "mps" else first.writeLP)(paths[0])
    second = pyo.ConcreteModel()
    second.n, second.pick = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(within=pyo.Binary)
    second.goal = pyo.Objective(expr=second.n + 3 * second.pick, sense=pyo.maximize)
    second.room = pyo.Constraint(expr=2 * second.n + second.pick <= 6)
    second.write(paths[1])
    for path in paths:
        with pytest.raises(gm.FormatError, match="relax"):
            gm.read(path)
        assert gm.solve(gm.read(path, relax=True)).fun == pytest.approx(5.5)
