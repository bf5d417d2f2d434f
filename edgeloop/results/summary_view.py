"""A run's summary, in words for a newcomer."""

from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from edgeloop.files import as_json
from edgeloop.results.device_figures import fairness_figures, jains_index, optional_cells, worst_device
from edgeloop.results.network_figures import server_cells
from edgeloop.results.statistics import Summary
from edgeloop.text import percentage, printable, quantity

_MODE_WORDS = {"simulation": "simulated", "lockstep": "in lockstep", "realtime": "in real time"}
_LATENCY_WORDS = {"mean": "mean", "p50": "half within", "p95": "95% within", "p99": "99% within"}
_FULL_COVERAGE = 0.99  # gaps of less than the rest cannot move a mean by much
_MAX_LISTED_DEVICES = 10  # with more, none is listed, as they would scroll the totals off a small terminal
_MAX_LISTED_SERVERS = 5  # likewise; of more, the busiest are listed


def print_summary(summary: Summary, folder: Path | None, json: bool) -> None:
    """Print it in words, or as JSON. `folder` is where the run was recorded, if it was."""
    if json:
        print(as_json(summary), end="")
        return
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(printable(_headline(summary)), style="bold")
    totals = Table.grid(padding=(0, 2))
    rows = _power_rows(summary) + _work_rows(summary) + _fairness_rows(summary) + _network_rows(summary)
    for label, text in rows + _slot_rows(summary):
        totals.add_row(Text(label, style="cyan"), text)
    console.print("", totals, "", sep="")
    if "servers" in summary:
        console.print(_server_table(summary), "")
    if len(summary["devices"]) <= _MAX_LISTED_DEVICES:
        console.print(_device_table(summary), "")
    for warning in summary["warnings"]:
        console.print(f"Warning: {printable(warning)}", style="yellow")
    if folder is not None:
        console.print(printable(f"Recorded in {folder}; `edgeloop report` turns it into plots."), soft_wrap=True)


def offloaded_fraction(local_bits: float, offloaded_bits: float) -> float | None:
    """How much of the work done was offloaded, or None if none was done."""
    done_bits = local_bits + offloaded_bits
    return offloaded_bits / done_bits if done_bits else None


def meter_gaps(summary: Summary) -> str | None:
    """What to say if a meter's readings leave out a part of the run."""
    coverage = summary.get("meter_coverage")
    if coverage is None or coverage >= _FULL_COVERAGE:
        return None
    return f"one meter's readings cover only {percentage(coverage)} of the time"


def offloaded_percentage(local_bits: float, offloaded_bits: float) -> str:
    """As in `62%`, or a dash if no work was done."""
    fraction = offloaded_fraction(local_bits, offloaded_bits)
    return "-" if fraction is None else f"{fraction:.0%}"


def _headline(summary: Summary) -> str:
    duration = quantity(summary["duration_s"], "s")
    mode = _MODE_WORDS[summary["mode"]]
    headline = f"{summary['scenario']} under {summary['policy']}: {summary['slots']:,} slots, {duration} {mode}"
    if not summary["finished"]:
        headline += ", cut short"
    return headline


def _power_rows(summary: Summary) -> list[tuple[str, str]]:
    """Each row is a label and its text. One with no label continues the row above."""

    def watts(key: str) -> str:
        return quantity(summary[key], "W")

    rows = [("Device power", f"{watts('device_power_w')} in all, modelled")]
    if summary["metered_devices"]:
        rows.append(("", f"{watts('metered_device_power_w')} metered, on {summary['metered_devices']} of them"))
    in_all = " in all" if len(summary.get("servers", ())) > 1 else ""
    rows.append(("Server power", f"{watts('server_power_w')}{in_all}, modelled"))
    if summary["metered_server_power_w"] is not None:
        rows.append(("", f"{watts('metered_server_power_w')} metered"))
    if gaps := meter_gaps(summary):
        rows.append(("Meter gaps", gaps))
    rows.append(("Weighted power", f"{watts('weighted_power_w')}, the sum that the policy keeps low"))
    return rows


def _work_rows(summary: Summary) -> list[tuple[str, str]]:
    delay = quantity(summary["mean_delay_s"], "s")
    arrived = quantity(summary["arrived_bits"], "bit")
    offloaded = offloaded_percentage(summary["local_bits"], summary["offloaded_bits"])
    rows = [
        ("Mean delay", f"{delay} over all bits, by Little's law"),
        ("Work", f"{arrived} arrived; {offloaded} of the work done was offloaded"),
    ]
    tasks = summary["tasks"]
    if tasks["submitted"] or tasks["refused"]:
        rows.append(("Tasks", _task_counts(tasks)))
    latency = summary["task_latency_s"]
    if latency:
        rows.append(("Task latency", _task_latencies(latency)))
    return rows + _task_outcome_rows(summary)


def _task_outcome_rows(summary: Summary) -> list[tuple[str, str]]:
    """The summaries of the first release have none of these."""
    rows = []
    if summary.get("on_time") is not None:
        rows.append(("On time", f"{percentage(summary['on_time'])} of the tasks with a deadline"))
    if summary.get("energy_per_task_j") is not None:
        energy = quantity(summary["energy_per_task_j"], "J")
        rows.append(("Energy", f"{energy} of the devices' for each completed task, with idle power"))
    if summary.get("oldest_pending_s") is not None:
        rows.append(("Still pending", f"the oldest task had waited {quantity(summary['oldest_pending_s'], 's')}"))
    return rows


def _task_latencies(latency: dict[str, float]) -> str:
    """The summaries of the first release lack the mean and the 95th percentile."""
    phrases = [f"{words} {quantity(latency[key], 's')}" for key, words in _LATENCY_WORDS.items() if key in latency]
    return ", ".join(phrases)


def _task_counts(tasks: dict[str, int]) -> str:
    failed = f"{tasks['failed']:,} failed"
    if tasks.get("dropped"):
        failed += f" ({tasks['dropped']:,} dropped)"
    text = (
        f"{tasks['submitted']:,} submitted: {tasks['completed_local']:,} ran locally, "
        f"{tasks['completed_remote']:,} on the server, {failed}, {tasks['pending']:,} pending"
    )
    if tasks["refused"]:
        text += f"; {tasks['refused']:,} more refused"
    return text


def _fairness_rows(summary: Summary) -> list[tuple[str, str]]:
    """There is no row for a single device, nor for a figure that is 0 at every device."""
    if len(summary["devices"]) == 1:
        return []
    return [
        (label, f"{worst_device(summary, key, unit)}; Jain's index {jains_index(summary, key)} (1 is even)")
        for label, key, unit in (("Most power", "power_w", "W"), ("Longest delay", "mean_delay_s", "s"))
        if fairness_figures(summary, key).get("worst")
    ]


def _network_rows(summary: Summary) -> list[tuple[str, str]]:
    if "handovers" not in summary:
        return []
    text = f"{summary['handovers']:,}"
    if summary["handovers"] and len(summary["devices"]) > 1:
        moved = sum(device["handovers"] > 0 for device in summary["devices"].values())
        text += f", by {moved:,} of {len(summary['devices']):,} devices"
    return [("Handovers", text)]


def _slot_rows(summary: Summary) -> list[tuple[str, str]]:
    """The counts of slots in which something went wrong."""
    rows = []
    if summary["mode"] == "realtime":
        rows.append(("Late slots", f"{summary['late_slots']:,} of {summary['slots']:,}"))
    if summary["fallback_slots"]:
        rows.append(("Policy failed", f"in {summary['fallback_slots']:,} slots"))
    if summary["throttled_slots"]:
        rows.append(("Throttled", f"in {summary['throttled_slots']:,} slots"))
    return rows


def _server_table(summary: Summary) -> Table:
    (name_heading, *headings), *rows = server_cells(summary)
    if len(rows) > _MAX_LISTED_SERVERS:
        name_heading = f"busiest {_MAX_LISTED_SERVERS} of {len(rows):,} servers"
    table = Table(name_heading, box=None, pad_edge=False, header_style="cyan")
    for heading in headings:
        table.add_column(heading, justify="right")
    for row in rows[:_MAX_LISTED_SERVERS]:
        table.add_row(*map(printable, row))
    return table


def _device_table(summary: Summary) -> Table:
    table = Table("device", box=None, pad_edge=False, header_style="cyan")
    optional_columns = optional_cells(summary["devices"])
    for heading in ("modelled power", "mean delay", "offloaded", *optional_columns):
        if optional_columns:
            heading = heading.replace(" ", "\n", 1)  # so that all fit in 80 columns
        table.add_column(heading, justify="right")
    for name, device in summary["devices"].items():
        table.add_row(
            printable(name),
            quantity(device["power_w"], "W"),
            quantity(device["mean_delay_s"], "s"),
            offloaded_percentage(device["local_bits"], device["offloaded_bits"]),
            *(cells[name] for cells in optional_columns.values()),
        )
    return table
