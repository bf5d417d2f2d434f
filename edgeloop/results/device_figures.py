"""How each device fared, as text for the printed summary and for the report."""

from collections.abc import Callable

from edgeloop.results.measures import format_index
from edgeloop.results.statistics import Summary
from edgeloop.text import percentage, printable, quantity

_MISSING = "-"  # as `quantity` writes a missing value

# Each cell, by its column's heading. The summaries of the first release have none of these keys.
_CELLS: dict[str, Callable[[Summary], str]] = {
    "on time": lambda device: percentage(device.get("on_time")),
    "p95": lambda device: quantity((device.get("task_latency_s") or {}).get("p95"), "s"),
    "per task": lambda device: quantity(device.get("energy_per_task_j"), "J"),
    "dropped": lambda device: f"{device['tasks']['dropped']:,}" if device["tasks"].get("dropped") else _MISSING,
    "oldest pending": lambda device: quantity(device.get("oldest_pending_s"), "s"),
    "handovers": lambda device: f"{device['handovers']:,}" if device.get("handovers") else _MISSING,
}


def optional_cells(devices: dict[str, Summary]) -> dict[str, dict[str, str]]:
    """By heading, and then by the device's name. A column that no device has a value for is left out."""
    columns = {heading: {name: cell(device) for name, device in devices.items()} for heading, cell in _CELLS.items()}
    return {heading: cells for heading, cells in columns.items() if set(cells.values()) != {_MISSING}}


def fairness_figures(summary: Summary, key: str) -> Summary:
    """One entry of `fairness`. It is empty if no device counted, or an earlier release stored the summary."""
    return summary.get("fairness", {}).get(key) or {}


def worst_device(summary: Summary, key: str, unit: str) -> str:
    """As in `310 mW at pi-3`."""
    figures = fairness_figures(summary, key)
    return f"{quantity(figures['worst'], unit)} at {printable(figures['worst_device'])}" if figures else _MISSING


def jains_index(summary: Summary, key: str) -> str:
    return format_index(fairness_figures(summary, key).get("jain"))
