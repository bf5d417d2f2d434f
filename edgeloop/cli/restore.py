"""`edgeloop restore`: restores the hardware settings that a killed agent had saved."""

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
    from edgeloop.hardware.operating_system import OperatingSystem
    from edgeloop.hardware.saved import StateDirInUseError, has_left_over, restore_left_over
    from edgeloop.state_dirs import state_home
    from edgeloop.text import printable

    folders = [state_dir] if state_dir else sorted(state_home().glob("*"))
    lines = []
    for folder in folders:
        try:
            for setting in restore_left_over(folder, OperatingSystem()):
                lines.append(f"restored {setting}")
            if has_left_over(folder):
                lines.append(f"{folder}: a CPU or an interface is switched off; run this again once it is back")
        except StateDirInUseError:
            lines.append(f"{folder}: its agent is running, and restores the settings when it stops")
    if not lines:
        lines.append(f"nothing to restore in {state_dir or state_home()}")
    for line in lines:
        click.echo(printable(line))
