"""Where writers of MPS differ: GLPK's constant, `$` comments, and bounds on a binary."""

import pytest

import gramian as gm
from tests.formats.samples import PLANT, above, edited, facts, plant, saved

GLPK = """\
* Problem:    plant
* Class:      LP
* Rows:       3
* Columns:    3
* Non-zeros:  6
* Format:     Free MPS
*
"""


@pytest.mark.parametrize(
    "header",
    [GLPK, GLPK.replace("Free", "Fixed"), GLPK.replace("    plant", ""), f"* Mine\n\n{GLPK}"],
)
def test_glpk_writes_the_constant_itself(tmp_path, header):
    line = header.count("\n") + 14
    with pytest.warns(UserWarning, match=f"line {line}: GLPK.*constant is read as -7"):
        problem = gm.read(saved(tmp_path, header + PLANT))
    assert facts(problem) == facts(plant(objective=gm.Linear([1.5, -2, 0], -7)))


@pytest.mark.parametrize(
    ("text", "offset"),
    [
        ("* Problem: plant\n" + PLANT, 7),
        ("* Format: Free MPS\n" + PLANT, 7),
        (PLANT + GLPK, 7),
        (GLPK + edited("-7", " 0"), 0),
    ],
)
def test_other_comments_and_no_constant_draw_no_warning(tmp_path, text, offset):
    assert gm.read(saved(tmp_path, text)).objective.offset == offset


@pytest.mark.parametrize("comment", ["$note", "$k1       0", "$ a b c d e f g", "$5 a tonne", "$"])
@pytest.mark.parametrize("name", ["steel", "st el"])
def test_a_dollar_comment_may_end_any_line_of_data(tmp_path, comment, name):
    lines = above("ROWS", "OBJSENSE\n    MIN").replace("steel", name).splitlines()
    text = "".join(f"{line:39}  {comment}\n" if line[0] == " " else f"{line}\n" for line in lines)
    assert facts(gm.read(saved(tmp_path, text))) == facts(
        plant(column_names=[name, "wood", "glue"])
    )


def test_a_declared_name_is_no_comment(tmp_path):
    text = edited("labour", "$hours").replace("glue", "$glu").replace("bnd", "$bd")
    problem = gm.read(saved(tmp_path, edited("1000", "1000  $hourly", text)))
    names = {"row_names": ["$hours", "demand", "blend"], "column_names": ["steel", "wood", "$glu"]}
    assert facts(problem) == facts(plant(**names))


@pytest.mark.parametrize("A", [[[1, 1]], [[0, 0]]])
def test_a_dollar_within_a_spaced_name_is_no_comment(tmp_path, A):
    names = {"row_names": ["pay $x"], "column_names": ["a", "a $b"]}
    problem = gm.Problem([1, 2], A, [0], bounds=None, **names)
    gm.write(problem, tmp_path / "model.mps")
    assert facts(gm.read(tmp_path / "model.mps")) == facts(problem)


def with_bounds(tmp_path, *bounds):
    lines = "\n".join(f" {bound[:2]} bnd glue {bound[2:]}" for bound in bounds)
    problem = gm.read(saved(tmp_path, edited(" FR bnd       glue", lines)), relax=True)
    return [side[2] for side in problem.bounds]


@pytest.mark.parametrize(
    ("bound", "interval"),
    [("FX 1", [1, 1]), ("FX 0", [0, 0]), ("UP 0", [0, 0]), ("LO 1", [1, 1]), ("UP 1", [0, 1])],
)
def test_a_bound_narrows_a_binary_in_either_order(tmp_path, bound, interval):
    assert with_bounds(tmp_path, "BV", bound) == with_bounds(tmp_path, bound, "BV") == interval


@pytest.mark.parametrize("bounds", [("BV", "FX 2"), ("UP 5", "BV"), ("BV", "FX 0", "FX 1")])
def test_bounds_that_contradict_a_binary_are_refused(tmp_path, bounds):
    with pytest.raises(gm.FormatError, match="already has the"):
        with_bounds(tmp_path, *bounds)
