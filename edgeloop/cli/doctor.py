"""`edgeloop doctor`: reports what this machine can set and measure."""

import click

from edgeloop.cli import options

_REPORT_VERSION = 1  # of the JSON report
_PART_WIDTH = 12  # characters, which the longest name of a part fits in
_REMEDY_INDENT = " " * (_PART_WIDTH + len(" yes  "))  # puts a remedy under its problem


@click.command()
@click.option("--server", metavar="HOST", help="Check that the way to this server is over Wi-Fi.")
@options.as_json
def doctor(server: str | None, as_json: bool) -> None:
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
    from edgeloop.hardware.operating_system import OperatingSystem
    from edgeloop.hardware.raw_readings import raw_readings, without_addresses
    from edgeloop.text import printable
    from edgeloop.version import __version__

    operating_system = OperatingSystem()
    findings = examine(operating_system, server)
    if as_json:
        report = {
            "version": _REPORT_VERSION,
            "edgeloop": __version__,
            "findings": [asdict(finding) for finding in findings],
            "raw": raw_readings(operating_system),
        }
        click.echo(without_addresses(json.dumps(report, indent=2)))
        return
    for finding in findings:
        mark = click.style("yes", fg="green") if finding.ok else click.style("no ", fg="yellow")
        click.echo(f"{finding.part:<{_PART_WIDTH}} {mark}  {printable(finding.detail)}")
        if finding.remedy:
            click.echo(f"{_REMEDY_INDENT}fix: {printable(finding.remedy)}")
