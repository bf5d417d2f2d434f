"""What the Python functions take in common: a scenario in any form, policies as objects, and a folder or none."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TypeVar

from edgeloop.errors import InputError
from edgeloop.files import SCRATCH_PREFIX
from edgeloop.scenario.policy import name_policies
from edgeloop.scenario.settings import as_toml_value

Folder = str | PathLike[str]

_Result = TypeVar("_Result")


def with_policy(policy: object, settings: Mapping[str, object] | None) -> dict[str, object]:
    """The policy comes first, so that the settings may give its parameters."""
    settings = dict(settings or {})
    if policy is not None:
        if "policy.name" in settings or "policy" in settings:
            raise InputError("both `policy` and the settings choose a policy; give only one")
        settings = {"policy.name": policy} | settings
    if "policy.name" in settings:
        [settings["policy.name"]] = name_policies([settings["policy.name"]])
    return settings


def as_list(values: object) -> list[object]:
    """One value, such as a text or a table, stands for a list of itself. NumPy's numbers become Python's."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        values = [values]
    return [as_toml_value(value) for value in values]


def recorded_in(out: Folder | None, make: Callable[[Path], _Result]) -> _Result:
    """Call `make` with `out`, or else with a temporary folder, which lasts as long as its result does."""
    if out is not None:
        return make(Path(out))
    folder = Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX))
    try:
        result = make(folder)
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)
    return result
