"""Changes to a scenario by dotted key, as `--set server.cpu.cores=6` makes them."""

import tomllib
from pathlib import Path
from typing import Any, get_args

from edgeloop.errors import InputError, suggest
from edgeloop.scenario.mobility import MobilitySection
from edgeloop.scenario.policy import parameter_names
from edgeloop.scenario.sizes import SizeDistribution
from edgeloop.scenario.sources import ArrivalSection, ChannelSection

# By a table's name and the key that says which kind it is: the sections that the key chooses among.
_KINDS = {
    ("channel", "model"): get_args(ChannelSection),
    ("arrivals", "model"): get_args(ArrivalSection),
    ("mobility", "model"): get_args(MobilitySection),
    ("size", "distribution"): get_args(SizeDistribution),
}


def parse_value(text: str) -> Any:
    """A TOML value if it is one, and otherwise the text itself, so that `5ms` needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def apply_setting(document: dict[str, Any], dotted_key: str, value: Any, folder: Path) -> None:
    """Set a key in `document`, whose paths start from `folder`. Raises InputError with the remedy."""
    *parents, key = _split_key(dotted_key)
    parent = _descend(document, parents)
    container, index = _locate(parent, key)
    value = as_toml_value(value)
    value = _with_shell_paths_resolved(key, value, folder)
    _drop_superseded_keys(container, parents, key, value, folder)
    container[index] = value


def _split_key(dotted_key: str) -> list[str]:
    """Split as TOML does, where a name with dots in it stands in quotes: `devices."pi.lab".count`."""
    try:
        nested = tomllib.loads(f"{dotted_key} = 0")
    except tomllib.TOMLDecodeError:
        return dotted_key.split(".")
    keys = []
    while isinstance(nested, dict) and nested:
        key, nested = nested.popitem()
        keys.append(key)
    return keys or [dotted_key]


def _descend(document: dict[str, Any], keys: list[str]) -> Any:
    """The value that `keys` lead to. A table on the way is added if it is missing, unless it is a device group."""
    value: Any = document
    for depth, key in enumerate(keys):
        is_group_name = keys[:depth] == ["devices"]
        if is_group_name and isinstance(value, dict) and key not in value:
            raise InputError(f"there is no device group '{key}'; {suggest(key, value)}")
        container, index = _locate(value, key)
        if isinstance(container, dict):
            container.setdefault(index, {})
        value = container[index]
    return value


def _locate(parent: Any, key: str) -> tuple[Any, str | int]:
    """The table or list that `key` refers to within `parent`, and the index into it.

    A number picks from a list. A list of one table stands for that table, so `cpu.cores` works as `cpu.0.cores`.
    """
    if isinstance(parent, list):
        if key.isdecimal() and int(key) < len(parent):
            return parent, int(key)
        if len(parent) != 1:
            raise InputError(f"'{key}' follows a list; choose an item by its number, 0 to {len(parent) - 1}")
        parent = parent[0]
    if not isinstance(parent, dict):
        raise InputError(f"'{key}' follows a plain value, which has no keys; set the whole of it")
    return parent, key


def as_toml_value(value: Any) -> Any:
    """What TOML would have given for a value that came from Python."""
    if isinstance(value, dict):
        return {key: as_toml_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_toml_value(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        return value.tolist()
    return value


def _with_shell_paths_resolved(key: str, value: Any, folder: Path) -> Any:
    """A path typed in a shell may start from the working directory. Make it absolute, unless `folder` has it too."""
    if isinstance(value, dict):
        return {inner_key: _with_shell_paths_resolved(inner_key, item, folder) for inner_key, item in value.items()}
    if key not in ("file", "profile", "name") or not isinstance(value, str):
        return value
    file_name = value
    if key == "name":  # a policy's, as in `mine.py:Mine`
        file_name, _, _ = value.rpartition(":")
    if Path(file_name).is_file() and not (folder / file_name).is_file():
        return str(Path.cwd() / value)
    return value


def _drop_superseded_keys(table: Any, parents: list[str], key: str, value: Any, folder: Path) -> None:
    """Remove what would be refused beside the new value, such as `V` once the policy becomes one that has none."""
    table_name = parents[-1] if parents else ""
    if parents == ["policy"] and key == "name":
        _drop_parameters_of_other_policies(table, str(value), folder)
    elif (table_name, key) in _KINDS:
        _drop_keys_of_other_kinds(table, key, value, _KINDS[table_name, key])
    elif parents == ["run"] and key == "slots":
        table.pop("duration", None)
    elif parents == ["run"] and key == "duration":
        table.pop("slots", None)
    elif table_name == "cpu" and key == "profile":
        table.clear()


def _drop_parameters_of_other_policies(table: dict[str, Any], policy_name: str, folder: Path) -> None:
    accepted = parameter_names(policy_name, folder)
    if accepted is None:
        return
    for key in table.keys() - accepted - {"name"}:
        del table[key]


def _drop_keys_of_other_kinds(table: dict[str, Any], kind_key: str, kind: Any, sections: tuple[Any, ...]) -> None:
    for section in sections:
        names = get_args(section.model_fields[kind_key].annotation)  # the values of its Literal
        if kind in names:
            for key in table.keys() - section.model_fields.keys():
                del table[key]
