"""`edgeloop restore`"""

from pathlib import Path

import click

from edgeloop.cli import options


@click.command()
@options.state_dir
def restore(state_dir: Path | None) -> None:
    """Put back the CPU and Wi-Fi settings that a killed agent left.

    Without --state-dir it looks in each of this user's default state folders. A running agent is left alone.

    \b
    Example:
      edgeloop restore --state-dir /var/lib/edgeloop/device
    """
    from edgeloop.hardware.saved import InUse, restore_left_over
    from edgeloop.hardware.system import System
    from edgeloop.state_dirs import state_home
    from edgeloop.text import printable

    lines = []
    for folder in [state_dir] if state_dir else sorted(state_home().glob("*")):
        try:
            lines += [f"restored {setting}" for setting in restore_left_over(folder, System())]
        except InUse:
            lines.append(f"{folder}: its agent is running, and restores the settings when it stops")
    for line in lines or [f"nothing to restore in {state_dir or state_home()}"]:
        click.echo(printable(line))
