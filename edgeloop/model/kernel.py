"""Compiles kernels with Numba, or leaves them as they are where Numba is absent."""

import os
import zlib
from functools import cache
from pathlib import Path
from typing import cast

from edgeloop.model.equation import Function, unregistered

try:
    import numba
    from numba.extending import register_jitable
except ImportError:
    numba = None

_PACKAGE = Path(__file__).parents[1]
_SHARED = "model/*.py", "policies/solver/*.py", "results/columns.py"  # what any kernel may draw on


def kernel(function: Function) -> Function:
    """Compile on first call, cached on disk. A kernel may call other kernels and any `@equation`.

    Those must be in its own file, in a shared one or, for a policy that is a package, in that package.
    """
    if numba is None:
        return function
    while unregistered:
        register_jitable(forceinline=True, error_model="numpy")(unregistered.pop())
    folder = Path(function.__code__.co_filename).parent
    own = [f"policies/{folder.name}/*.py"] if folder.parent == _PACKAGE / "policies" else []
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(Path(users_choice or _cache_home()) / _fingerprint(*_SHARED, *own))
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_choice


def _cache_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "edgeloop"


@cache
def _fingerprint(*patterns: str) -> str:
    """Numba notices a change in a kernel's own file only, so the cache is also keyed on what kernels call."""
    checksum = 0
    for pattern in patterns:
        for path in sorted(_PACKAGE.glob(pattern)):
            checksum = zlib.crc32(path.read_bytes(), checksum)
    return f"{checksum:08x}"
