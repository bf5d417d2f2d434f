"""The flags that both agents take."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from edgeloop.cli import options

_Command = TypeVar("_Command", bound=Callable[..., Any])

BACKEND = click.Choice(["hardware", "simulated"])

_FLAGS = [
    click.option("--controller", required=True, metavar="tcp://HOST:PORT", help="The controller's address."),
    click.option("--backend", type=BACKEND, default="hardware", show_default=True, help="For every part."),
    click.option("--cpu", type=BACKEND, help="The backend for the CPU alone."),
    options.cpus,
    click.option("--meter", metavar="SPEC", help="A power meter: pmic, rapl, ina, hwmon or command:COMMAND."),
    options.state_dir,
    options.workloads,
    options.keys,
    options.insecure,
]


def agent_options(command: _Command) -> _Command:
    """A decorator that adds all those flags to a command."""
    for flag in reversed(_FLAGS):  # decorators apply from the bottom up, and --help lists them from the top
        command = flag(command)
    return command
