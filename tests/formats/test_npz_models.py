"""Models in NumPy archives."""

import io
import zipfile

import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from gramian.formats import read, write
from tests.formats.samples import facts, inf, saved

ARRAYS = {"c": [1, 2], "A": [[1, 1], [1, -1], [0, 3]], "b": [4, 0, 6]}
SPARSE = {"A": None, "A_row": [0, 2], "A_col": [0, 1], "A_data": [1.5, 3]}


def archive(save=np.savez, **changes):
    file = io.BytesIO()
    save(file, **{name: value for name, value in (ARRAYS | changes).items() if value is not None})
    return file.getvalue()


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_the_least_model_is_known_by_its_content(tmp_path, save):
    assert facts(read(saved(tmp_path, archive(save), "model"))) == facts(
        gm.Problem(*ARRAYS.values())
    )


def test_optional_arrays(tmp_path):
    P = np.eye(2, dtype=np.float32)
    content = archive(b=None, row_lo=[0, -inf, 1], row_hi=[1, 1e20, 1], lo=-1, hi=[2, inf], P=P)
    expected = gm.Problem(
        gm.Quadratic(P, ARRAYS["c"]),
        ARRAYS["A"],
        row_bounds=([0, None, 1], [1, None, 1]),
        bounds=(-1, [2, None]),
    )
    assert facts(read(saved(tmp_path, content))) == facts(expected)


def test_a_missing_side_of_the_rows_is_open(tmp_path):
    problem = read(saved(tmp_path, archive(b=None, row_hi=[1, 2, 3])))
    assert facts(problem)["row_bounds"] == [[-inf] * 3, [1, 2, 3]]


def test_a_plain_model_is_written_as_plain_arrays(tmp_path):
    write(gm.Problem(*ARRAYS.values()), tmp_path / "model.npz")
    with np.load(tmp_path / "model.npz") as arrays:
        written = {name: array.tolist() for name, array in arrays.items()}
    assert written == ARRAYS | {"lo": [0, 0], "hi": [inf, inf]}


def test_a_sparse_matrix_stays_sparse(tmp_path):
    n = 100_000
    write(gm.Problem(np.ones(n), scipy.sparse.eye_array(n), 1), tmp_path / "model.npz")
    assert read(tmp_path / "model.npz").A.nnz == n


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ub": [1, 1]}, 'array "ub" is unknown'),
        *(({name: None}, f"array {name} is missing") for name in ARRAYS),
        ({"row_hi": [1, 1, 1]}, "b is given beside row_lo or row_hi"),
        ({"c": [1, np.nan]}, r"c\[1\] is nan"),
        ({"c": []}, "c is empty"),
        ({"c": ["1", "2"]}, "c has the type"),
        ({"c": [1j, 2]}, "c has the type"),
        ({"c": [1, 2, 3]}, "A has 2 columns, but c has 3"),
        ({"A": [1, 2]}, "A: expected a matrix"),
        ({"A": scipy.sparse.eye_array(2).tocsr()}, "A holds Python objects"),
        ({"hi": [None, 1]}, "hi holds Python objects"),
        ({"b": [1, 2]}, "b has 2 entries"),
        ({"lo": [0, 5], "hi": [1, 2]}, r"\(lo, hi\): low\[1\] = 5.0 is above"),
        ({"b": None, "row_lo": [0, np.nan, 0]}, r"row_lo.*\[1\] is nan"),
        ({"P": [[1, 1], [0, 1]]}, "P is not symmetric"),
        ({"P": -np.eye(2)}, "not convex"),
        ({"P": np.eye(3)}, "P has 3 columns"),
        ({"offset": [1, 2]}, "offset: expected one finite number"),
        ({"maximize": 2}, "maximize must be"),
        ({"row_names": "abc"}, "row_names has the shape"),
        ({"row_names": np.full(3, 2**31 - 1, np.uint32).view("U1")}, "not valid Unicode"),
        ({"c": np.full(2, inf, np.longdouble)}, r"c\[0\] is inf"),
        ({"row_names": ["a"]}, "row_names has 1 entries"),
        (SPARSE | {"A": ARRAYS["A"]}, "both dense and sparse"),
        (SPARSE | {"A_col": None}, "A_col is missing"),
        (SPARSE | {"A_col": [0]}, "same length"),
        (SPARSE | {"A_row": [0, 3]}, "A_row must hold whole numbers from 0 to 2"),
        (SPARSE | {"A_row": [0, 0.5]}, "A_row must hold whole numbers"),
    ],
)
def test_a_fault_names_the_file_and_the_array(tmp_path, changes, cause):
    with pytest.raises(gm.FormatError, match=rf"model\.npz: .*{cause}"):
        read(saved(tmp_path, archive(**changes), "model.npz"))


def test_an_archive_that_is_cut_short(tmp_path):
    with pytest.raises(gm.FormatError, match="cut short or corrupt"):
        read(saved(tmp_path, archive()[:-30]))


def test_a_header_that_claims_terabytes_allocates_nothing(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    with zipfile.ZipFile(tmp_path / "model.npz", "w") as file, file.open("c.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(gm.FormatError, match="c is cut short or corrupt"):
        read(tmp_path / "model.npz")


def test_the_limit_on_expansion(tmp_path):
    with pytest.raises(gm.FormatError, match="expands beyond the limit"):
        read(saved(tmp_path, archive(np.savez_compressed, A=np.zeros((4000, 4000)))))
