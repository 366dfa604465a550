"""What is written reads back the same, here and in HiGHS, or is refused."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from gramian.formats import read, write
from tests.formats.samples import edited, facts, inf, plant, read_with_highs, saved

P = np.array([[4, -1 / 3, 0], [-1 / 3, 2, 0], [0, 0, 0]])
MODELS = {
    "plain": plant(),
    "maximised": plant(maximize=True),
    "full precision": plant(objective=gm.Linear([np.pi, 0.1 + 0.2, -1 / 3e7], offset=-np.e)),
    "quadratic": plant(objective=gm.Quadratic(P, [1, 2, 3], offset=4)),
    "concave": plant(objective=gm.Quadratic(scipy.sparse.csr_array(-P)), maximize=True),
    "free and empty rows": plant(A=np.diag([1, 0, 1]), row_bounds=([-inf, -1, 2], [inf, 1, inf])),
    "empty column": plant(A=[[1, 1, 0]] * 3),
    "negative upper bounds": plant(bounds=([-inf, -5, -2], [-1, -3, -2])),
    "no rows": plant(A=None, row_bounds=None, row_names=None),
    "the writer's own names": plant(
        row_names=["COST", "RHS", "RNG"], column_names=["BND", "RHS", "ENDATA"]
    ),
    "long names": plant(column_names=["flow[Zürich,Genève]", "=A1", "x" * 200]),
    "names with dollars": plant(row_names=["$a", "$b", "$1"], column_names=["$x", "$a", "$$"]),
    "names with spaces": plant(row_names=["a b", "c", "d e f"], column_names=["x 1", "x 2", "z"]),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["model.mps", "model.lp", "model.npz"])
def test_round_trip(tmp_path, model, name):
    write(MODELS[model], tmp_path / name)
    assert facts(read(tmp_path / name)) == facts(MODELS[model])


@pytest.mark.parametrize("model", MODELS)
def test_highs_reads_the_same_model(tmp_path, model):
    write(MODELS[model], tmp_path / "model.mps")
    assert facts(read_with_highs(tmp_path / "model.mps")) == facts(MODELS[model])


def test_a_range_that_no_float_spans_is_kept(tmp_path):
    low, high = -(1 + 2**-52), 1 + 2**-51
    assert low + (high - low) != high
    problem = plant(row_bounds=(low, high))
    write(problem, tmp_path / "model.mps")
    assert facts(read(tmp_path / "model.mps")) == facts(problem)
    rounded = read_with_highs(tmp_path / "model.mps").row_bounds
    np.testing.assert_allclose(rounded, problem.row_bounds, rtol=1e-15)


@pytest.mark.parametrize("name", ["model.mps", "model.lp", "model.npz"])
def test_matrices_of_any_library(tmp_path, backend, name):
    with backend.active():
        objective = gm.Quadratic(backend.asarray(P))
        problem = plant(objective=objective, A=backend.asarray(np.eye(3) / 3))
    write(problem, tmp_path / name)
    assert facts(read(tmp_path / name)) == facts(plant(objective=gm.Quadratic(P), A=np.eye(3) / 3))


@pytest.mark.parametrize(
    ("name", "codec", "start"),
    [
        ("model.mps.gz", gzip, b"NAME"),
        ("model.qps.bz2", bz2, b"NAME"),
        ("MODEL.MPS.XZ", lzma, b"NAME"),
        ("MODEL.LP.gz", gzip, b"Minimize"),
        ("model.npz.gz", gzip, b"PK"),
    ],
)
def test_the_extension_chooses_the_compression(tmp_path, name, codec, start):
    write(plant(), tmp_path / name)
    assert codec.decompress((tmp_path / name).read_bytes()).startswith(start)
    assert facts(read(tmp_path / name)) == facts(plant())


@pytest.mark.parametrize("name", ["model", "model.lp"])
def test_missing_names_are_numbered_from_zero(tmp_path, name):
    write(gm.Problem([1, 2], [[1, 1]], [1]), tmp_path / name)
    assert facts(read(tmp_path / name))["names"] == (("R0",), ("C0", "C1"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"row_names": ["a", "a", "b"]}, 'row_names: "a" is the name of 2 rows'),
        ({"column_names": ["", "y", "z"]}, "is empty"),
        ({"column_names": [" x", "y", "z"]}, "padded"),
        ({"column_names": ["x\nENDATA", "y", "z"]}, "unprintable"),
        ({"column_names": ["e\u0301", "y", "z"]}, "Unicode spelling"),
        ({"column_names": ["name", "y", "z"]}, "keyword"),
        ({"column_names": ["*", "y", "z"]}, "comment"),
        ({"row_names": ["'MARKER'", "b", "c"]}, "keyword"),
        ({"column_names": ["cold steel", "y", "z"]}, "has a space"),
        ({"column_names": ["x 1", "y", "z"], "bounds": (0, np.pi)}, "3.14.* does not fit"),
        ({"objective": [1e19, 0, 0]}, "c reaches 1e"),
        ({"A": np.eye(3) * -1e25}, "A reaches 1e"),
        ({"objective": gm.Linear([0, 0, 0], 1e20)}, "offset reaches"),
        ({"row_bounds": (-9e18, 9e18)}, 'range of row "labour"'),
    ],
)
def test_what_mps_cannot_hold_is_refused_and_npz_keeps_it(tmp_path, changes, cause):
    problem, path = plant(**changes), saved(tmp_path, "old")
    with pytest.raises(gm.InputError, match=cause):
        write(problem, path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"
    write(problem, tmp_path / "model.npz")
    assert facts(read(tmp_path / "model.npz")) == facts(problem)


def test_other_objectives_and_swapped_arguments_are_refused(tmp_path):
    with pytest.raises(gm.InputError, match="Linear or Quadratic objective, not Entropy"):
        write(gm.Problem(gm.Entropy(), [[1, 1]], [1]), tmp_path / "model.mps")
    with pytest.raises(gm.InputError, match=r"write\(problem, path\)"):
        write(tmp_path / "model.mps", plant())
    assert not list(tmp_path.iterdir())


def one_sided(problem):
    """The problem with each row that has two sides as two rows."""
    rows = []
    for i, (low, high) in enumerate(zip(*problem.row_bounds, strict=True)):
        is_range = -inf < low < high < inf
        rows += [(i, low, inf), (i, -inf, high)] if is_range else [(i, low, high)]
    picked, low, high = np.reshape(rows, (-1, 3)).T
    A = scipy.sparse.csr_array(problem.A)[picked.astype(int)]
    sides = {"row_bounds": (low, high), "bounds": problem.bounds}
    return gm.Problem(problem.objective, A, maximize=problem.maximize, **sides)


@pytest.mark.parametrize("model", MODELS)
def test_highs_reads_the_same_model_from_lp_format(tmp_path, model):
    write(MODELS[model], tmp_path / "model.lp")
    seen = read_with_highs(tmp_path / "model.lp")
    assert facts(seen, names=False) == facts(one_sided(MODELS[model]), names=False)


@pytest.mark.parametrize(
    ("names", "written"),
    [
        (["steel", "fenêtre", "x(1,2)"], ("steel", "fenêtre", "x(1,2)")),
        (["x[1]", "x(1)", "cold steel"], ("x(1)_0", "x(1)", "cold_steel")),
        (["end", "e1", "Inf"], ("_end", "_e1", "_Inf")),
        (["a", "a", ""], ("a", "a_1", "_")),
        (["1", "a-b", "f(x"], ("_1", "a_b", "f_x")),
        (["x", "abs(x)", "(x)"], ("x", "abs(x)_1", "_(x)")),
        (["x\nEnd", "e\u0301", "\x1b[m\\"], ("x_End", "é", "__m_")),
        (["x" * 300, "x" * 301, "y"], ("x" * 56, "x" * 56 + "_1", "y")),
    ],
)
def test_lp_format_keeps_any_name_behind_a_substitute(tmp_path, names, written):
    problem, path = plant(row_names=names, column_names=names), tmp_path / "model.lp"
    write(problem, path)
    assert facts(read(path)) == facts(problem)
    assert read_with_highs(path).column_names == written
    assert path.read_text(encoding="utf-8").replace("\n", "").isprintable()


def test_long_rows_of_lp_format_are_wrapped(tmp_path):
    root = np.random.default_rng(0).random((20, 20))
    problem = gm.Problem(gm.Quadratic(root @ root.T), root, row_bounds=(-1, 1))
    write(problem, tmp_path / "model.lp")
    assert max(map(len, (tmp_path / "model.lp").read_text().splitlines())) <= 100
    assert facts(read(tmp_path / "model.lp"), names=False) == facts(problem, names=False)


def test_an_edit_to_one_side_of_a_written_row_is_not_lost(tmp_path):
    write(plant(), path := tmp_path / "model.lp")
    path.write_text(edited("3 glue <= 6.5", "4 glue <= 6.5", path.read_text()))
    assert read(path).A.toarray()[1:3].tolist() == [[1, 0, 3], [1, 0, 4]]


@pytest.mark.parametrize("changes", [{"objective": [1e19, 0, 0]}, {"A": np.eye(3) * -1e25}])
def test_what_lp_format_cannot_hold_leaves_the_old_file(tmp_path, changes):
    path = saved(tmp_path, "old", "model.lp")
    with pytest.raises(gm.InputError, match=r"reaches 1e.*\.npz"):
        write(plant(**changes), path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
