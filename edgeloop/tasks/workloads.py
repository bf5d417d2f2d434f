"""Workloads: named functions of one input. Only their names ever cross the network.

A workload may have a set-up step, a function of no arguments: `classify.setup = load_model`.
One that takes values may have a function that makes one of plain bytes: `classify.from_bytes = as_frame`.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.plugins import entry_points, load_entry_point, load_file
from edgeloop.tasks.builtin import BUILTIN
from edgeloop.tasks.forks import forks_end_here

Workload = Callable[[Any], Any]

ERROR_LENGTH = 1000  # characters, so that an error always fits a message


def load_workloads(files: Iterable[Path] = ()) -> dict[str, Workload]:
    """The built-in workloads, those of installed packages, and the public functions of `files`."""
    workloads = {name: builtin.run for name, builtin in BUILTIN.items()}
    for name, entry in entry_points("edgeloop.workloads").items():
        workloads[name] = load_entry_point(entry)
    for path in files:
        found = _functions_of(path)
        if not found:
            raise InputError(f"{path}: no workload here; define a function like `def name(data: bytes) -> bytes`")
        for name, workload in found.items():
            if name in workloads or name == "fluid" or len(name) > limits.NAME_LENGTH:
                raise InputError(f"{path}: the workload name '{name}' is taken or too long; rename the function")
            step = _setup_of(workload)
            if hasattr(workload, "setup") and not _accepts(step):
                remedy = f"write it like `{name}.setup = load_model`, without calling it"
                raise InputError(f"{path}: {name}.setup must be a function of no arguments; {remedy}")
            if hasattr(workload, "from_bytes") and not _accepts(converter_of(workload), b""):
                remedy = f"write it like `{name}.from_bytes = as_frame`, without calling it"
                raise InputError(f"{path}: {name}.from_bytes must be a function of one argument; {remedy}")
        workloads |= found
    return workloads


def set_up(workloads: Mapping[str, Workload]) -> dict[str, str]:
    """Run each set-up step once, even if workloads share it. Returns what was raised, by workload."""
    steps = {name: step for name, workload in workloads.items() if (step := _setup_of(workload))}
    errors = {}
    for step in dict.fromkeys(steps.values()):
        try:
            with forks_end_here():
                step()
        except (Exception, SystemExit) as error:
            errors[step] = describe_error(error)
    return {name: errors[step] for name, step in steps.items() if step in errors}


def describe_error(error: BaseException) -> str:
    """What a user's code raised, as text that can be sent."""
    text = f"{type(error).__name__}: {error}"[:ERROR_LENGTH]
    return text.encode(errors="replace").decode()  # a lone surrogate has no encoding


def converter_of(workload: Workload) -> Callable[[bytes], object] | None:
    """The function that makes the workload's input of plain bytes, if it has one."""
    return getattr(workload, "from_bytes", None)


def _setup_of(workload: Workload) -> Callable[[], object] | None:
    return getattr(workload, "setup", None)


def _functions_of(path: Path) -> dict[str, Workload]:
    module = load_file(path)
    functions = {
        name: function
        for name, function in vars(module).items()
        if inspect.isfunction(function)
        and function.__module__ == module.__name__
        and not name.startswith("_")
        and _accepts(function, b"")
    }
    steps: list[object] = [_setup_of(function) for function in functions.values()]
    steps += [converter_of(function) for function in functions.values()]
    return {name: function for name, function in functions.items() if not any(function is step for step in steps)}


def _accepts(function: object, *arguments: object) -> bool:
    """Whether it can be called with just these arguments."""
    if not callable(function):
        return False
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # some functions written in C have no signature
        return True
    return True
