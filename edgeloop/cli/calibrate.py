"""`edgeloop calibrate`: writes a profile, by measuring this machine or from a table of readings."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from edgeloop import limits
from edgeloop.cli import options
from edgeloop.errors import InputError

if TYPE_CHECKING:
    from edgeloop.calibration.result import Calibration

_MEASURING_FLAGS = {"meter", "receiver", "interface", "seconds", "workload_files", "samples", "sizes", "state_dir"}
_COLUMN_FLAGS = {"frequency", "power", "voltage", "current"}
_TABLE_FLAGS = _COLUMN_FLAGS | {"cores", "decimal", "encoding"}
_DEFAULT_SECONDS = 5.0  # for each measurement; a longer one gives a steadier median, and a step takes several
_MAX_SECONDS = 3600  # an hour for each measurement; more is surely a mistake


@click.command()
@options.output
@click.option("--meter", metavar="SPEC", help="Measure power with pmic, rapl, ina[:...] or command:COMMAND.")
@click.option("--receiver", metavar="COMMAND", help="Test the radio: prints this machine's dBm at the far end.")
@click.option("--interface", metavar="NAME", help="The Wi-Fi interface, where there are several.")
@click.option("--seconds", type=float, default=_DEFAULT_SECONDS, show_default=True, help="For each power measurement.")
@options.workloads
@click.option(
    "--sample",
    "samples",
    multiple=True,
    metavar="WORKLOAD=PATH",
    help="Time it on this file, or on a folder's files. Repeatable.",
)
@click.option(
    "--size",
    "sizes",
    multiple=True,
    metavar="SIZE",
    help="Time workloads without samples at this size, like 100kB. Repeatable.",
)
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

    It measures what a task of each workload costs; with cpufreq, how that follows the clock, and the time to switch;
    with a meter, the power at each step, by the number of busy cores.
    Without --output the profile goes to standard output. Name it in a scenario as cpu = { profile = "FILE" }.

    \b
    Examples:
      edgeloop calibrate --meter pmic --output my-pi.toml
      edgeloop calibrate --from power.csv --output cm4.toml
    """
    from edgeloop.calibration.result import as_profile

    if table:
        _refuse_flags(_MEASURING_FLAGS, reason="works only without --from")
    else:
        _refuse_flags(_TABLE_FLAGS, reason="works only with --from")
    if output:
        _check_output(output)  # before the measuring, which takes minutes

    calibration = _calibrate_from_table(table, flags) if table else _calibrate_this_machine(flags)
    if not output:
        click.echo(as_profile(calibration), nl=False)
        return
    with output.open("x", encoding="utf-8") as file:
        file.write(as_profile(calibration))
    _print_summary(calibration, output)


def _refuse_flags(names: set[str], reason: str) -> None:
    """Raises InputError if the user gave one of these flags, which would have no effect."""
    context = click.get_current_context()
    for flag in context.command.params:
        if flag.name in names and context.get_parameter_source(flag.name) is ParameterSource.COMMANDLINE:
            raise InputError(f"{flag.opts[0]} {reason}; leave it out")


def _check_output(output: Path) -> None:
    if os.path.lexists(output):
        raise InputError(f"{output} exists; remove it, or choose another --output")
    if not output.parent.is_dir() or not os.access(output.parent, os.W_OK):
        raise InputError(f"{output}: its folder is missing or read-only; choose another --output")


def _calibrate_from_table(table: Path, flags: dict[str, Any]) -> "Calibration":
    from edgeloop.calibration.table import calibrate_from
    from edgeloop.tables.options import TableOptions

    table_options = TableOptions(encoding=flags["encoding"], decimal=flags["decimal"], flags=True)
    columns = {name: flags[name] for name in _COLUMN_FLAGS}
    return calibrate_from(table, table_options, columns, cores=flags["cores"])


def _calibrate_this_machine(flags: dict[str, Any]) -> "Calibration":
    import signal
    import sys
    from contextlib import redirect_stdout
    from functools import partial

    from edgeloop.calibration.inputs import as_submitted, choose_inputs
    from edgeloop.calibration.machine import Plan, calibrate_machine
    from edgeloop.calibration.stopwatch import open_stopwatch
    from edgeloop.hardware.choice import HardwareChoice
    from edgeloop.hardware.operating_system import OperatingSystem
    from edgeloop.state_dirs import default_state_dir
    from edgeloop.tasks.workloads import load_workloads

    if not 0 < flags["seconds"] <= _MAX_SECONDS:
        raise InputError(f"--seconds: give a number above 0 and up to {_MAX_SECONDS}")
    for stop_signal in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop_signal, signal.default_int_handler)  # as Ctrl-C, so that the settings are restored
    state_dir = flags["state_dir"] or default_state_dir("calibrate")
    with redirect_stdout(sys.stderr):  # a user's file may print, and the profile may be going to standard output
        workloads = load_workloads(flags["workload_files"])
    plan = Plan(
        choice=HardwareChoice(interface=flags["interface"], meter=flags["meter"], state_dir=state_dir),
        inputs=as_submitted(choose_inputs(workloads, flags["samples"], flags["sizes"]), workloads),
        open_stopwatch=partial(open_stopwatch, flags["workload_files"]),
        seconds=flags["seconds"],
        receiver=flags["receiver"],
    )
    return calibrate_machine(plan, OperatingSystem(), progress=lambda line: click.echo(line, err=True))


def _print_summary(calibration: "Calibration", output: Path) -> None:
    from edgeloop.calibration.result import as_scenario_tables, fit_kappa
    from edgeloop.text import printable

    lines = list(calibration.notes)
    for cluster in calibration.clusters:
        fit = fit_kappa(cluster.cores, cluster.steps)
        if fit is not None:
            lines.append(
                f"Best kappa for the power above idle: {fit.kappa:.3g}, which is up to {fit.worst_error:.0%} off."
            )
    lines.append(f"Wrote {output}.")
    for line in lines:
        click.echo(printable(line), err=True)
    if calibration.workloads:
        click.echo("It holds the costs below. To use them without the profile, paste them into a scenario.", err=True)
        click.echo("Either way, remove the devices' own cycles_per_bit, which would outrank them.\n", err=True)
        click.echo(as_scenario_tables(calibration), nl=False)
