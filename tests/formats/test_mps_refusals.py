"""Each fault in a file is refused with the file, the line and the cause."""

import bz2
import gzip
import lzma
import random

import pytest

import gramian as gm
from gramian.formats import content, read
from tests.formats.samples import PLANT, above, edited, saved

AMBIGUOUS = "ROWS\n N  c\n L  r\nCOLUMNS\n    x r 1     c         2\nENDATA\n"
SPACED = edited("steel", "st el")
NUMBERED = "ROWS\n N c\nCOLUMNS\n 1 c 1\n 2 c 1\nBOUNDS\n FR 1 2\nENDATA"

FAULTS = [
    (above("RHS", " M1 'MARKER' 'INTORG'"), 13, "integer variables.*--relax"),
    (above("RHS", " M1 MARKER INTORG"), 13, "integer variables"),
    *((above("ENDATA", f" {t} bnd wood 1"), 22, f"integer.*{t}") for t in ("BV", "LI", "UI")),
    (above("RHS", " M1 'MARKER' 'OTHER'"), 13, "not a marker"),
    (above("ENDATA", " SC bnd wood 4"), 22, "semi-continuous"),
    (above("ENDATA", "SOS\n S1 SOS s 1"), 22, "special ordered sets"),
    (above("RHS", " S1 s 'MARKER' 'SOSORG'"), 13, "special ordered sets"),
    (above("ENDATA", "INDICATORS\n IF labour steel 1"), 22, "indicator"),
    (above("ENDATA", "QCMATRIX labour\n steel steel 1"), 22, "quadratic constraints"),
    (above("ENDATA", "QSECTION labour\n steel steel 1"), 22, "quadratic constraints"),
    (above("ENDATA", "CSECTION k 0 QUAD\n steel"), 22, "conic constraints"),
    (edited("wood      blend", "wood      blind"), 11, 'row "blind" is not declared'),
    (edited("rhs       demand", "rhs       Demand"), 15, 'row "Demand" is not declared'),
    (edited("rng       demand", "rng       supply"), 17, 'row "supply" is not declared'),
    (edited("bnd       wood", "bnd       wool"), 20, 'column "wool" is not declared'),
    (edited("bnd       glue", "bnd       clue"), 21, 'column "clue" is not declared'),
    (above("ENDATA", "QUADOBJ\n steel iron 1"), 23, 'column "iron" is not declared'),
    (above("COLUMNS", " L blend"), 7, '"blend" is repeated'),
    (above("RHS", " steel demand 1"), 13, '"steel" and "demand" already has a value, from line 9'),
    (above("RHS", " wood cost 1"), 13, "already has a value, from line 10"),
    (above("RANGES", " rhs demand 5"), 16, "already has a value in RHS, from line 15"),
    (above("BOUNDS", " rng demand 5"), 18, "already has a value in RANGES"),
    (above("ENDATA", " FX bnd steel 5"), 22, "already has the upper bound 40.0, from line 19"),
    (above("ENDATA", "QUADOBJ\n steel wood 1\n wood steel 1"), 24, "one triangle"),
    (above("ENDATA", "QMATRIX\n wood wood 9\n steel wood 1"), 24, "not symmetric"),
    (above("ENDATA", "QUADOBJ\n wood wood 1\nQMATRIX"), 24, "second quadratic section"),
    (above("ENDATA", "QUADOBJ\n wood wood -1"), None, "not convex"),
    (edited("demand    1", "$demand   1"), 9, r'row "\$demand" is not declared'),
    (edited("steel     40", "steel     $40"), 19, r'"\$40" is not a number'),
    (edited("demand    4", "demand    $4"), 15, "not a number"),
    (edited("1.5", "1,5"), 8, "decimal comma"),
    (edited("1000", "1,000.0"), 14, "thousands"),
    (edited("1.5", "NaN"), 8, "is NaN"),
    (edited("40", "-nan"), 19, "is NaN"),
    (edited("1000", "1_000"), 14, "not a number"),
    (edited("1.5", "1_5"), 8, "not a number"),
    (edited("0.5", "0_5"), 10, "not a number"),
    (edited("1.5", "1e19"), 8, "is infinite"),
    (edited("0.5", "-inf"), 10, "is infinite"),
    (edited("-7", "inf"), 14, "constant is infinite"),
    (edited("1000", "-inf"), 14, 'row "labour".*no finite value'),
    (edited("demand    4", "demand    inf"), 15, 'row "demand".*no finite value'),
    (above("ENDATA", " LO bnd steel 50"), 22, '"steel" has the lower bound 50.0 and the upper'),
    (edited("wood      -1", "wood      inf"), 20, "no value lies between"),
    (edited("steel     40", "steel"), 19, "has no value"),
    (edited("demand    4", "demand"), 15, "has no value"),
    (edited("demand    1", "demand"), 9, "a line of COLUMNS holds"),
    (edited("demand    4", "demand 4 blend 1 labour 2"), 15, "a line of RHS holds"),
    (edited("steel     40", "steel 4 0"), 19, "a line of BOUNDS holds"),
    (edited("G  demand", "G the demand"), 5, "a line of ROWS holds"),
    (above("ENDATA", "QUADOBJ\n wood 1"), 23, "two columns and a value"),
    (edited(" G ", " X "), 5, "not a type of row"),
    (edited(" UP ", " UB "), 19, "not a type of bound"),
    (edited("RANGES", "RANGE"), 16, '"RANGE" is not a section'),
    (above("ROWS", "OBJSENSE UP"), 2, "MAX or MIN"),
    (above("ROWS", "OBJSENSE MAX\n MIN"), 3, "both MAX and MIN"),
    (above("ROWS", "OBJSENCE MAX"), 2, "in no section"),
    ("OBJSENCE\n MAX\n" + PLANT, 2, "in no section"),
    (above("ROWS", "OBJNAME labour"), 2, "no N row"),
    (above("ROWS", "OBJNAME cost\n labour"), 3, "second row"),
    (PLANT + "NAME Q\nQMATRIX\n wood wood 1\nENDATA\n", 24, "QMATRIX section follows ENDATA"),
    (edited("ENDATA\n", ""), 21, "cut short"),
    (PLANT[: PLANT.index("emand    3")], 12, "cut short"),
    ("ROWS\n N c\nCOLUMNS\nENDATA\n", None, "no columns"),
    (AMBIGUOUS, None, "one model in free format, and another in fixed"),
    (NUMBERED, 7, 'may be on column "1" or on column "2"'),
    (edited("2.5", "2,5", SPACED), 17, "decimal comma"),
    (edited("rng       demand", "rng demand", SPACED), 17, "names with spaces need fixed format"),
    ("a,b\n1,2\n", None, "not MPS"),
    ("", None, "empty"),
    ("\ufeff \r\n", None, "empty"),
    (gzip.compress(b""), None, "empty"),
    (random.Random(0).randbytes(4000), None, "binary data"),
    (edited("0.5", "0.5\0"), 10, "zero byte"),
    (bytes(100), None, "binary data"),
    (PLANT.encode("utf-16")[:-1], None, "UTF-16 text is corrupt or cut short"),
]


@pytest.mark.parametrize(("text", "line", "cause"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_a_fault_is_named(tmp_path, text, line, cause):
    path = saved(tmp_path, text)
    with pytest.raises(gm.FormatError) as caught:
        read(path)
    assert (caught.value.path, caught.value.line) == (str(path), line)
    assert caught.match(cause)


def test_relax_does_not_admit_semi_continuous_bounds(tmp_path):
    with pytest.raises(gm.FormatError, match="semi-continuous"):
        read(saved(tmp_path, above("ENDATA", " SC bnd wood 4")), relax=True)


def test_a_name_in_a_message_is_plain_and_short(tmp_path):
    with pytest.raises(gm.FormatError) as caught:
        read(saved(tmp_path, above("RHS", f" glue \x1b[31m{'x' * 10_000} 1")))
    assert caught.value.cause.isprintable()
    assert len(caught.value.cause) < 200


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(gm.FormatError, match=r"absent\.mps: there is no such file"):
        read(tmp_path / "absent.mps")
    with pytest.raises(gm.FormatError, match="is a directory"):
        read(tmp_path)
    with pytest.raises(gm.FormatError, match="cannot be read"):
        read(saved(tmp_path, PLANT) / "below")
    for path in (None, 0, "", "a\0b"):
        with pytest.raises(gm.InputError, match=r"^path: "):
            read(path)


@pytest.mark.parametrize("codec", [gzip, bz2, lzma], ids=lambda codec: codec.__name__)
class TestCompressed:
    def test_cut_short(self, tmp_path, codec):
        with pytest.raises(gm.FormatError, match="data is cut short"):
            read(saved(tmp_path, codec.compress(PLANT.encode())[:-4]))

    def test_corrupt(self, tmp_path, codec):
        packed = bytearray(codec.compress(PLANT.encode()))
        packed[len(packed) // 2] ^= 0xFF
        with pytest.raises(gm.FormatError, match="data is corrupt"):
            read(saved(tmp_path, bytes(packed)))

    def test_expanding_to_ten_gigabytes(self, tmp_path, codec):
        with pytest.raises(gm.FormatError, match="expands beyond the limit of 64 MiB"):
            read(saved(tmp_path, codec.compress(b"\n" * 2**20) * 10_000))


def test_the_limit_on_size(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "LARGEST_CONTENT", len(PLANT) - 1)
    for form in (PLANT, gzip.compress(PLANT.encode())):
        with pytest.raises(gm.FormatError, match="larger than the limit"):
            read(saved(tmp_path, form))
