"""The reader beside HiGHS's, and the writer through both, on the public collections."""

import gzip
import re

import pytest

from gramian.formats import read, write
from tests.formats.samples import facts, read_with_highs, saved


def without_later_bound_sets(text):
    """HiGHS merges the sets, where MPS means the first one alone."""
    head, header, tail = text.partition("\nBOUNDS\n")
    first = tail[4:12]
    return head + header + re.sub(rf"(?m)^ .. (?!{re.escape(first)}).*\n", "", tail)


@pytest.mark.slow("netlib")
@pytest.mark.filterwarnings("ignore:.*BOUNDS has several sets")
@pytest.mark.parametrize("collection", ["netlib", "infeasible"])
def test_every_file_reads_as_in_highs(data, tmp_path, collection):
    paths = sorted((data / collection).glob("*.mps.gz"))
    assert paths
    for path in paths:
        text = without_later_bound_sets(gzip.decompress(path.read_bytes()).decode())
        assert facts(read(path)) == facts(read_with_highs(saved(tmp_path, text))), path.name


def test_the_small_files_survive_writing(data, tmp_path):
    paths = [path for path in data.glob("netlib/*.mps.gz") if path.stat().st_size < 30_000]
    assert paths
    copy = tmp_path / "copy.mps"
    for path in paths:
        problem = read(path)
        write(problem, copy)
        assert facts(read(copy)) == facts(read_with_highs(copy)) == facts(problem), path.name
