"""The click commands behind the programs that the package installs."""

import tomllib
from importlib import import_module
from pathlib import Path

import click

import edgeloop


def project_table():
    """The [project] table of the checkout from which edgeloop is imported."""
    checkout = Path(edgeloop.__file__).parents[1]
    return tomllib.loads((checkout / "pyproject.toml").read_text())["project"]


def all_commands():
    """Every program, command and subcommand, by a name such as "edgeloop keys make"."""
    commands = {}
    for program, entry_point in project_table()["scripts"].items():
        module = import_module(entry_point.partition(":")[0])
        candidates = [item for item in vars(module).values() if isinstance(item, click.Command)]
        [command] = [candidate for candidate in candidates if candidate.name == program]
        commands.update(_with_subcommands(program, command))
    return commands


def flags_of(command):
    """Each spelling of each flag, --help among them, with its option."""
    context = click.Context(command, **command.context_settings)
    options = [parameter for parameter in command.get_params(context) if isinstance(parameter, click.Option)]
    return {flag: option for option in options for flag in option.opts + option.secondary_opts}


def _with_subcommands(name, command):
    yield name, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for subcommand in command.list_commands(context):
            yield from _with_subcommands(f"{name} {subcommand}", command.get_command(context, subcommand))
