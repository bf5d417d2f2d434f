"""`edgeloop doctor`"""

import click

from edgeloop.cli import options


@click.command()
@options.as_json
def doctor(as_json: bool) -> None:
    """Say what this machine can set and measure, and how to mend each lack.

    It changes nothing. Run it as the user that will run the agent. --json adds the raw readings for a bug
    report, without addresses or network names.

    \b
    Example:
      edgeloop doctor
    """
    import json
    from dataclasses import asdict

    from edgeloop.hardware.doctor import examine
    from edgeloop.hardware.raw import raw_readings, without_addresses
    from edgeloop.hardware.system import System
    from edgeloop.text import printable
    from edgeloop.version import __version__

    system = System()
    findings = examine(system)
    if as_json:
        report = {"version": 1, "edgeloop": __version__, "findings": list(map(asdict, findings))}
        click.echo(without_addresses(json.dumps(report | {"raw": raw_readings(system)}, indent=2)))
        return
    for finding in findings:
        mark = click.style("yes", fg="green") if finding.ok else click.style("no ", fg="yellow")
        click.echo(f"{finding.part:<12} {mark}  {printable(finding.detail)}")
        if finding.remedy:
            click.echo(f"{'':<18}fix: {finding.remedy}")
