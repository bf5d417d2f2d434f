"""`edgeloop keys` and its subcommands."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgeloop import limits
from edgeloop.cli import options
from edgeloop.errors import InputError
from edgeloop.text import printable

if TYPE_CHECKING:
    from edgeloop.protocol.keys import KeyFolder, KeyRole

# These names have their own role, whatever --role says.
_ROLE_BY_NAME: dict[str, "KeyRole"] = {"controller": "controller", "server": "server", "monitor": "monitor"}


@click.group()
def keys() -> None:
    """Make, enrol and revoke the keys that let machines take part.

    Each agent needs two files from the folder: its own NAME.key, and controller.pub.
    Without --keys, the folder is ./keys.

    \b
    Example:
      edgeloop keys make controller server monitor pi-0 pi-1 pi-2
    """


@keys.command()
@click.argument("names", nargs=-1, required=True)
@options.keys
@click.option(
    "--role",
    type=click.Choice(["device", "server", "monitor"]),
    default="device",
    show_default=True,
    help="For names other than controller, server and monitor.",
)
def make(names: tuple[str, ...], keys: Path | None, role: "KeyRole") -> None:
    """Make keys, and enrol them if the folder holds the controller's key.

    A name that has a key keeps it.

    \b
    Example:
      edgeloop keys make pi-3 --keys keys
    """
    folder = _key_folder(keys)
    for name in names:
        if not name or len(name) > limits.DEVICE_NAME_LENGTH or not name.isprintable():
            raise InputError(f"{name!r} is empty, too long or not printable; give the name as the scenario has it")
    # The others are enrolled only once the controller's key is there.
    controller_first = sorted(names, key=lambda name: name != "controller")
    for name in controller_first:
        if folder.public_path(name).exists() or folder.secret_path(name).exists():
            click.echo(f"{name} has a key already")
            continue
        key = folder.make(_ROLE_BY_NAME.get(name, role), name)
        message = f"made {folder.secret_path(name)}"
        if name != "controller" and folder.secret_path("controller").exists():
            folder.enrol(key)
            message += ", and enrolled it"
        click.echo(printable(message))


@keys.command()
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@options.keys
def enrol(files: tuple[Path, ...], keys: Path | None) -> None:
    """Admit public keys that were made on other machines.

    \b
    Example:
      edgeloop keys enrol pi-3.pub --keys keys
    """
    from edgeloop.protocol.keys import read_key

    public_keys = [read_key(path) for path in files]  # all first, so that one bad file enrols none
    for key in public_keys:
        _key_folder(keys).enrol(key)
        click.echo(printable(f"enrolled the {key.role} {key.name}"))


@keys.command()
@click.argument("names", nargs=-1, required=True)
@options.keys
def revoke(names: tuple[str, ...], keys: Path | None) -> None:
    """Shut keys out. A controller that runs from the folder cuts their connections off at once.

    \b
    Example:
      edgeloop keys revoke pi-3 --keys keys
    """
    for name in names:
        _key_folder(keys).revoke(name)
        click.echo(printable(f"revoked {name}"))


@keys.command("list")
@options.keys
def list_keys(keys: Path | None) -> None:
    """Show who is enrolled.

    \b
    Example:
      edgeloop keys list --keys keys
    """
    folder = _key_folder(keys)
    if not folder.folder.is_dir():
        raise InputError(f"{folder.folder}: no such folder; give --keys DIR, or start with `edgeloop keys make`")
    identities, problems = folder.enrolled()
    for public_key, (role, name) in identities.items():
        click.echo(printable(f"{name:<16} {role:<8} {public_key}"))
    for problem in problems:
        click.echo(printable(f"warning: {problem}"), err=True)


def _key_folder(path: Path | None) -> "KeyFolder":
    from edgeloop.protocol.keys import KeyFolder

    return KeyFolder(path or Path("keys"))
