"""Writes output files so that nothing is lost: none is left half written, and no earlier result is overwritten."""

from contextlib import suppress
from pathlib import Path

import msgspec

from edgeloop.errors import InputError


def replace_file(path: Path, text: str) -> None:
    """Write a file atomically: a reader finds the old text or the new, even if this process dies midway."""
    temporary = path.with_name(f".{path.name}.new")
    try:
        temporary.write_text(text, encoding="utf-8")
    except OSError as error:
        with suppress(OSError):
            temporary.unlink()  # or a new folder would count as used, at the next try
        error.filename = error.filename or path
        raise
    temporary.replace(path)


def as_json(document: object) -> str:
    """The text of an indented JSON file. NumPy's numbers are written as floats."""
    compact = msgspec.json.encode(document, enc_hook=float)
    indented = msgspec.json.format(compact, indent=2)
    return indented.decode() + "\n"


def require_unused(folder: Path) -> None:
    """Raise InputError unless `folder` is absent or empty."""
    if not folder.exists():
        return
    if not folder.is_dir() or any(folder.iterdir()):
        raise InputError(f"{folder}: exists already, and is never overwritten; give another --out, or remove it")
