"""From a path to bytes and to text: compression, encodings, line ends and the limits on size."""

import bz2
import codecs
import gzip
import io
import lzma
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from gramian import memory
from gramian.errors import FormatError

MIB = 2**20
# As MPS this is some 50 million nonzeros, far more than a factorisation can take.
LARGEST_CONTENT = 2048 * MIB
# Real models shrink 5 to 50 times, and a run of one byte or one line 300 times or more.
LARGEST_EXPANSION = 200
# Up to here any expansion is harmless, and a small regular model may well exceed the ratio.
FREE_EXPANSION = 64 * MIB
# Beside its bytes, a file's text and what is made of it take up to this many times its size.
TEXT_COPIES = 5

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Enough of a file to see the zero byte that UTF-16 puts beside each ASCII character.
SAMPLE_BYTES = 512
# Windows-1252, and Latin-1 for the five bytes that it leaves out.
CODE_PAGE = [bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(256)]
# What "surrogateescape" makes of each byte that is not UTF-8, and its letter in the code page.
STRAY_BYTES = {0xDC00 + code: CODE_PAGE[code] for code in range(128, 256)}


@dataclass(frozen=True)
class Compression:
    name: str
    magic: bytes | tuple[bytes, ...]
    wrap: Callable[[BinaryIO, Any], io.BufferedIOBase]


def _gzip_file(file: BinaryIO, mode: str) -> gzip.GzipFile:
    # With no name or time in the header, one model always gives the same bytes. Level 6 is gzip's
    # own default; Python's 9 takes several times as long.
    return gzip.GzipFile(filename="", mode=mode, compresslevel=6, fileobj=file, mtime=0)


COMPRESSIONS = {
    ".gz": Compression("gzip", b"\x1f\x8b", _gzip_file),
    ".bz2": Compression("bzip2", tuple(b"BZh%d" % level for level in range(1, 10)), bz2.BZ2File),
    ".xz": Compression("xz", b"\xfd7zXZ\x00", lzma.LZMAFile),
}


@contextmanager
def within_memory(path: str) -> Iterator[None]:
    """Name the file whose reading does not fit in memory."""
    try:
        with memory.explained():
            yield
    except memory.TooLarge as error:
        raise FormatError(str(error), path) from None


def require_room(size: float) -> None:
    memory.require(None, memory.Need(size, "reading the file"))


def read_bytes(path: str) -> bytes:
    """The file's content, unpacked if it is compressed. The path is read once: it may be a pipe."""
    try:
        with Path(path).open("rb") as file:
            _check_size(Path(path).stat().st_size, path)
            content = _drain(file, lambda size: _check_size(size, path))
    except FileNotFoundError:
        raise FormatError("there is no such file. Check the path.", path) from None
    except IsADirectoryError:
        raise FormatError("this is a directory. Give the path of a file in it.", path) from None
    except OSError as error:
        raise FormatError(f"the file cannot be read: {error.strerror}.", path) from None
    for compression in COMPRESSIONS.values():
        if content.startswith(compression.magic):
            return _unpack(content, compression, path)
    return content


def _unpack(content: bytes, compression: Compression, path: str) -> bytes:
    packed = io.BytesIO(content)
    try:
        with compression.wrap(packed, "rb") as file:
            return _drain(file, lambda size: check_expansion(packed.tell(), size, path))
    except EOFError:
        fault = "cut short"
    except (OSError, zlib.error, lzma.LZMAError):
        fault = "corrupt"
    raise FormatError(f"the {compression.name} data is {fault}. Get a new copy of the file.", path)


def _drain(file: io.BufferedIOBase, check: Callable[[int], None]) -> bytes:
    content = io.BytesIO()
    while block := file.read(MIB):
        content.write(block)
        check(content.tell())
    return content.getvalue()


def _check_size(size: int, path: str) -> None:
    if size > LARGEST_CONTENT:
        raise FormatError(
            f"the content is larger than the limit of {LARGEST_CONTENT // MIB} MiB. "
            "Build a model of this size from arrays, with gramian.Problem.",
            path,
        )
    # A buffer that grows is copied, and so is each array that is taken from it.
    require_room(size)


def check_expansion(packed: int, unpacked: int, path: str) -> None:
    _check_size(unpacked, path)
    if unpacked > FREE_EXPANSION + LARGEST_EXPANSION * packed:
        raise FormatError(
            f"the compressed data expands beyond the limit of {FREE_EXPANSION // MIB} MiB plus "
            f"{LARGEST_EXPANSION} times its own size. If it is a real model, unpack it first.",
            path,
        )


def as_text(content: bytes, path: str, expected: str = "an MPS, QPS, LP or .npz model") -> str:
    """The text that `content` encodes, with every line ended by a line feed."""
    require_room(TEXT_COPIES * len(content))
    # Old tools pad a file with zeros, or end it with Ctrl-Z.
    text = _decode(content, path).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text or content.startswith(bytes(4)):
        raise _not_text(text, path, expected)
    if not text or text.isspace():
        raise FormatError("the file is empty. Check the step that wrote it.", path)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # An accented letter has two spellings, which would make two columns of one name.
    return unicodedata.normalize("NFC", text)


def _not_text(text: str, path: str, expected: str) -> FormatError:
    before = text.partition("\0")[0]
    if "\n" in before and "".join(before[:SAMPLE_BYTES].split()).isprintable():
        cause = "this line holds a zero byte (NUL). Take it out, or get a new copy of the file."
        return FormatError(cause, path, before.count("\n") + 1)
    return FormatError(f"this is binary data, not text. Give {expected}.", path)


def _decode(content: bytes, path: str) -> str:
    if encoding := _wide_encoding(content):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            cause = f"the {encoding.upper()} text is corrupt or cut short. Save it again as UTF-8."
            raise FormatError(cause, path) from None
    # Keywords and numbers are ASCII, so a wrong code page can misspell a name but no more.
    content = content.removeprefix(codecs.BOM_UTF8)
    with suppress(UnicodeDecodeError):
        return content.decode()
    # Byte by byte, because after edits on two systems one name may be there in both encodings.
    return content.decode(errors="surrogateescape").translate(STRAY_BYTES)


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:SAMPLE_BYTES:2], content[1:SAMPLE_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) - low.count(0) > len(high) / 2:
            return encoding
    return None
