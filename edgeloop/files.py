"""Writes output files so that nothing is lost: none is left half written, and no earlier result is overwritten."""

import errno
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import msgspec

from edgeloop.errors import InputError

SCRATCH_PREFIX = "edgeloop-"  # starts the name of a temporary folder, which does not outlive its process

# Some network and FUSE file systems cannot sync, and a folder that may not be listed cannot be opened to sync it.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EACCES)


def replace_file(path: Path, text: str) -> None:
    """Write a file atomically: a reader finds the old text or the new, even after a kill or a power cut."""
    replace_files(path.parent, {path.name: text})


def replace_files(folder: Path, texts: Mapping[str, str], durable: bool = True) -> None:
    """Write each file atomically, in order. Unless `durable`, that holds only after a kill, and not a power cut."""
    for name, text in texts.items():
        _replace(folder / name, text, durable)
    if durable:
        sync(folder)


def sync(path: Path) -> None:
    """Wait until the disk has a file's contents, or a folder's names."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            error.filename = path
            raise


def make_folder(folder: Path) -> None:
    """Make it and any missing parents, so that a power cut leaves them there."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in missing:
        sync(path.parent)


def is_scratch(folder: Path) -> bool:
    return folder.parent == Path(tempfile.gettempdir()) and folder.name.startswith(SCRATCH_PREFIX)


def _replace(path: Path, text: str, durable: bool) -> None:
    temporary = path.with_name(f".{path.name}.new")
    try:
        temporary.write_text(text, encoding="utf-8")
        if durable:
            sync(temporary)  # or the name might reach the disk first, and be that of an empty file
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
