"""Properties of the model files, on generated models and damaged files."""

import gzip
import lzma
import re
import warnings

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import gramian as gm
from gramian.formats import read, write
from tests.formats.samples import above, edited, facts, inf, plant, saved

repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=150)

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
@given(problems(), st.sampled_from(["model.mps", "model.npz"]))
def test_write_then_read_gives_the_same_model(folder, problem, name):
    write(problem, folder / name)
    assert facts(read(folder / name), names=False) == facts(problem, names=False)


@repeatable
@given(NAMES, NAMES, st.sampled_from(["model.mps", "model.npz"]))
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
@given(st.sampled_from([QPS, edited("glue", "g ue", QPS)]), st.data())
def test_a_file_with_other_words_reads_or_is_refused(folder, text, data):
    pieces = re.split(r"(\s+)", text)
    places = st.integers(0, len(pieces) - 1)
    words = st.sampled_from([*WORDS, "", " ", "\n", "\n "])
    for place, word in data.draw(st.lists(st.tuples(places, words), min_size=1, max_size=3)):
        pieces[place] = word
    reads_or_is_refused(saved(folder, "".join(pieces)))


@pytest.fixture(scope="module")
def files(folder):
    write(read(saved(folder, QPS)), folder / "whole.npz")
    text = QPS.encode()
    archive = (folder / "whole.npz").read_bytes()
    return [text, QPS.encode("utf-16"), gzip.compress(text, mtime=0), lzma.compress(text), archive]


@settings(repeatable, max_examples=500)
@given(st.data())
def test_a_file_with_other_bytes_reads_or_is_refused(folder, files, data):
    content = bytearray(files[data.draw(st.integers(0, len(files) - 1))])
    start = data.draw(st.integers(0, len(content)))
    patch = data.draw(st.binary(max_size=4))
    content[start : start + data.draw(st.sampled_from([len(patch), 0, 9, len(content)]))] = patch
    reads_or_is_refused(saved(folder, bytes(content)))


def test_no_beginning_of_a_file_passes_for_the_whole(folder):
    for end in range(len(QPS.rstrip())):
        with pytest.raises(gm.FormatError):
            read(saved(folder, QPS[:end]))
