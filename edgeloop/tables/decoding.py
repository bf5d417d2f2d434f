"""Turns a file into text with plain line ends, whichever system saved it."""

import codecs
import os
from pathlib import Path
from typing import NamedTuple

from edgeloop import limits
from edgeloop.errors import EdgeloopError, InputError, explain_os_error
from edgeloop.tables.other_forms import binary_form

_BYTE_ORDER_MARKS = {  # UTF-32 first, since its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

# Python's codecs for escapes and host names. No table is saved in one, and they fail in ways of their own.
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")

_UTF16_SAMPLE_BYTES = 2000  # a thousand characters, so that a title in another script does not outweigh the digits
_CP1252_FALLBACK = "edgeloop-western"  # the name under which `_decode_as_cp1252` is registered


class Decoded(NamedTuple):
    """A file's text."""

    text: str
    guessed_encoding: bool  # the file is in some legacy code page, and Windows-1252 was assumed


def read_text(path: Path, max_bytes: int, encoding: str | None = None) -> Decoded:
    """Read a text file. What it shows of its own encoding outranks `encoding`.

    Raises InputError, or RunError for a trouble that may pass, such as a failing disk.
    """
    data = _read_bytes(path, max_bytes)
    if form := binary_form(data):
        raise InputError(f"{path}: the file is {form}")
    encoding = _detect_encoding(data) or encoding
    if encoding and not _is_encoding_of_files(encoding):
        raise InputError(f"{path}: {encoding!r} is not an encoding; name one such as cp1251 or gbk")
    try:
        text = data.decode(encoding or "utf-8")
        guessed_encoding = False
    except UnicodeDecodeError as error:
        if encoding and encoding != "utf-8":
            text_before = data[: error.start].decode(encoding, "replace")
            line = text_before.count("\n") + 1
            raise InputError(f"{path}, line {line}: not valid {encoding}; save the file as UTF-8") from None
        text = data.decode("utf-8", _CP1252_FALLBACK)
        guessed_encoding = True
    del data  # each step below may copy the text, and the file may be large

    text = text.replace("\ufeff", "")  # files that were joined have byte-order marks in the middle
    text = text.replace("\0", "")  # fixed-width exports pad with NUL
    text = text.removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    for line_end in ("\r\r\n", "\r\n", "\r"):  # the first is a Windows line end that was converted twice
        text = text.replace(line_end, "\n")
    return Decoded(text=text, guessed_encoding=guessed_encoding)


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    limit = f"{max_bytes // limits.MIB} MiB"
    too_large = f"{path}: larger than the limit of {limit}; check the path, or cut it down"
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > max_bytes:
                raise InputError(too_large)
            # A pipe reports a size of 0. One byte more than the limit shows whether it is past it.
            data = file.read(size if size > 0 else max_bytes + 1)
    except OSError as error:
        raise explain_unreadable(path, error) from None
    if len(data) > max_bytes:
        raise InputError(too_large)
    return data


def explain_unreadable(path: Path, error: OSError) -> EdgeloopError:
    error.filename = path  # a failed read names no file
    return explain_os_error(error, "check the path")


def _is_encoding_of_files(name: str) -> bool:
    try:
        "".encode(name)  # refuses a codec that is not for text, such as zip
    except (LookupError, ValueError):
        return False
    return codecs.lookup(name).name not in _NOT_FOR_FILES


def _detect_encoding(data: bytes) -> str | None:
    """The encoding, if a byte-order mark or the zero bytes of UTF-16 show it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even_bytes = data[0:_UTF16_SAMPLE_BYTES:2]
    odd_bytes = data[1:_UTF16_SAMPLE_BYTES:2]
    if _looks_like_utf16(high_bytes=odd_bytes, low_bytes=even_bytes):
        return "utf-16-le"
    if _looks_like_utf16(high_bytes=even_bytes, low_bytes=odd_bytes):
        return "utf-16-be"
    return None


def _looks_like_utf16(*, high_bytes: bytes, low_bytes: bytes) -> bool:
    """In UTF-16, a digit or a Latin letter has a zero high byte. Padding with NUL would zero the low bytes too."""
    most_high_are_zero = high_bytes.count(0) > len(high_bytes) / 2
    few_low_are_zero = low_bytes.count(0) < len(low_bytes) / 10
    return most_high_are_zero and few_low_are_zero


def _decode_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """A codec's error handler. Only the bytes that are not UTF-8 change, so a file edited on two systems reads well."""
    assert isinstance(error, UnicodeDecodeError)
    invalid_bytes = error.object[error.start : error.end]
    return invalid_bytes.decode("cp1252", "replace"), error.end


codecs.register_error(_CP1252_FALLBACK, _decode_as_cp1252)
