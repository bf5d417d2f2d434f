"""What a report opens with: each run's energy, latency and share on time."""

from collections.abc import Iterator, Sequence

from edgeloop.results.measures import SHARE
from edgeloop.results.report.page import Answer, Result, Table
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.sampling import Interval, Intervals, judged_count, sampling_intervals
from edgeloop.results.report.style import in_one_unit
from edgeloop.results.statistics import GROWING, Summary
from edgeloop.text import percentage, quantity

_MODE_WORDS = {"simulation": "simulated", "lockstep": "in lockstep", "realtime": "live"}
_MISSING = "-"  # as `quantity` writes a missing value


def answer_part(runs: Sequence[PlotData], warning_count: int) -> Answer | Table:
    """Large figures for one run, or a table with a column for each of several."""
    results_by_run = [results_of(run) for run in runs]
    sentences = []
    if warning_count:
        sentences.append(f"Read the {'warnings' if warning_count > 1 else 'warning'} below.")
    if any(result.interval for results in results_by_run for result in results):
        sentences.append("A range is a 95% interval for the sampling error alone.")
    caption = " ".join(sentences)
    if len(runs) == 1:
        return Answer(title=_description(runs[0].summary), caption=caption, results=results_by_run[0])

    columns = [{result.label: _cell(result) for result in results} for results in results_by_run]
    labels = dict.fromkeys(label for column in columns for label in column)
    rows = [["", *(run.name for run in runs)], ["run", *(_description(run.summary) for run in runs)]]
    rows += [[label, *(column.get(label, _MISSING) for column in columns)] for label in labels]
    return Table(title="Energy and latency", caption=caption, rows=rows)


def results_of(data: PlotData) -> list[Result]:
    """Energy, latency and the share on time come first. A run without a slot has none."""
    if not data.has_slots:
        return []
    intervals = sampling_intervals(data)
    first_energy, *other_energies = _modelled_energies(data, intervals)
    first_latency, *other_latencies = _latencies(data, intervals)
    on_time = _on_time(data, intervals)
    return [first_energy, first_latency, on_time, *_metered_powers(data.summary), *other_latencies, *other_energies]


def _description(summary: Summary) -> str:
    """For example `cameras under target-latency, 60 s simulated`."""
    duration = quantity(summary["duration_s"], "s")
    text = f"{summary['scenario']} under {summary['policy']}, {duration} {_MODE_WORDS[summary['mode']]}"
    if GROWING in summary["warnings"]:
        text += ", with queues still growing"
    return text


def _modelled_energies(data: PlotData, intervals: Intervals) -> Iterator[Result]:
    summary = data.summary
    if summary.get("energy_per_task_j") is not None:
        yield Result(
            label="device energy per task, modelled",
            value=quantity(summary["energy_per_task_j"], "J"),
            interval=_range(intervals.energy_per_task, "J"),
            note="per completed task, with idle power",
        )
    yield Result(
        label="device power, modelled",
        value=quantity(summary["device_power_w"], "W"),
        interval=_range(intervals.device_power, "W"),
        note=f"of all devices: {quantity(data.device_energy, 'J')} over the run",
    )
    yield Result(
        label="server power, modelled",
        value=quantity(summary["server_power_w"], "W"),
        note=f"{quantity(data.server_energy, 'J')} over the run",
    )


def _metered_powers(summary: Summary) -> Iterator[Result]:
    """A meter's figure always says how many machines it is of."""
    if summary["metered_devices"]:
        yield Result(
            label="device power, metered",
            value=quantity(summary["metered_device_power_w"], "W"),
            scope=f"on {summary['metered_devices']:,} of {len(summary['devices']):,}",
        )
    if summary["metered_server_power_w"] is not None:
        servers = summary.get("servers", {}).values()
        metered_count = sum(server["metered_power_w"] is not None for server in servers)
        yield Result(
            label="server power, metered",
            value=quantity(summary["metered_server_power_w"], "W"),
            scope=f"on {metered_count:,} of {len(servers):,}" if len(servers) > 1 else "",
        )


def _latencies(data: PlotData, intervals: Intervals) -> Iterator[Result]:
    """The delay of bits is given wherever the latency of tasks would leave a device's work out."""
    times = data.task_times
    if times.mean is not None:
        yield Result(
            label="task latency, mean",
            value=quantity(times.mean, "s"),
            interval=_range(intervals.task_latency, "s"),
            note="from arrival until the result was back",
        )
        yield Result(label="task latency, 95%", value=quantity(times.p95, "s"), note="of the completed tasks")
    devices = data.summary["devices"].values()
    is_left_out = [device["mean_delay_s"] > 0 and device.get("task_latency_s", {}) is None for device in devices]
    if times.mean is None or any(is_left_out):
        has_work = data.summary["arrived_bits"] > 0
        yield Result(
            label="mean delay",
            value=quantity(data.summary["mean_delay_s"], "s") if has_work else _MISSING,
            interval=_range(intervals.mean_delay, "s"),
            note="over all bits, by Little's law" if has_work else "no work arrived",
        )


def _on_time(data: PlotData, intervals: Intervals) -> Result:
    share = data.summary.get("on_time")
    if share is None:
        return Result(label="on time", value=_MISSING, note="no deadline was met or missed")
    return Result(
        label="on time",
        value=percentage(share),
        interval=_range(intervals.on_time, SHARE),
        note=f"{data.summary['tasks']['on_time']:,} of {judged_count(data):,} tasks with a deadline",
    )


def _range(interval: Interval | None, unit: str) -> str:
    if interval is None:
        return ""
    if unit == SHARE:
        return f"{percentage(interval.low)} to {percentage(interval.high)}"
    low, high = in_one_unit(interval, unit)
    return f"{low.split()[0]} to {high}"  # the unit only once


def _cell(result: Result) -> str:
    """For example `232 ms (229 to 235 ms)`, or `2.5 W (on 1 of 4)`."""
    aside = result.interval or result.scope
    return f"{result.value} ({aside})" if aside else result.value
