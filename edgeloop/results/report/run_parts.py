"""The parts of a page about one run or several: the answer, warnings, tables and plots, in their order."""

from collections.abc import Iterator, Sequence
from typing import Any

from edgeloop.results.device_figures import jains_index, optional_cells, worst_device
from edgeloop.results.report import overlays, run_plots
from edgeloop.results.report.answer import answer_part
from edgeloop.results.report.network_parts import network_parts
from edgeloop.results.report.page import Heading, Part, Table, Warnings
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.power_delay import power_against_delay
from edgeloop.results.report.prediction import Predictor, prediction_table, why_not_comparable
from edgeloop.results.report.single_links import single_link_parts
from edgeloop.results.report.time_parts import time_by_part
from edgeloop.results.report.trust import trust_table, warnings_of
from edgeloop.results.run import Run
from edgeloop.results.statistics import Summary
from edgeloop.results.summary_view import offloaded_percentage
from edgeloop.text import percentage, quantity

# Both keep the page to a length that can be read.
_MAX_RUNS_WITH_DETAILS = 6  # with more runs, none gets plots and tables of its own
_MAX_EVENTS = 200  # of one run; `edgeloop export` has them all

_MISSING = "-"  # as `quantity` writes a missing value


def run_parts(runs: dict[str, Run], predict: Predictor) -> Iterator[Part]:
    """Each real-time run is shown beside the simulator's prediction for it."""
    recorded = [PlotData(run, name) for name, run in runs.items()]
    of_predictions = []
    with_predictions = []
    predictions = {}
    comparisons = []
    for data in recorded:
        with_predictions.append(data)
        if data.summary["mode"] != "realtime" or not data.has_slots:
            continue
        try:
            prediction = PlotData(predict(data.run), f"{data.name} (predicted)", prediction_of=data)
        except Exception as error:  # a trace may have moved, and a user's policy may raise anything
            of_predictions.append(f"{data.name}: the simulator has no prediction for it: {error}")
            continue
        with_predictions.append(prediction)
        predictions[data.name] = prediction
        comparisons.append(prediction_table(data, prediction))
        if objection := why_not_comparable(data):
            of_predictions.append(f"{data.name}: {objection}")

    # Only now, since a prediction is the first to read the run's scenario, which may be damaged.
    of_runs = [f"{data.name}: {text}" for data in recorded for text in warnings_of(data)]
    warnings = of_runs + of_predictions
    yield answer_part(recorded, warning_count=len(warnings))
    yield Warnings(warnings)
    yield trust_table(recorded, predictions)
    yield _summary_table(with_predictions, has_predictions=bool(comparisons))
    yield from comparisons
    has_details = len(recorded) <= _MAX_RUNS_WITH_DETAILS
    for data in recorded:
        if has_details and data.has_slots:
            yield from single_link_parts(data, predict)
    yield from _overlay_plots([data for data in with_predictions if data.has_slots])
    if has_details:
        for data in recorded:
            if len(with_predictions) > 1:
                yield Heading(data.name)
            yield from _details(data)


def _summary_table(runs: Sequence[PlotData], has_predictions: bool) -> Table:
    """A column for each run. A row that no run has a value for is left out."""
    columns = [_summary_column(data) for data in runs]
    names = [data.name for data in runs]
    rows = [["", *names]]
    for label in columns[0]:
        cells = [column[label] for column in columns]
        if any(cell != _MISSING for cell in cells):
            rows.append([label, *cells])
    caption = "A prediction is the simulator's, for the same scenario and seed." if has_predictions else ""
    return Table(title="Summary", caption=caption, rows=rows)


def _summary_column(data: PlotData) -> dict[str, str]:
    """One run's cells, by the label of their row."""
    summary = data.summary
    latency = summary["task_latency_s"] or {}
    return {
        "scenario": summary["scenario"],
        "policy": summary["policy"],
        "mode": summary["mode"],
        "length": f"{summary['slots']:,} slots, {quantity(summary['duration_s'], 's')}",
        "weighted power, modelled": quantity(summary["weighted_power_w"], "W"),
        "device power, modelled": quantity(summary["device_power_w"], "W"),
        "device power, metered": _metered_device_power(summary),
        "server power, modelled": quantity(summary["server_power_w"], "W"),
        "server power, metered": quantity(summary["metered_server_power_w"], "W"),
        "mean delay": quantity(summary["mean_delay_s"], "s"),
        "most power at a device, modelled": worst_device(summary, "power_w", "W"),
        "Jain's index of power": jains_index(summary, "power_w"),
        "longest mean delay at a device": worst_device(summary, "mean_delay_s", "s"),
        "Jain's index of delay": jains_index(summary, "mean_delay_s"),
        "servers": f"{len(summary['servers']):,}" if "servers" in summary else _MISSING,
        "handovers": f"{summary['handovers']:,}" if "handovers" in summary else _MISSING,
        "work arrived": quantity(summary["arrived_bits"], "bit"),
        "offloaded": offloaded_percentage(summary["local_bits"], summary["offloaded_bits"]),
        "tasks submitted": _task_count(summary, "submitted"),
        "tasks failed": _task_count(summary, "failed"),
        "of those, dropped": _task_count(summary, "dropped") if summary["tasks"].get("dropped") else _MISSING,
        "tasks pending": _task_count(summary, "pending"),
        "age of the oldest": quantity(summary.get("oldest_pending_s"), "s"),
        "on time": percentage(summary.get("on_time")),
        "device energy per task, modelled": quantity(summary.get("energy_per_task_j"), "J"),
        "task latency, mean": quantity(data.task_times.mean, "s"),
        "task latency, median": quantity(latency.get("p50"), "s"),
        "task latency, 95%": quantity(data.task_times.p95, "s"),
        "task latency, 99%": quantity(latency.get("p99"), "s"),
        "late slots": f"{summary['late_slots']:,}" if summary["mode"] == "realtime" else _MISSING,
    }


def _metered_device_power(summary: Summary) -> str:
    metered_devices = summary["metered_devices"]
    if not metered_devices:
        return _MISSING
    power = quantity(summary["metered_device_power_w"], "W")
    return f"{power}, on {metered_devices} of {len(summary['devices'])}"


def _task_count(summary: Summary, key: str) -> str:
    tasks = summary["tasks"]
    return f"{tasks[key]:,}" if tasks["submitted"] else _MISSING


def _overlay_plots(runs: Sequence[PlotData]) -> Iterator[Part]:
    if not runs:
        return
    yield power_against_delay(runs)
    yield overlays.backlog_over_time(runs)
    yield overlays.power_over_time(runs)
    latency_plot = overlays.latency_distribution(runs)
    if latency_plot is not None:
        yield latency_plot
    yield from time_by_part(runs)
    yield overlays.energy_by_part(runs)


def _details(data: PlotData) -> Iterator[Part]:
    """The plots and tables of one run alone."""
    if data.has_slots:
        yield from network_parts(data)
        yield run_plots.energy_by_device(data)
        yield run_plots.frequency_residency(data)
        timing_plot = run_plots.loop_timing(data)
        if timing_plot is not None:
            yield timing_plot
        yield _device_table(data.summary)
    if data.events:
        yield _event_table(data.events)


def _device_table(summary: Summary) -> Table:
    devices = summary["devices"]
    headings = ["device", "mean delay", "offloaded", "power, modelled"]
    if summary["metered_devices"]:
        headings.append("power, metered")
    optional_columns = optional_cells(devices)
    rows = [[*headings, *optional_columns]]
    for name in sorted(devices, key=lambda name: devices[name]["mean_delay_s"], reverse=True):
        device = devices[name]
        row = [
            name,
            quantity(device["mean_delay_s"], "s"),
            offloaded_percentage(device["local_bits"], device["offloaded_bits"]),
            quantity(device["power_w"], "W"),
        ]
        if summary["metered_devices"]:
            row.append(quantity(device["metered_power_w"], "W"))
        row += [cells[name] for cells in optional_columns.values()]
        rows.append(row)
    return Table(title="Devices", caption="The longest delay first.", rows=rows)


def _event_table(events: list[dict[str, Any]]) -> Table:
    rows = [["slot", "level", "text"]]
    for event in events[:_MAX_EVENTS]:
        rows.append([f"{event['slot']:,}", event["level"], event["text"]])
    caption = f"The first {_MAX_EVENTS} of {len(events):,}." if len(events) > _MAX_EVENTS else ""
    return Table(title="Events", caption=caption, rows=rows)
