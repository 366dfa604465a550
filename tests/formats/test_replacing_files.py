"""Output files are written whole or not at all."""

import errno
import io
import os
import stat

import pytest

import gramian as gm
from gramian.formats.files import check_writable, replacing
from tests.formats.samples import saved


def put(path, content=b"new"):
    with replacing(path) as file:
        file.write(content)


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    path = saved(tmp_path, "old")
    with replacing(path) as file, io.TextIOWrapper(file) as text:
        print("new", file=text, flush=True)
        assert path.read_text() == "old"
    assert path.read_text() == "new\n"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "Full"), gm.InputError)],
)
def test_a_failure_leaves_no_trace(tmp_path, failure, raised):
    path = saved(tmp_path, "old")
    with pytest.raises(raised), replacing(path) as file:
        file.write(b"half")
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_new_file_gets_the_usual_mode_and_an_old_one_keeps_its_own(tmp_path):
    usual, path = saved(tmp_path, ""), tmp_path / ("n" * 250)
    put(path)
    assert path.stat().st_mode == usual.stat().st_mode
    path.chmod(0o662)
    put(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o662


def test_a_link_is_followed(tmp_path):
    link, target = tmp_path / "link", tmp_path / "target"
    link.symlink_to(target)
    for content in (b"first", b"second"):
        put(link, content)
        assert link.is_symlink()
        assert target.read_bytes() == content


def test_a_pipe_is_written_to(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    check_writable(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        put(pipe)
        assert reader.read() == b"new"
    assert pipe.is_fifo()


def test_redirected_standard_output_is_continued(capfd):
    os.write(1, b"before ")
    check_writable("/dev/stdout")
    put("/dev/stdout")
    os.write(1, b" after")
    assert capfd.readouterr().out == "before new after"


def test_checking_changes_nothing(tmp_path):
    path = saved(tmp_path, "old")
    check_writable(path)
    check_writable(tmp_path / "absent")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


@pytest.mark.parametrize("attempt", [check_writable, put])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent/out", "Create its folder"),
        (".", "Is a directory"),
        ("absent/", "Is a directory"),
        ("model.mps/out", "Not a directory"),
        ("n" * 300, "too long"),
        ("loop", "symbolic links"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_path_is_named_with_its_cause(tmp_path, attempt, name, cause):
    saved(tmp_path, "old")
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(gm.InputError, match=cause) as caught:
        attempt(f"{tmp_path}/{name}")
    assert f"{tmp_path}/{name}" in str(caught.value)


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    path = saved(tmp_path, "old")
    monkeypatch.setattr(os, "access", lambda *_: False)  # No mode stops root.
    with pytest.raises(gm.InputError, match="Permission denied"):
        put(path)
    assert path.read_text() == "old"
