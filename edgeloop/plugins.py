"""Loads users' own code, from a file on this machine or from an installed package."""

import sys
import traceback
import zlib
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from edgeloop.errors import InputError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


def load_file(path: Path) -> ModuleType:
    """Run a Python file as a module. It may import the files beside it."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a Python file") from None
    path = path.resolve()
    module = ModuleType(f"edgeloop_plugin_{zlib.crc32(bytes(path)):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise InputError(f"{path}, line {line}: {type(error).__name__}: {error}; mend the file") from error
    return module


def entry_points(group: str) -> dict[str, "EntryPoint"]:
    from importlib import metadata  # slow to import, and seldom needed

    return {entry.name: entry for entry in metadata.entry_points(group=group)}


def load_entry_point(entry: "EntryPoint") -> Any:
    try:
        return entry.load()
    except Exception as error:
        raise InputError(
            f"entry point '{entry.name}' ({entry.value}) failed to load: {error!r}; mend or remove its package"
        ) from error
