"""`edgeloop inspect`: what edgeloop makes of a file, and the scenario line that loads it."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from edgeloop.cli import options

if TYPE_CHECKING:
    from edgeloop.scenario.inspection import Kind

_COLUMN_IN_PLACE_OF = {"period": "time", "task_size": "size"}


@click.command()
@click.argument("file", type=options.PATH)
@click.option(
    "--as",
    "kind",
    type=click.Choice(["channel", "throughput", "arrivals", "positions"]),
    help="What it holds, if that is not plain.",
)
@options.settings
def inspect(file: Path, kind: "Kind | None", settings: dict[str, Any]) -> None:
    """Say how a trace would be read, plot it, and give the scenario line that loads it.

    --set takes a key of that line, as in --set rssi=RSRP or --set where.sender=ap1.

    \b
    Example:
      edgeloop inspect rssi.csv
    """
    from edgeloop.results.trace_plot import plot_inspection
    from edgeloop.scenario.inspection import inspect_file
    from edgeloop.text import printable

    found = inspect_file(file, kind, _nested(settings))
    account = found.recording.account
    lines = [f"read {account.line()}", "", *plot_inspection(found), ""]
    lines += [f"warning: {doubt}" for doubt in account.doubts]
    for key in found.stand_ins:
        column_key = _COLUMN_IN_PLACE_OF[key]
        remedy = f"correct it, or name a column with --set {column_key}=COLUMN"
        stand_in = f'{key} = "{found.keys[key]}" stands in'
        lines.append(f"warning: no column plainly holds the {column_key}, so {stand_in}; {remedy}")
    if found.other_kinds:
        lines.append(f"Read as {found.kind}. Its columns also suggest --as {' or --as '.join(found.other_kinds)}.")
    lines += [
        "In a device group, with the path from the scenario's folder:",
        f"{found.group_key} = {_as_toml(found.keys)}",
    ]
    for line in lines:
        click.echo(printable(line))


def _nested(settings: dict[str, Any]) -> dict[str, Any]:
    """`where.sender` is a key within `where`."""
    keys = {key: value for key, value in settings.items() if not key.startswith("where.")}
    conditions = {key.removeprefix("where."): value for key, value in settings.items() if key not in keys}
    return keys | {"where": conditions} if conditions else keys


def _as_toml(value: Any) -> str:
    """On one line, which tomli_w does not do for a table."""
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    keys = [key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _as_toml(key) for key in value]
    return "{ " + ", ".join(f"{key} = {_as_toml(item)}" for key, item in zip(keys, value.values(), strict=True)) + " }"
