"""A summary, in words for a newcomer."""

from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from edgeloop.files import as_json
from edgeloop.results.statistics import Summary
from edgeloop.text import printable, quantity

_MODES = {"simulation": "simulated", "lockstep": "in lockstep", "realtime": "in real time"}
_MOST_DEVICES = 10


def print_summary(summary: Summary, folder: Path | None, json: bool) -> None:
    if json:
        print(as_json(summary), end="")
        return
    console = Console(markup=False, highlight=False, emoji=False)
    length = f"{summary['slots']:,} slots, {quantity(summary['duration_s'], 's')} {_MODES[summary['mode']]}"
    ending = "" if summary["finished"] else ", cut short"
    console.print(printable(f"{summary['scenario']} under {summary['policy']}: {length}{ending}"), style="bold")
    facts = Table.grid(padding=(0, 2))
    for label, text in _facts(summary):
        facts.add_row(Text(label, style="cyan"), text)
    console.print("", facts, "", sep="")
    if len(summary["devices"]) <= _MOST_DEVICES:
        console.print(_device_table(summary), "")
    for warning in summary["warnings"]:
        console.print(f"Warning: {printable(warning)}", style="yellow")
    if folder is not None:
        console.print(printable(f"Recorded in {folder}; `edgeloop report` turns it into plots."), soft_wrap=True)


def offloaded_part(local: float, offloaded: float) -> str:
    return f"{offloaded / (local + offloaded):.0%}" if local + offloaded else "-"


def _facts(summary: Summary) -> list[tuple[str, str]]:
    def watts(key: str) -> str:
        return quantity(summary[key], "W")

    facts = [("Device power", f"{watts('device_power_w')} in all, modelled")]
    if summary["metered_devices"]:
        facts.append(("", f"{watts('metered_device_power_w')} metered, on {summary['metered_devices']} of them"))
    facts.append(("Server power", f"{watts('server_power_w')}, modelled"))
    if summary["metered_server_power_w"] is not None:
        facts.append(("", f"{watts('metered_server_power_w')} metered"))
    offloaded = offloaded_part(summary["local_bits"], summary["offloaded_bits"])
    facts += [
        ("Weighted power", f"{watts('weighted_power_w')}, the sum that the policy keeps low"),
        ("Mean delay", f"{quantity(summary['mean_delay_s'], 's')} in the queues, by Little's law"),
        (
            "Work",
            f"{quantity(summary['arrived_bits'], 'bit')} arrived; {offloaded} of the work done was offloaded",
        ),
    ]
    if (tasks := summary["tasks"])["submitted"] or tasks["refused"]:
        text = "{submitted:,} submitted: {completed_local:,} ran locally, {completed_remote:,} on the server, "
        text += "{failed:,} failed, {pending:,} pending" + ("; {refused:,} more refused" if tasks["refused"] else "")
        facts.append(("Tasks", text.format(**tasks)))
    if latency := summary["task_latency_s"]:
        median = quantity(latency["p50"], "s")
        tail = quantity(latency["p99"], "s")
        facts.append(("Task latency", f"half within {median}, 99% within {tail}"))
    if summary["mode"] == "realtime":
        facts.append(("Late slots", f"{summary['late_slots']:,} of {summary['slots']:,}"))
    troubles = {"fallback_slots": "Policy failed", "throttled_slots": "Throttled"}
    facts += [(label, f"in {summary[key]:,} slots") for key, label in troubles.items() if summary[key]]
    return facts


def _device_table(summary: Summary) -> Table:
    table = Table("device", box=None, pad_edge=False, header_style="cyan")
    for heading in ("modelled power", "mean delay", "offloaded"):
        table.add_column(heading, justify="right")
    for name, device in summary["devices"].items():
        offloaded = offloaded_part(device["local_bits"], device["offloaded_bits"])
        table.add_row(
            printable(name),
            quantity(device["power_w"], "W"),
            quantity(device["mean_delay_s"], "s"),
            offloaded,
        )
    return table
