"""Workloads: named functions from bytes to bytes. Only their names ever cross the network."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.plugins import entry_points, load_entry_point, load_file
from edgeloop.tasks.builtin import BUILTIN

Workload = Callable[[bytes], bytes]


def load_workloads(files: Iterable[Path] = ()) -> dict[str, Workload]:
    """The built-in workloads, those of installed packages, and the public functions of `files`."""
    workloads = {name: builtin.run for name, builtin in BUILTIN.items()}
    for name, entry in entry_points("edgeloop.workloads").items():
        workloads[name] = load_entry_point(entry)
    for path in files:
        found = _functions_of(path)
        if not found:
            raise InputError(f"{path}: no workload here; define a function like `def name(data: bytes) -> bytes`")
        for name in found:
            if name in workloads or name == "fluid" or len(name) > limits.NAME_LENGTH:
                raise InputError(f"{path}: the workload name '{name}' is taken or too long; rename the function")
        workloads |= found
    return workloads


def _functions_of(path: Path) -> dict[str, Workload]:
    module = load_file(path)
    return {
        name: function
        for name, function in vars(module).items()
        if inspect.isfunction(function)
        and function.__module__ == module.__name__
        and not name.startswith("_")
        and _takes_one_argument(function)
    }


def _takes_one_argument(function: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind(b"")
    except TypeError:
        return False
    return True
