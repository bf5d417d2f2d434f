"""`edgeloop calibrate`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from edgeloop import limits
from edgeloop.cli import options
from edgeloop.errors import InputError

if TYPE_CHECKING:
    from edgeloop.calibration.result import Calibration

_MEASURING = {"meter", "receiver", "interface", "seconds", "workload_files", "state_dir"}
_READING = {"frequency", "power", "voltage", "current", "cores", "decimal", "encoding"}


@click.command()
@options.output
@click.option("--meter", metavar="SPEC", help="Measure power with pmic, rapl, ina[:...] or command:COMMAND.")
@click.option("--receiver", metavar="COMMAND", help="Test the radio: prints this machine's dBm at the far end.")
@click.option("--interface", metavar="NAME", help="The Wi-Fi interface, where there are several.")
@click.option("--seconds", type=float, default=5.0, show_default=True, help="For each power measurement.")
@options.workloads
@options.state_dir
@click.option("--from", "table", type=options.PATH, metavar="FILE", help="Fit a CSV of readings; measure nothing.")
@click.option("--frequency", metavar="COLUMN", help="With --from: the clock, if its heading is not plain.")
@click.option("--power", metavar="COLUMN", help="With --from: the power.")
@click.option("--voltage", metavar="COLUMN", help="With --from: the voltage, in place of a power.")
@click.option("--current", metavar="COLUMN", help="With --from: the current, in place of a power.")
@click.option("--cores", type=click.IntRange(1, limits.CORES), metavar="N", help="With --from: the busy cores.")
@click.option("--decimal", type=click.Choice([".", ","]), help="With --from: the decimal mark, if in doubt.")
@click.option("--encoding", metavar="NAME", help="With --from: the code page, if not Unicode.")
def calibrate(output: Path | None, table: Path | None, **flags: Any) -> None:
    """Write a profile of this machine, or of one that was measured elsewhere.

    It measures cycles per bit; with cpufreq, the time to switch; with a meter, the power at each step.
    Without --output the profile goes to standard output. Name it in a scenario as cpu = { profile = "FILE" }.

    \b
    Examples:
      edgeloop calibrate --meter pmic --output my-pi.toml
      edgeloop calibrate --from power.csv --output cm4.toml
    """
    import os

    from edgeloop.calibration.result import as_profile, fit_kappa
    from edgeloop.text import printable

    _refuse_idle_flags(_MEASURING if table else _READING, "without" if table else "with")
    # Before the measuring, which takes minutes.
    if output and os.path.lexists(output):
        raise InputError(f"{output} exists; remove it, or choose another --output")
    if output and not (output.parent.is_dir() and os.access(output.parent, os.W_OK)):
        raise InputError(f"{output}: its folder is missing or read-only; choose another --output")

    found = _read(table, flags) if table else _measure(flags)
    if not output:
        click.echo(as_profile(found), nl=False)
        return
    with output.open("x", encoding="utf-8") as file:
        file.write(as_profile(found))
    lines = list(found.notes)
    for cluster in found.clusters:
        if fit := fit_kappa(cluster.cores, cluster.steps):
            lines.append(f"Best kappa for the power above idle: {fit[0]:.3g}, which is up to {fit[1]:.0%} off.")
    for line in [*lines, f"Wrote {output}."]:
        click.echo(printable(line), err=True)


def _refuse_idle_flags(names: set[str], word: str) -> None:
    context = click.get_current_context()
    for flag in context.command.params:
        if flag.name in names and context.get_parameter_source(flag.name) is ParameterSource.COMMANDLINE:
            raise InputError(f"{flag.opts[0]} works only {word} --from; leave it out")


def _read(table: Path, flags: dict[str, Any]) -> "Calibration":
    from edgeloop.calibration.table import calibrate_from
    from edgeloop.tables.options import TableOptions

    return calibrate_from(table, TableOptions(flags["encoding"], flags["decimal"], flags=True), flags, flags["cores"])


def _measure(flags: dict[str, Any]) -> "Calibration":
    import signal

    from edgeloop.calibration.machine import Plan, calibrate_machine
    from edgeloop.hardware.choice import HardwareChoice
    from edgeloop.hardware.system import System
    from edgeloop.state_dirs import default_state_dir
    from edgeloop.tasks.workloads import load_workloads

    if not 0 < flags["seconds"] <= 3600:
        raise InputError("--seconds: give a number above 0 and up to 3600")
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)  # so that the settings are put back
    state_dir = flags["state_dir"] or default_state_dir("calibrate")
    choice = HardwareChoice(interface=flags["interface"], meter=flags["meter"], state_dir=state_dir)
    plan = Plan(choice, load_workloads(flags["workload_files"]), flags["seconds"], flags["receiver"])
    return calibrate_machine(plan, System(), lambda line: click.echo(line, err=True))
