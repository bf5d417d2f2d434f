"""The `edgeloop` command."""

from importlib import import_module

import click

from edgeloop.cli.command import HELP_FLAGS, execute
from edgeloop.errors import suggest
from edgeloop.version import __version__

# Each is a module of this package, with a click command of the same name.
COMMANDS = [
    "run",
    "simulate",
    "init",
    "inspect",
    "monitor",
    "sweep",
    "compare",
    "bound",
    "reproduce",
    "report",
    "export",
    "replay",
    "submit",
    "doctor",
    "check",
    "calibrate",
    "restore",
    "keys",
]


class _LazyGroup(click.Group):
    """Imports a command's module only when it is asked for, and lists the commands in the order above."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = import_module(f"edgeloop.cli.{cmd_name}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name = args[0]
        if name not in COMMANDS and not name.startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"No such command {name!r}; {suggest(name, COMMANDS)}")
        return super().resolve_command(ctx, args)


@click.group(cls=_LazyGroup, context_settings=HELP_FLAGS)
@click.version_option(__version__, prog_name="edgeloop")
def edgeloop() -> None:
    """A hardware-in-the-loop testbed for computation offloading at the edge.

    \b
    Example:
      edgeloop run demo
    """


def main() -> None:
    execute(edgeloop)
