"""Changes to a scenario by dotted key, as `--set` makes them."""

import tomllib
from pathlib import Path
from typing import Any, get_args

from edgeloop.errors import InputError, suggest
from edgeloop.scenario.policy import parameter_names
from edgeloop.scenario.sources import ArrivalSection, ChannelSection

_MODELS = {"channel": ChannelSection, "arrivals": ArrivalSection}


def parse_value(text: str) -> Any:
    """A TOML value if it is one, and otherwise the text itself, so that `5ms` needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def apply_setting(document: dict[str, Any], key: str, value: Any, folder: Path) -> None:
    """Set `key` in `document`. Raises InputError with the remedy."""
    *parents, last = _split(key)
    table: Any = document
    for depth, step in enumerate(parents):
        if parents[:depth] == ["devices"] and isinstance(table, dict) and step not in table:
            raise InputError(f"there is no device group '{step}'; {suggest(step, table)}")
        table, place = _place(table, step)
        table = table.setdefault(place, {}) if isinstance(table, dict) else table[place]
    table, place = _place(table, last)

    value = _from_here(last, _plain(value), folder)
    if parents == ["policy"] and last == "name":
        _drop_parameters(table, str(value), folder)
    elif last == "model" and parents and parents[-1] in _MODELS:
        _drop_keys_of_other_models(table, value, _MODELS[parents[-1]])
    elif parents == ["run"] and last in ("slots", "duration"):
        table.pop("duration" if last == "slots" else "slots", None)
    elif parents[-1:] == ["cpu"] and last == "profile":
        table.clear()
    table[place] = value


def _split(key: str) -> list[str]:
    """Dotted as in TOML, where a name with dots in it stands in quotes."""
    try:
        nested = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        return key.split(".")
    steps = []
    while isinstance(nested, dict) and nested:
        step, nested = nested.popitem()
        steps.append(step)
    return steps or [key]


def _place(table: Any, step: str) -> tuple[Any, Any]:
    """The container and the index that `step` means. A list of one cluster stands for that cluster."""
    if isinstance(table, list):
        if step.isdecimal() and int(step) < len(table):
            return table, int(step)
        if len(table) != 1:
            raise InputError(f"'{step}' follows a list; choose an item by its number, 0 to {len(table) - 1}")
        table = table[0]
    if not isinstance(table, dict):
        raise InputError(f"'{step}' follows a plain value, which has no keys; set the whole of it")
    return table, step


def _plain(value: Any) -> Any:
    """What TOML would have given for a value that came from Python."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _from_here(key: str, value: Any, folder: Path) -> Any:
    """A path typed in a shell may be relative to the working directory, not to the scenario."""
    if isinstance(value, dict):
        return {name: _from_here(name, item, folder) for name, item in value.items()}
    if key in ("file", "profile", "name") and isinstance(value, str):
        path = Path(value.rpartition(":")[0] if key == "name" else value)
        if path.is_file() and not (folder / path).is_file():
            return str(Path.cwd() / value)
    return value


def _drop_parameters(policy: dict[str, Any], new_name: str, folder: Path) -> None:
    taken = parameter_names(new_name, folder)
    for key in list(policy):
        if key != "name" and taken is not None and key not in taken:
            del policy[key]


def _drop_keys_of_other_models(table: dict[str, Any], model: Any, union: Any) -> None:
    for section in get_args(union):
        if model in get_args(section.model_fields["model"].annotation):
            for key in table.keys() - section.model_fields.keys():
                del table[key]
