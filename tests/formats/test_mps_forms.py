"""MPS and QPS as people write them."""

import bz2
import codecs
import gzip
import lzma
import re
import textwrap

import pytest
import scipy.sparse

import gramian as gm
from gramian.formats import read
from gramian.formats.mps import fields, reader
from tests.formats.samples import PLANT, above, edited, facts, inf, plant, read_with_highs, saved

FREE = re.sub(" +", " ", PLANT)
SAME_MODEL = {
    "fixed": PLANT,
    "free": FREE,
    "tabs": re.sub(" +", "\t", PLANT),
    "Fortran exponents": edited("1.5", "15D-1", edited("0.5", "5d-1")),
    "no-break spaces": FREE.replace(" ", "\xa0"),
    "nothing indented": re.sub("(?m)^ +", "", edited("rhs", "RHS")),
    "everything indented": textwrap.indent(PLANT, "  "),
    "trailing blanks": PLANT.replace("\n", "  \t\n"),
    "gzip": gzip.compress(PLANT.encode()),
    "bzip2": bz2.compress(PLANT.encode()),
    "xz": lzma.compress(PLANT.encode()),
    "two gzip members": gzip.compress(PLANT[:99].encode()) + gzip.compress(PLANT[99:].encode()),
    "CRLF": PLANT.replace("\n", "\r\n"),
    "CR": PLANT.replace("\n", "\r"),
    "no last line end": PLANT.rstrip(),
    "Ctrl-Z": PLANT.rstrip() + "\x1a",
    "byte-order mark": edited("NAME          PLANT\n", "").encode("utf-8-sig"),
    "UTF-16": PLANT.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + PLANT.encode("utf-16-be"),
    "UTF-16 unmarked": PLANT.encode("utf-16-le"),
    "UTF-16 big-endian unmarked": PLANT.encode("utf-16-be"),
    "UTF-16 in gzip": gzip.compress(PLANT.encode("utf-16")),
    "UTF-32": PLANT.encode("utf-32"),
    "blank lines": PLANT.replace("\n", "\n\n \n"),
    "comments": PLANT.replace("\n", "\n*RHS\n* ENDATA\n   * steel cost 9\n"),
    "trailing comment": edited("demand    1\n", "demand    1   $ per tonne\n"),
    "lower-case keywords": PLANT.lower(),
    "mixed line ends": PLANT.replace("\n", "\r\n", 9),
    "title": "Rows and columns of the plant\n  second draft\n" + PLANT,
    "remarks after the end": PLANT + "Written on Monday\n",
    "no NAME": edited("NAME          PLANT\n", ""),
    "empty NAME": edited("          PLANT", ""),
    "no set names": re.sub("rhs|rng|bnd", "   ", PLANT),
    "no set names, free": re.sub("rhs|rng|bnd", "", FREE),
    "one line without its set": edited("rhs       demand", "          demand"),
    "sets with spaces": edited("rhs", "r s", edited("bnd", "b d")),
    "value on a free bound": edited("FR bnd       glue", "FR bnd glue 0"),
    "the same, without a set": edited("FR bnd       glue", "FR glue 0"),
    "a column in two parts": above("RHS", " steel blend 0"),
    "explicit MIN": above("ROWS", "OBJSENSE\n MIN"),
    "PuLP's minimise": "*SENSE:Minimize\n" + PLANT,
    "OBJSENSE beats a comment": "*SENSE:Maximize\n" + above("ROWS", "OBJSENSE MIN"),
    "further N rows": edited(
        "RANGES", " rhs spare 3\nRANGES", above("COLUMNS", " N spare")
    ).replace("\nRHS", "\n glue spare 9\nRHS"),
    "OBJNAME": edited("ROWS\n", "OBJNAME cost\nROWS\n N spare\n"),
    "OBJNAME on two lines": edited("ROWS\n", "OBJNAME\n    cost\nROWS\n N spare\n"),
    "empty QUADOBJ": above("ENDATA", "QUADOBJ"),
}


@pytest.fixture
def load(tmp_path):
    return lambda content, **options: read(saved(tmp_path, content), **options)


@pytest.mark.parametrize("form", SAME_MODEL)
def test_every_form_gives_the_same_model(load, form):
    problem = load(SAME_MODEL[form])
    assert facts(problem) == facts(plant())
    assert scipy.sparse.issparse(problem.A)
    assert type(problem.objective) is gm.Linear


@pytest.mark.parametrize("name", ["MODEL.MPS", "model", "model.gz", "model.npz"])
def test_the_name_of_the_file_plays_no_part(tmp_path, name):
    assert facts(read(str(saved(tmp_path, PLANT, name)))) == facts(plant())


def test_lines_are_counted_across_blocks(load, monkeypatch):
    monkeypatch.setattr(reader, "BLOCK", 7)
    assert facts(load(PLANT)) == facts(plant())
    with pytest.raises(gm.FormatError, match="line 19:"):
        load(edited("40", "x"))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("st el", "ascii"),
        ("s 1 2", "ascii"),
        ("stähl", "latin-1"),
        ("st€el", "cp1252"),
        ("s\x81eel", "latin-1"),
        ("сталь", "utf-8"),
        ("a_name_far_longer_than_eight[1,2]", "ascii"),
        *((name, "ascii") for name in ("RHS", "NAME", "ENDATA", "*x", "$", "1e5", "cost")),
    ],
)
def test_column_names_are_kept(load, name, encoding):
    problem = load(edited("steel", name).encode(encoding))
    assert facts(problem) == facts(plant(column_names=[name, "wood", "glue"]))


@pytest.mark.parametrize("name", ["la our", "$", "MARKER", "12"])
def test_row_names_are_kept(load, name):
    problem = load(edited("labour", name.ljust(6)))
    assert facts(problem) == facts(plant(row_names=[name, "demand", "blend"]))


def test_two_spellings_of_an_accent_are_one_name(load):
    text = edited("steel", "stähl").replace("ä", "a\u0308", 1)
    assert facts(load(text)) == facts(plant(column_names=["stähl", "wood", "glue"]))


def test_two_encodings_of_an_accent_are_one_name(load):
    content = edited("steel", "stähl").encode().replace("ä".encode(), "ä".encode("cp1252"), 1)
    assert facts(load(content)) == facts(plant(column_names=["stähl", "wood", "glue"]))


def test_a_large_file_with_remarks_reads_as_in_highs(tmp_path):
    n = 3000
    band = scipy.sparse.diags_array([-0.1, 2 / 3, -0.1], offsets=[-1, 0, 1], shape=(n, n))
    A = scipy.sparse.random_array((50, n), density=0.05, rng=0) + scipy.sparse.eye_array(50, n)
    gm.write(gm.Problem(gm.Quadratic(band, 1), A, 1), tmp_path / "large.qps")
    lines = (tmp_path / "large.qps").read_text().split("\n")
    lines[len(lines) // 3 : len(lines) // 3] = ["* R1 5", "", "*C7 R2 5"]
    path = saved(tmp_path, "\n".join(lines))
    assert facts(read(path)) == facts(read_with_highs(path))


def test_an_ordinary_fixed_file_is_read_once():
    assert not fields.may_hold_spaced_names(PLANT)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *{"1.": 1, ".5": 0.5, "+1E+3": 1e3, "1D3": 1e3, "2.5d-1": 0.25, "9.9e18": 9.9e18}.items(),
        *((text, inf) for text in ("Inf", "+INFINITY", "1e19", "1e30", "1e999")),
    ],
)
def test_numbers(load, text, value):
    assert load(edited("40", text)).bounds[1][0] == value


def test_an_infinite_right_hand_side_frees_the_row(load):
    low, high = load(edited("1000", "1e30")).row_bounds
    assert (low[0], high[0]) == (-inf, inf)


@pytest.mark.parametrize(
    "text",
    [
        above("ROWS", "OBJSENSE MAX"),
        above("ROWS", "OBJSENSE\n    MAXIMIZE"),
        above("ROWS", "objsense\nmax"),
        "OBJSENSE MAXIMIZE\n" + PLANT,
        "OBJSENSE\n MAX\n" + PLANT,
        "*SENSE:Maximize\n" + PLANT,
    ],
    ids=range(6),
)
def test_maximisation(load, text):
    assert facts(load(text)) == facts(plant(maximize=True))


@pytest.mark.parametrize(
    ("row_type", "width", "interval"),
    [
        ("L", 3, [1, 4]),
        ("L", -3, [1, 4]),
        ("G", 3, [4, 7]),
        ("G", -3, [4, 7]),
        ("E", 3, [4, 7]),
        ("E", -3, [1, 4]),
        ("E", 0, [4, 4]),
        ("E", -1e30, [-inf, 4]),
        ("E", "-3." + "0" * 30 + "D0", [1, 4]),
    ],
)
def test_ranges(load, row_type, width, interval):
    problem = load(edited("2.5", str(width), edited("G  demand", f"{row_type}  demand")))
    assert [side[1] for side in problem.row_bounds] == interval


def with_bounds(*bounds):
    lines = [f" {bound[:2]} bnd steel {bound[2:]}" for bound in bounds]
    return edited(" UP bnd       steel     40", "\n".join(lines))


@pytest.mark.parametrize(
    ("bounds", "interval"),
    [
        (["UP 0"], [0, 0]),
        (["LO 2"], [2, inf]),
        (["LO -infinity"], [-inf, inf]),
        (["FX -3"], [-3, -3]),
        (["FR"], [-inf, inf]),
        (["MI"], [-inf, inf]),
        (["PL"], [0, inf]),
        (["MI", "UP -2"], [-inf, -2]),
        (["UP -2", "LO -5"], [-5, -2]),
        (["FR", "UP 5"], [-inf, 5]),
        (["UP 5", "UP 5"], [0, 5]),
        (["BV"], [0, 1]),
        (["LI 2", "UI 6"], [2, 6]),
    ],
)
def test_bounds(load, bounds, interval):
    assert [side[0] for side in load(with_bounds(*bounds), relax=True).bounds] == interval


def test_a_negative_upper_bound_alone_opens_the_lower_one(load):
    with pytest.warns(UserWarning, match='line 19: column "steel" has a negative upper') as caught:
        problem = load(with_bounds("UP -2"))
    assert [side[0] for side in problem.bounds] == [-inf, -2]
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("header", "line"),
    [("RANGES", " other blend 5"), ("BOUNDS", " other labour 5"), ("ENDATA", " UP other steel 5")],
)
def test_only_the_first_set_counts(load, header, line):
    with pytest.warns(UserWarning, match='several sets.*"other"') as caught:
        assert facts(load(above(header, f"{line}\n{line}"))) == facts(plant())
    assert len(caught) == 1


def with_integer_steel(text):
    marker = "    M1        'MARKER'                 '{}'\n"
    text = edited("COLUMNS\n", "COLUMNS\n" + marker.format("INTORG"), text)
    return edited("    wood      cost", marker.format("INTEND") + "    wood      cost", text)


@pytest.mark.parametrize("name", ["glue", "g ue"])
def test_the_relaxation_ignores_markers(load, name):
    problem = load(with_integer_steel(edited("glue", name)), relax=True)
    assert facts(problem) == facts(plant(column_names=["steel", "wood", name]))


def test_an_integer_without_bounds_is_binary_as_in_highs(tmp_path):
    path = saved(tmp_path, with_integer_steel(with_bounds()))
    with pytest.warns(UserWarning, match='"steel" has an integer marker and no bounds'):
        assert facts(read(path, relax=True)) == facts(read_with_highs(path))


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n steel steel 4\n steel wood -1\n wood wood 2",
        "QUADOBJ\n steel steel 4\n wood steel -1 wood 2",
        "QSECTION cost\n steel steel 4\n steel wood -1\n wood wood 2",
        "QMATRIX\n steel steel 4\n steel wood -1\n wood steel -1\n wood wood 2",
    ],
    ids=["lower", "upper", "QSECTION", "QMATRIX"],
)
def test_quadratic_sections(load, section):
    objective = gm.Quadratic([[4, -1, 0], [-1, 2, 0], [0, 0, 0]], [1.5, -2, 0], offset=7)
    assert facts(load(above("ENDATA", section))) == facts(plant(objective=objective))


def test_a_model_needs_neither_an_objective_nor_a_constraint(load):
    assert load("ROWS\n E r\nCOLUMNS\n x r 1\nENDATA").objective.c.tolist() == [0]
    assert load("ROWS\n N c\nCOLUMNS\n x c 1\nENDATA").A.shape == (0, 1)
