"""Loads users' own code, from a file on this machine or from an installed package."""

import sys
import traceback
import zlib
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from edgeloop.errors import InputError, explain_os_error

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


def load_file(path: Path) -> ModuleType:
    """Run a Python file as a module. It may import the files beside it."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise explain_os_error(error, "give the path of a Python file") from None
    path = path.resolve()
    # Named after the whole path, so that it replaces neither an installed module nor a like-named file elsewhere.
    path_checksum = zlib.crc32(bytes(path))
    module = ModuleType(f"edgeloop_plugin_{path_checksum:08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        code = compile(source, path, "exec")
        exec(code, vars(module))
    except Exception as error:
        line = _failing_line(error, path)
        raise InputError(f"{path}, line {line}: {type(error).__name__}: {error}; mend the file") from error
    return module


def _failing_line(error: Exception, path: Path) -> int | None:
    """The last line of the user's file that ran before `error`."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if frame.filename == str(path):
            return frame.lineno
    return getattr(error, "lineno", 1)  # after a syntax error no line ran, but the error names one


def entry_points(group: str) -> dict[str, "EntryPoint"]:
    """What installed packages offer under `group`, by name. None of it is imported yet."""
    from importlib import metadata  # slow to import, and seldom needed

    return {entry.name: entry for entry in metadata.entry_points(group=group)}


def load_entry_point(entry: "EntryPoint") -> Any:
    """Import what an entry point names. Raises InputError if its package is broken."""
    try:
        return entry.load()
    except Exception as error:
        raise InputError(
            f"entry point '{entry.name}' ({entry.value}) failed to load: {error!r}; mend or remove its package"
        ) from error
