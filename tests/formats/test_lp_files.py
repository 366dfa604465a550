"""The grammar of LP format, against HiGHS's reader and against models stated by hand."""

import gzip
import json
import lzma
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gramian as gm
from tests.formats.samples import edited, facts, inf, read_with_highs, saved

PLANT = """\\ A plant that makes two things
Maximize
 profit: 3 doors + 5 fenêtres + 2
Subject To
 wood: doors <= 4
 glass: fenêtres + fenêtres <= 12
 3 doors + 2 fenêtres <= 18
Bounds
 -1 <= doors
End
"""


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        path = tmp_path / "model"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gm.read(path, **keywords)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLANT,
        PLANT.replace("\n", "\r\n").encode("utf-8-sig"),
        PLANT.replace("\n", "\r").encode("cp1252"),
        PLANT.encode("utf-16"),
        PLANT.replace("Maximize\n", "MAX").replace("Subject To", "s.t."),
        gzip.compress(PLANT.encode(), mtime=0),
        lzma.compress(PLANT.encode()),
    ],
    ids=["plain", "windows", "code page", "utf-16", "short keywords", "gzip", "xz"],
)
def test_the_model_is_read_as_written(read, content, capfd):
    problem = read(content)
    assert problem.maximize and problem.objective.offset == 2
    assert_array_equal(problem.objective.c, [3, 5])
    assert_array_equal(problem.A.toarray(), [[1, 0], [0, 2], [3, 2]])
    assert_array_equal(problem.row_bounds, [[-np.inf] * 3, [4, 12, 18]])
    assert_array_equal(problem.bounds, [[-1, 0], [np.inf] * 2])
    assert problem.column_names == ("doors", "fenêtres")
    assert problem.row_names == ("wood", "glass", "R2")
    assert capfd.readouterr() == ("", "")


def test_a_quadratic_objective_without_rows(read):
    problem = read("min\n z + [ 2 x^2 + 2 x * y + 4 y^2 ] / 2\nst\nend")
    assert_array_equal(problem.objective.P.toarray(), [[0, 0, 0], [0, 2, 1], [0, 1, 4]])


def test_an_mps_title_does_not_make_it_lp(read):
    assert read("Maximize profit\nNAME\nROWS\n N c\nCOLUMNS\n max c 1\nENDATA\n").n == 1


def test_no_coefficient_is_too_small_or_too_large(read):
    problem = read("min\n 1e25 x\nst\n 1e-300 x >= 1\nend")
    assert (problem.objective.c[0], problem.A[0, 0]) == (1e25, 1e-300)


def model(objective="x + y", rows="c: x + y >= 1", rest=""):
    return f"min\n {objective}\nst\n {rows}\n{rest}\nend\n"


OBJECTIVES = [
    *("", "obj:", "obj : x", "3: x", "max: x", "- - x + - 2 y", "2x+3y", "2e1x + 2e + .5y + 5.z"),
    *("2 * x", "1 + x + 4", "x\n+ 2\ny", "z + inf + nan + free + st + end", "a/b + c.d + #e + .f"),
    *("[ x^2 ]", "- [ -x ^ 2 - y * y ]/2", "[z^2]/2 + w + [2 * y^2+y*z + z * y] / 2.0", "[ ] / 2"),
    "[ 0 z^2 + 3\nx\n*\nx ] / 2",
]
ROWS = [
    *("x > 1\n x => 1\n x =< 3\n x < 4\n x == 1", "c: >= -1", "c: 0 >= -1\n x <= 1"),
    *("c: x - x + 0 >= - 1", "c: x <= +Infinity\n c: y >= -1e30", "c\n:\n x\n +\n y\n >=\n 1"),
    *("st: x >= 1\nend: y >= 1\nbounds : x <= 4", "1: x >= 1\n 1e3: y >= 1\n -z >= -2"),
]
RESTS = [
    *("bounds\n x <= 3\n x <= 4\n y FREE", "bound\n 3 >= x >= 1\n 2 = y", "bounds x <= 1"),
    *(
        "bounds\n -inf <= x <= +INF\n inf >= y",
        "bounds\n 1 <= x\n -1 <= y\n <= 2",
        "bin\ngen\nsemi",
    ),
    *("binaries y\nbounds\n x = 2", "integers\n x\nsubject to\n z >= 1", "bounds\n y = 1\nbin\n y"),
]


@pytest.mark.parametrize(
    "text",
    [
        *(model(objective=each) for each in OBJECTIVES),
        *(model(rows=each) for each in ROWS),
        *(model(rest=each) for each in RESTS),
        "s.t.\n y >= 1\nMAXIMISE - x - y\nEND",
    ],
)
def test_highs_reads_the_same(tmp_path, text):
    path = saved(tmp_path, text, "model.lp")
    theirs = facts(read_with_highs(path))
    rows, columns = theirs["names"]
    theirs["names"] = tuple(name.removeprefix("HiGHS_") for name in rows), columns
    assert facts(gm.read(path, relax=True)) == theirs


@pytest.mark.parametrize(
    ("row", "entries", "sides"),
    [
        ("4 <= 1 x + 2 y <= 6", [1, 2], [4, 6]),
        ("6 >= x - y >= -4", [1, -1], [-4, 6]),
        ("-1<=-2x\n + y\n <= 1", [-2, 1], [-1, 1]),
        ("-inf <= y <= 3", [0, 1], [-inf, 3]),
        ("2 <= 3 y <= 2", [0, 3], [2, 2]),
        ("-1 <= 0 <= 1", [0, 0], [-1, 1]),
        ("3 <= x + y", [1, 1], [3, inf]),
    ],
)
@pytest.mark.parametrize("label", ["c: ", ""])
def test_a_side_may_come_first(read, label, row, entries, sides):
    problem = read(model(rows=f"{label}{row}\n x >= 7"))
    assert_array_equal(problem.A.toarray(), [entries, [1, 0]])
    assert_array_equal(np.transpose(problem.row_bounds), [sides, [7, inf]])


@pytest.mark.parametrize(
    "name",
    [
        *("x[0,1]", "x[1][2]", "x[New York,-1]", "x[('a', 1)]", "x[a:b<=c]", "x[y[1]].z", "x(t-1)"),
        *("x(1, 2)", "(1,2)", "gen[0]", "min(1)", "inf[1]", "e1", "inflow", "free", "inf", "end"),
        *("bin", "st", "max", "bounds", "sos", "objsense", "New\xa0York"),
    ],
)
def test_a_name_serves_in_every_place(read, name):
    text = (
        f"Minimize\n {name}: {name} + [ {name} ^2 + 2 y*{name} + 2 y^2 + {name}^2 ]/2\nSubject To\n"
        f" {name}: y+2 {name}>=1\nBounds\n {name} free\n{name} <= 4\nGeneral\n {name}\nEnd"
    )
    expected = gm.Problem(
        gm.Quadratic([[2, 1], [1, 2]], [1, 0]),
        [[2, 1]],
        row_bounds=(1, None),
        bounds=([-inf, 0], [4, inf]),
        row_names=[name],
        column_names=[name, "y"],
    )
    assert facts(read(text, relax=True)) == facts(expected)


def test_a_binary_is_relaxed_within_its_bounds(read):
    text = model("x + y + z", rest="bounds\n x free\n y = 1\nbinary\n x y z")
    assert_array_equal(read(text, relax=True).bounds, [[0, 1, 0], [1, 1, 1]])


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (model(rest="bounds\n X <= 1"), 6, '"X" has a bound.*there is "x"'),
        (model(rest="bounds\n x <= 1\n u free\n v = 2"), 7, '"u" and 1 more.*Likewise "v"'),
        (model(rest="binary\n z"), 6, '"z" has a bound or a type'),
        (model(rest="bounds\n x <= 5\nbinary\n x"), 8, "outside 0 to 1"),
        (model(rows="c: x >= 1\n <= 2"), 5, "a row without terms"),
        (model("x/2 + y"), 2, '"x/2" has the look of a formula'),
        (model("x + y;"), 2, '"y;" has the look'),
        (model("abs(x)"), 2, "the look of a formula"),
        (model(rows="x + y) >= 1"), 4, "the look of a formula"),
        (model("e1 + 2e1"), 2, '"2e1" is read as a constant'),
        (model("x \\* and *\\ + y"), 2, "a comment runs to the end of its line"),
        (model("x + 1\n\\* constant term = 7 *\\"), 3, "is not added"),
        (model("x + bin", rest="gen\nx\nbin\ny"), 7, '"bin" is a variable and a keyword'),
    ],
)
def test_a_likely_slip_draws_a_warning(read, text, line, words):
    with pytest.warns(UserWarning, match=f"model, line {line}: .*{words}") as caught:
        read(text, relax=True)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("End\n", "", 9, "end of file.*cut short"),
        ("End\n", "End\n doors <= 1", 11, "text follows End"),
        ("\\ A", "A", 1, "Start a comment with a backslash"),
        ("Subject To\n", "", 4, "Put Subject To above the rows"),
        ("+ 2\n", "+\n", 4, "expected a term"),
        ("<= 4", "<= 4,5", 5, ",5.*decimal point"),
        ("+ 2\n", "+ 2,5\n", 3, "decimal point"),
        ("<= 4", "<= -inf", 5, 'row "wood" has the upper bound -inf'),
        ("wood: doors", "wood: 1e400 doors", 5, "a coefficient is infinite"),
        ("<= 4", "<= fenêtres", 5, "expected a number"),
        ("<= 4", "<= 4 fenêtres", 5, "move each variable to the left"),
        ("<= 4", "<= NaN", 5, "computed the value"),
        ("<= 4", "<= 4;", 5, "nothing ends a line"),
        ("<= 4", "≤ 4", 5, "operators in ASCII"),
        ("wood: doors", "wood: −doors", 5, "operators in ASCII"),
        ("<= 4", "+ 3 <= 4", 5, "constant on the left.*Move the constant"),
        ("wood: doors", "wood: 5 <= doors", 5, "no value lies between"),
        ("wood: doors", "wood: 1 >= doors", 5, "enclose nothing"),
        ("wood: doors", "wood: 2 doors 3 fenêtres", 5, r"Put \+ or - between terms"),
        ("wood: doors", "wood: 1/2 doors", 5, "no division"),
        ("wood: doors", "wood: \x1b[31mdoors", 5, "u001b"),
        *(
            ("wood: doors", f"wood: {term}", 5, "no parentheses")
            for term in ("2 (doors + x)", "2(doors-x)", "-( doors + x )", "2*((x+y))", "2 (doors)")
        ),
        ("wood: doors", "wood: [ doors^2 ]", 5, "has quadratic constraints"),
        ("wood: doors", "wood: b = 1 -> doors", 5, "has indicator constraints"),
        ("+ 2\n", "- doors^2\n", 3, r"a product within \[ \]"),
        ("+ 2\n", "- [ doors^3 ] / 2\n", 3, "Only squares"),
        ("+ 2\n", "- [ x^2 + doors^25 ] / 2\n", 3, "Only squares"),
        ("+ 2\n", "- [ doors^2 ] / 4\n", 3, "expected 2"),
        ("+ 2\n", "- [ doors ] / 2\n", 3, r"expected \^ or"),
        ("+ 2\n", "- 2 [ doors^2 ]\n", 3, "Multiply the number into"),
        ("Maximize", "Maximize multi-objectives", 2, "several objectives"),
        ("End", "Minimize\n doors\nEnd", 10, "several objectives"),
        ("End", "SOS\n s: S1:: doors:1\nEnd", 10, "SOS"),
        ("End", " doors <= 3\nSemi\n doors\nEnd", 11, "semi-continuous"),
        ("End", "Lazy Constraints\n doors <= 3\nEnd", 10, "lazy constraints"),
        ("End", "General Constraints\n g: x = ABS ( y )\nEnd", 10, "general constraints"),
        ("End", "PWLObj\n doors: (0, 0) (1, 1)\nEnd", 10, "piecewise-linear"),
        ("End", "General\n doors\nEnd", 11, '"doors" is an integer.*--relax'),
        ("-1 <= doors", "doors <= -1", 9, "a lower bound is 0 unless"),
        ("-1 <= doors", "2 doors <= 1", 9, "anything else under Subject To"),
        ("+ 2\n", "+ [ doors^2 ] / 2\n", None, "not concave"),
        (PLANT, "min\nst\nend", None, "no variables"),
    ],
)
def test_refusals(read, old, new, line, cause):
    with pytest.raises(gm.FormatError, match=cause) as caught:
        read(edited(old, new, PLANT))
    assert caught.value.line == line and caught.value.path.endswith("model")
    assert caught.value.cause.isprintable()


@pytest.mark.parametrize(
    "text",
    [
        "max: 3 a + 2 b;\nroom: a + b <= 4;\n",
        "/* Objective function */\nmin: +2 x +3 y;\n\n/* Constraints */\n+x +y >= 1;\n\nint x;\n",
        "// A plan\nMaximise: x;\nst: x <= 4;",
        "/* A plan */ min: ;",
        "3 x + 2 y;\nc1: x + y >= 2;",
    ],
)
def test_the_format_of_lp_solve_is_named(read, text):
    with pytest.raises(gm.FormatError, match=r"lp_solve's LP format.*-wfmps"):
        read(text)


def test_no_beginning_of_a_file_passes_for_the_whole(read):
    for end in range(len(PLANT.rstrip())):
        with pytest.raises(gm.FormatError):
            read(PLANT[:end])


def test_highspy_is_not_needed(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert read(PLANT).n == 2


def test_the_command_line_relaxes_a_compressed_file(tmp_path):
    path = tmp_path / "plant.lp.gz"
    path.write_bytes(gzip.compress(PLANT.replace("End", "Binary\n fenêtres\nEnd").encode()))
    command = [sys.executable, "-m", "gramian", "solve", str(path), "--relax", "--json"]
    answer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert answer["fun"] == pytest.approx(19)
