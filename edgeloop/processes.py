"""Starting this package's own processes."""

import os
import sys
from collections.abc import Iterable


def python_module(module: str, arguments: Iterable[object]) -> list[str]:
    """-P keeps the working directory off the path, where a user's `controller.py` might stand."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def lean_environment() -> dict[str, str]:
    """No pool of BLAS threads in each of many small processes, unless the user asked for one."""
    return {"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ)
