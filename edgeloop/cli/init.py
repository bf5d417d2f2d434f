"""`edgeloop init`: a copy of a built-in scenario, to edit."""

from pathlib import Path

import click

from edgeloop.cli import options
from edgeloop.errors import InputError, suggest


@click.command()
@click.argument("name")
@options.output
def init(name: str, output: Path | None) -> None:
    """Write a built-in scenario to NAME.toml, commented, to edit.

    NAME is cameras, demo, paper or pi-lab.

    \b
    Example:
      edgeloop init paper
    """
    from edgeloop.scenario.builtin import BUILTIN_SCENARIOS

    if name not in BUILTIN_SCENARIOS:
        raise InputError(f"there is no built-in scenario '{name}'; {suggest(name, BUILTIN_SCENARIOS)}")
    path = output or Path(f"{name}.toml")
    try:
        with path.open("xb") as file:
            file.write(BUILTIN_SCENARIOS[name].read_bytes())
    except FileExistsError:
        raise InputError(f"{path}: exists already, and is never overwritten; give another name with --output") from None
    click.echo(f"Wrote {path}. Edit it, then give it to `edgeloop simulate` or `edgeloop run`.")
