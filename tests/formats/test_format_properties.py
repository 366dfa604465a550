"""Properties of the model files, on generated models and damaged files."""

import bz2
import gzip
import io
import lzma
import warnings
from unittest import mock

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import gramian as gm
from gramian.formats import npz, read, write
from gramian.formats.mps import fields, reader
from tests.formats.mutations import other_bytes, other_words, repeatable
from tests.formats.samples import above, edited, facts, inf, plant, saved

NUMBERS = st.just(0.0) | st.floats(-1, 1) | st.floats(-4e18, 4e18)
INTERVALS = st.tuples(NUMBERS | st.just(-inf), NUMBERS | st.just(inf)).map(sorted)
WORDS = [
    *("NAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "QSECTION"),
    *("OBJSENSE", "OBJNAME", "ENDATA", "MAX", "'MARKER'", "'INTORG'", "N", "E", "FR", "BV", "COST"),
    *("*", "$", "0", "1", "-1", "inf", "-inf", "nan", "1e-320", "9e18", "1e999", "cost", "wood"),
]
NAMES = st.sampled_from(WORDS) | st.text("ab1 *$", min_size=1, max_size=8) | st.text(max_size=9)
QPS = above("ENDATA", "QUADOBJ\n    wood      wood      2\n    glue      glue      1")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@st.composite
def problems(draw):
    def several(elements, *shape):
        size = int(np.prod(shape))
        return np.array(draw(st.lists(elements, min_size=size, max_size=size)))

    m, n = draw(st.integers(0, 4)), draw(st.integers(1, 4))
    maximize = draw(st.booleans())
    root = several(st.integers(-3, 3), n, n).reshape(n, n) / 7
    P = (-1 if maximize else 1) * root @ root.T
    c, offset = several(NUMBERS, n), draw(NUMBERS)
    form = draw(st.sampled_from([np.asarray, scipy.sparse.csr_array]))
    return gm.Problem(
        gm.Quadratic(form(P), c, offset) if draw(st.booleans()) else gm.Linear(c, offset),
        form(several(NUMBERS, m, n).reshape(m, n)),
        row_bounds=tuple(several(INTERVALS, m).reshape(m, 2).T),
        bounds=tuple(several(INTERVALS, n).T),
        maximize=maximize,
    )


@repeatable
@given(problems(), st.sampled_from(["model.mps", "model.npz", "model.qps.gz", "model.lp"]))
def test_write_then_read_gives_the_same_model(folder, problem, name):
    write(problem, folder / name)
    assert facts(read(folder / name), names=False) == facts(problem, names=False)


@pytest.mark.slow
@repeatable
@given(NAMES, NAMES, st.sampled_from(["model.mps", "model.lp", "model.npz"]))
def test_names_are_kept_or_refused(folder, row, column, name):
    problem = plant(row_names=["a", row, "1"], column_names=[column, "b", "0"])
    try:
        write(problem, folder / name)
    except gm.InputError as error:
        assert "name" in str(error)
    else:
        assert facts(read(folder / name)) == facts(problem)


def reads_or_is_refused(path):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            read(path, relax=True)
        except gm.FormatError as error:
            assert error.path == str(path)
            assert error.cause.isprintable()


@settings(repeatable, max_examples=500)
@given(other_words(QPS, WORDS) | other_words(edited("glue", "g ue", QPS), WORDS))
def test_a_file_with_other_words_reads_or_is_refused(folder, content):
    reads_or_is_refused(saved(folder, content))


LP = (
    "Maximize\n obj: 3 x - y + 1 + [ - x ^2 + x * y - y ^2 ] / 2\nSubject To\n c: x + 2 y <= 4\n"
    " y - x >= -1\nBounds\n -1 <= x <= 3\n y free\nGeneral\n x\nEnd\n"
)
LP_WORDS = [
    *("min", "st", "bounds", "bin", "end", "free", "inf", "x", "z", "e1", "d:", ":", "+", "-", "*"),
    *("^", "[", "]", "/", "(", ")", "<=", ">=", "=", "0", "2", "1e999", "2x", "x[1]", "\\", ";"),
]


@pytest.mark.slow
@settings(repeatable, max_examples=400)
@given(other_words(LP, LP_WORDS), st.sampled_from([b"", b"\\ SCIP STATISTICS\n"]))
def test_an_lp_file_with_other_words_reads_or_is_refused(folder, content, header):
    reads_or_is_refused(saved(folder, header + content))


def outcome(text, block):
    with mock.patch.object(reader, "BLOCK", block):
        try:
            return reader.Reader(fields.split_free, relax=True).read(text)
        except fields.Refusal as refusal:
            return refusal.cause, refusal.line


@settings(repeatable, max_examples=400)
@given(other_words(QPS, [*WORDS, "*x", "1_0", "1D0", "CSECTION"]), st.sampled_from([1, 40]))
def test_blocks_of_lines_read_as_single_lines_do(content, block):
    # In one block with the headers, every line is read singly.
    text = content.decode() + "ENDATA"
    assert outcome(text, block) == outcome(text, len(text))


@pytest.fixture(scope="module")
def archive(folder):
    write(read(saved(folder, QPS)), folder / "whole.npz")
    return (folder / "whole.npz").read_bytes()


@pytest.mark.slow
@settings(repeatable, max_examples=500)
@given(st.data())
def test_a_file_with_other_bytes_reads_or_is_refused(folder, archive, data):
    text = QPS.encode()
    packed = gzip.compress(text, mtime=0), bz2.compress(text, 1), lzma.compress(text, preset=0)
    files = [text, QPS.encode("utf-16"), *packed, archive]
    reads_or_is_refused(saved(folder, data.draw(other_bytes(files))))


ARRAYS = hnp.arrays(
    st.sampled_from(["f8", ">f4", "f2", "i1", "u8", "?", "U2"]),
    hnp.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3),
)


@pytest.mark.slow
@settings(repeatable, max_examples=300)
@given(st.dictionaries(st.sampled_from(npz.KNOWN), st.none() | ARRAYS, max_size=2), st.booleans())
def test_an_archive_with_other_arrays_reads_or_is_refused(folder, archive, changes, dense):
    """Checksums stop nearly all damage to an archive's bytes, before any array is looked at."""
    plain = {"c": np.ones(2), "A": np.ones((1, 2)), "b": np.ones(1), "P": np.eye(2)}
    arrays = (plain if dense else dict(np.load(io.BytesIO(archive)))) | changes
    np.savez(folder / "other.npz", **{k: each for k, each in arrays.items() if each is not None})
    reads_or_is_refused(folder / "other.npz")


def test_no_beginning_of_a_file_passes_for_the_whole(folder):
    for end in range(len(QPS.rstrip())):
        with pytest.raises(gm.FormatError):
            read(saved(folder, QPS[:end]))
