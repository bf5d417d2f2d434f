"""What a sweep keeps of a point's summary, whose `devices` grow with their number, and what it reads from that."""

from edgeloop.results.device_figures import fairness_figures
from edgeloop.results.measures import MEASURES, WORST
from edgeloop.results.statistics import Summary

Figures = dict[str, float | None]  # by column

DEVICE_COLUMNS = ("power_w", "mean_delay_s", "on_time", "task_latency_p95_s", "energy_per_task_j", "dropped_share")

_MOST_DEVICES_KEPT = 20  # their figures then take about as much room as the rest of a summary
_WORST_OF = {"power_w": max, "on_time": min, "mean_delay_s": max, "task_latency_p95_s": max, "energy_per_task_j": max}
_JAIN_COLUMNS = {"power_w": "jain_power", "mean_delay_s": "jain_delay"}  # by their keys in a summary's `fairness`


def condense(summary: Summary) -> Summary:
    """Without `devices`, but with the worst of each figure, and with `device_figures` if the devices are few."""
    by_device = {name: _figures(device, DEVICE_COLUMNS) for name, device in summary["devices"].items()}
    condensed = {key: value for key, value in summary.items() if key != "devices"}
    for column, worst_of in _WORST_OF.items():
        values = [value for figures in by_device.values() if (value := figures[column]) is not None]
        condensed[WORST + column] = worst_of(values, default=None)
    if len(by_device) <= _MOST_DEVICES_KEPT:
        condensed["device_figures"] = by_device
    return condensed


def measures_of(condensed: Summary) -> Figures:
    """Each of `MEASURES`, or None where the summary lacks it, as one of the first release does."""
    return _figures(condensed, tuple(MEASURES))


def _figures(summary: Summary, columns: tuple[str, ...]) -> Figures:
    """From the summary of a run or of a device."""
    latency = summary.get("task_latency_s") or {}
    available = {f"task_latency_{statistic}_s": seconds for statistic, seconds in latency.items()} | summary
    tasks = summary.get("tasks", {})
    if tasks.get("submitted") and "dropped" in tasks:
        available["dropped_share"] = tasks["dropped"] / tasks["submitted"]
    for key, column in _JAIN_COLUMNS.items():
        available[column] = fairness_figures(summary, key).get("jain")
    return {column: available.get(column) for column in columns}
