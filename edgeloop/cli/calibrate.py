"""`edgeloop calibrate`: writes a profile of a machine, or fits the radio to a link's readings."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from edgeloop import limits, units
from edgeloop.cli import options
from edgeloop.errors import InputError

if TYPE_CHECKING:
    from edgeloop.calibration.link_table import LinkTableChoices
    from edgeloop.calibration.result import Calibration

_RADIO_FLAGS = {"receiver", "send_to", "interface"}
_WORKLOAD_FLAGS = {"workload_files", "samples", "sizes"}
_MEASURING_FLAGS = _RADIO_FLAGS | _WORKLOAD_FLAGS | {"meter", "cpus", "seconds", "state_dir"}
_COLUMN_FLAGS = {"frequency", "power", "voltage", "current", "cluster"}
_POWER_TABLE_FLAGS = _COLUMN_FLAGS | {"cores"}
_READING_FLAGS = {"decimal", "encoding"}  # for any table
_LINK_COLUMN_FLAGS = {"rssi", "no_signal", "rate", "rate_unit", "bytes_column", "interval"}
_LINK_TABLE_FLAGS = _LINK_COLUMN_FLAGS | {"tx_power", "ap_tx_power", "bandwidth"}  # a run's record settles all these
_DEFAULT_SECONDS = 5.0  # for each measurement; a longer one gives a steadier median, and a step takes several
_MAX_SECONDS = 3600  # an hour for each measurement; more is surely a mistake
# Wide bounds in SI units, which catch a number that was typed without its unit.
_TX_POWER_RANGE = (1e-6, 5.0)
_BANDWIDTH_RANGE = (1e3, 1e10)
_INTERVAL_RANGE = (1e-6, _MAX_SECONDS)


@click.command()
@options.output
@click.option("--meter", metavar="SPEC", help="Measure power with pmic, rapl, ina, hwmon or command:COMMAND.")
@options.cpus
@click.option("--send-to", metavar="HOST", help="With --meter: measure the radio's draw while it sends to this host.")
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
@click.option(
    "--from",
    "tables",
    multiple=True,
    type=options.PATH,
    metavar="PATH",
    help="Fit CSVs of power, or a folder of them. Repeatable.",
)
@click.argument("more_tables", nargs=-1, type=options.PATH, metavar="[PATH]...")
@click.option("--frequency", metavar="COLUMN", help="With --from: the clock, if its heading is not plain.")
@click.option("--power", metavar="COLUMN", help="With --from: the power.")
@click.option("--voltage", metavar="COLUMN", help="With --from: the voltage, in place of a power.")
@click.option("--current", metavar="COLUMN", help="With --from: the current, in place of a power.")
@click.option("--cluster", metavar="COLUMN", help="With --from: which cluster each row is of.")
@click.option("--cores", type=click.IntRange(1, limits.CORES), metavar="N", help="With --from: the busy cores.")
@click.option("--link", type=options.PATH, metavar="PATH", help="Fit [radio] to a CSV of goodput, or to a run folder.")
@click.option(
    "--where", multiple=True, metavar="COLUMN=VALUE", help="With --from or --link: keep only such rows. Repeatable."
)
@click.option("--rssi", metavar="COLUMN", help="With --link: the signal in dBm, if its heading is not plain.")
@click.option("--no-signal", metavar="VALUE", help="With --link: what marks a missing RSSI, like -100.")
@click.option("--rate", metavar="COLUMN", help="With --link: the goodput.")
@click.option("--rate-unit", metavar="UNIT", help="With --link: the goodput's unit, like Mbit/s.")
@click.option("--bytes", "bytes_column", metavar="COLUMN", help="With --link: the bytes carried, in place of a rate.")
@click.option("--interval", metavar="TIME", help="With --bytes: the time that each row covers, like 1s.")
@click.option("--tx-power", metavar="POWER", help="With --link: the sender's power, if it is not the access point.")
@click.option("--ap-tx-power", metavar="POWER", help="With --link: the access point's power, if not 20dBm.")
@click.option("--bandwidth", metavar="FREQUENCY", help="With --link: the channel's width, if not 20MHz.")
@click.option("--decimal", type=click.Choice([".", ","]), help="For a CSV: the decimal mark, if in doubt.")
@click.option("--encoding", metavar="NAME", help="For a CSV: the code page, if not Unicode.")
def calibrate(
    output: Path | None, tables: tuple[Path, ...], more_tables: tuple[Path, ...], link: Path | None, **flags: Any
) -> None:
    """Write a profile of this machine or of one that was measured elsewhere, or fit a link.

    It measures what a task of each workload costs; with cpufreq, how that follows the clock, and the time to switch;
    with a meter, the power at each step, by the number of busy cores.
    Without --output the profile goes to standard output. Name it in a scenario as cpu = { profile = "FILE" }.

    With --link it fits the link's rate against RSSI instead, and writes the [radio] keys to paste into a scenario.

    \b
    Examples:
      edgeloop calibrate --meter pmic --output my-pi.toml
      edgeloop calibrate --from power.csv --output cm4.toml
      edgeloop calibrate --link goodput.csv --output radio.toml
    """
    from edgeloop.calibration.result import as_profile

    if more_tables and not tables:  # a shell makes `--from *.csv` one flag and many paths
        raise InputError(f"{more_tables[0]}: say what it holds, with --from or --link")
    _refuse_idle_flags(bool(tables), link)
    if output:
        _check_output(output)  # before the measuring, which takes minutes
    if link:
        _calibrate_link(link, flags, output)
        return

    calibration = _calibrate_from_tables(tables + more_tables, flags) if tables else _calibrate_this_machine(flags)
    if not output:
        for note in calibration.notes:
            if note.startswith(("Read", "Doubtful")):  # the profile may be going to a file, unread
                click.echo(note, err=True)
        click.echo(as_profile(calibration), nl=False)
        return
    with output.open("x", encoding="utf-8") as file:
        file.write(as_profile(calibration))
    _print_summary(calibration, output)


def _refuse_idle_flags(has_tables: bool, link: Path | None) -> None:
    """Raises InputError for a flag that belongs to another way of calibrating."""
    if link:
        _refuse_flags(_MEASURING_FLAGS | _POWER_TABLE_FLAGS | {"tables"}, reason="works only without --link")
        if link.is_dir():
            _refuse_flags(_LINK_TABLE_FLAGS | _READING_FLAGS, reason="is for a table, and a run folder needs none")
        return
    _refuse_flags(_LINK_TABLE_FLAGS, reason="works only with --link")
    if has_tables:
        _refuse_flags(_MEASURING_FLAGS, reason="works only without --from")
    else:
        _refuse_flags(_POWER_TABLE_FLAGS, reason="works only with --from")
        _refuse_flags(_READING_FLAGS | {"where"}, reason="works only with --from or --link")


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


def _calibrate_from_tables(tables: tuple[Path, ...], flags: dict[str, Any]) -> "Calibration":
    from edgeloop.calibration.table import calibrate_from
    from edgeloop.tables.markers import as_conditions
    from edgeloop.tables.options import TableOptions

    table_options = TableOptions(encoding=flags["encoding"], decimal=flags["decimal"], flags=True)
    columns = {name: flags[name] for name in _COLUMN_FLAGS}
    where = as_conditions(_read_conditions(flags["where"]))
    return calibrate_from(tables, table_options, columns, cores=flags["cores"], where=where)


def _calibrate_link(link: Path, flags: dict[str, Any], output: Path | None) -> None:
    from edgeloop.calibration.link_fit import fit_link
    from edgeloop.calibration.link_report import as_radio_table, describe_fit
    from edgeloop.calibration.link_run import samples_from_run
    from edgeloop.calibration.link_table import samples_from_table
    from edgeloop.tables.options import TableOptions

    if link.is_dir():
        samples = samples_from_run(link, _read_conditions(flags["where"]))
    else:
        table_options = TableOptions(encoding=flags["encoding"], decimal=flags["decimal"], flags=True)
        samples = samples_from_table(link, table_options, _link_table_choices(flags))
    radio = fit_link(samples)
    click.echo("\n".join(describe_fit(radio, samples)) + "\n", err=True)
    keys = as_radio_table(radio, samples)
    click.echo(keys, nl=False)
    if output:
        with output.open("x", encoding="utf-8") as file:
            file.write(keys)
        click.echo(f"Wrote {output}.", err=True)


def _link_table_choices(flags: dict[str, Any]) -> "LinkTableChoices":
    from edgeloop.calibration.link_table import LinkTableChoices

    if flags["bytes_column"]:
        _refuse_flags({"rate", "rate_unit"}, reason="works only without --bytes")
        if flags["interval"] is None:
            raise InputError("--bytes needs the time that each row covers; give it, as in --interval 1s")
    else:
        _refuse_flags({"interval"}, reason="works only with --bytes")
    try:
        rate_unit = units.BITRATE.to_si(1, flags["rate_unit"]) if flags["rate_unit"] else None
    except ValueError as error:
        raise InputError(f"--rate-unit: {error}, without the number") from None
    return LinkTableChoices(
        where=_read_conditions(flags["where"]),
        rssi_column=flags["rssi"],
        no_signal=flags["no_signal"],
        rate_column=flags["rate"],
        rate_unit=rate_unit,
        bytes_column=flags["bytes_column"],
        interval=_read_quantity("--interval", flags["interval"], units.TIME, _INTERVAL_RANGE),
        tx_power=_read_quantity("--tx-power", flags["tx_power"], units.POWER, _TX_POWER_RANGE),
        ap_tx_power=_read_quantity("--ap-tx-power", flags["ap_tx_power"], units.POWER, _TX_POWER_RANGE),
        bandwidth=_read_quantity("--bandwidth", flags["bandwidth"], units.FREQUENCY, _BANDWIDTH_RANGE),
    )


def _read_conditions(pairs: tuple[str, ...]) -> dict[str, list[str]]:
    """The values of each column that --where names."""
    conditions: dict[str, list[str]] = {}
    for pair in pairs:
        column, equals_sign, value = pair.partition("=")
        if not column.strip() or not equals_sign:
            raise InputError(f"--where {pair}: write COLUMN=VALUE, as in --where device=pi-0")
        conditions.setdefault(column.strip(), []).append(value.strip())
    return conditions


def _read_quantity(
    flag: str, text: str | None, dimension: units.Dimension, bounds: tuple[float, float]
) -> float | None:
    if text is None:
        return None
    try:
        value = dimension.parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    least, most = bounds
    if not least <= value <= most:
        raise InputError(f'{flag}: {text} is out of range; check it, and give its unit, as in "{dimension.example}"')
    return value


def _calibrate_this_machine(flags: dict[str, Any]) -> "Calibration":
    import signal
    import sys
    from contextlib import redirect_stdout
    from functools import partial

    from edgeloop.calibration.inputs import as_submitted, choose_inputs
    from edgeloop.calibration.machine import Plan, calibrate_machine
    from edgeloop.calibration.stopwatch import open_stopwatch
    from edgeloop.hardware.choice import HardwareChoice
    from edgeloop.hardware.cores import cpus_of_flag
    from edgeloop.hardware.operating_system import OperatingSystem
    from edgeloop.state_dirs import default_state_dir
    from edgeloop.tasks.workloads import load_workloads

    if not 0 < flags["seconds"] <= _MAX_SECONDS:
        raise InputError(f"--seconds: give a number above 0 and up to {_MAX_SECONDS}")
    if not flags["meter"]:
        _refuse_flags({"send_to"}, reason="works only with --meter")
    cpus = cpus_of_flag(flags["cpus"])
    for stop_signal in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop_signal, signal.default_int_handler)  # as Ctrl-C, so that the settings are restored
    state_dir = flags["state_dir"] or default_state_dir("calibrate")
    with redirect_stdout(sys.stderr):  # a user's file may print, and the profile may be going to standard output
        workloads = load_workloads(flags["workload_files"])
    plan = Plan(
        choice=HardwareChoice(interface=flags["interface"], meter=flags["meter"], cpus=cpus, state_dir=state_dir),
        inputs=as_submitted(choose_inputs(workloads, flags["samples"], flags["sizes"]), workloads),
        open_stopwatch=partial(open_stopwatch, flags["workload_files"]),
        seconds=flags["seconds"],
        receiver=flags["receiver"],
        send_to=flags["send_to"],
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
