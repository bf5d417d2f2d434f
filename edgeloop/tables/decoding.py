"""Turns a file into text with plain line ends, whichever system saved it."""

import codecs
import os
from pathlib import Path
from typing import NamedTuple

from edgeloop import limits
from edgeloop.errors import InputError

_MARKS = {  # UTF-32 first, since its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    (
        b"PK\x03\x04",
        b"\xd0\xcf\x11\xe0",
    ): "a workbook or an archive; save or unpack it as plain text, such as CSV",
    (b"\x1f\x8b", b"\xfd7zXZ", b"BZh91AY", b"\x28\xb5\x2f\xfd"): "compressed; unpack it first",
    (b"PAR1", b"\x93NUMPY", b"MATLAB 5", b"\x89", b"%PDF", b"{\\rtf"): "not plain text; export it as such",
}


class Decoded(NamedTuple):
    text: str
    guessed: bool  # the file is in some legacy code page, and Windows-1252 was assumed


def read_text(path: Path, limit: int, encoding: str | None = None) -> Decoded:
    """Read at most `limit` bytes. A byte-order mark outranks `encoding`."""
    data = _read_bytes(path, limit)
    for signatures, complaint in _NOT_TEXT.items():
        if data.startswith(signatures):
            raise InputError(f"{path}: the file is {complaint}")
    encoding = _evident_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
        guessed = False
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8"):
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{path}, line {line}: not valid {encoding}; save the file as UTF-8") from None
        text = data.decode("utf-8", "edgeloop-western")
        guessed = True
    except (LookupError, UnicodeError):
        raise InputError(f"{path}: '{encoding}' is not an encoding; name one such as cp1251 or gbk") from None
    del data
    # Joined files have marks in the middle, fixed-width exports pad with NUL, and DOS ends with Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\0", "").removesuffix("\x1a")
    return Decoded(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed)


def _read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > limit else file.read(size or limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // limits.MIB} MiB; check the path, or cut it down")
    return data


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of digits and Latin letters is zero.
    even = data[0:2000:2]
    odd = data[1:2000:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Only the bytes that are not UTF-8 change, so a file edited on two systems reads well too."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("edgeloop-western", _as_western)
