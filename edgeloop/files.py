"""Writing files so that nothing is lost."""

from pathlib import Path

import msgspec

from edgeloop.errors import InputError


def replace_file(path: Path, text: str) -> None:
    """A reader, or a crash, meets the old file or the new, never a part."""
    draft = path.with_name(f".{path.name}.new")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def as_json(document: object) -> str:
    return msgspec.json.format(msgspec.json.encode(document, enc_hook=float), indent=2).decode() + "\n"


def require_unused(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: exists already, and is never overwritten; give another --out, or remove it")
