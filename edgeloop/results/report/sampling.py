"""The sampling error of a run's means, by the method of batch means.

Tasks that queue behind one another are alike, so an error that took them as independent would be too small. The run is
cut into batches of equal time instead, and the error follows from how much the batches differ.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from edgeloop.model.types import Floats, Integers
from edgeloop.results.confidence import UPPER_QUANTILE, margin_of_mean
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.statistics import GROWING
from edgeloop.tasks.engine.times import NANOSECONDS

BATCHES = 10  # the usual least number: more would be shorter, and so less independent

_MIN_DELAYS_IN_A_BATCH = 5  # work stays for about one mean delay, so shorter batches would share much of it
_MIN_TASKS = 5 * BATCHES  # with fewer, the batches' means are far from normal


class Interval(NamedTuple):
    """A 95% confidence interval."""

    low: float
    high: float


class Intervals(NamedTuple):
    """Each is None where the run has no such figure, or cannot tell its error."""

    device_power: Interval | None = None  # W, modelled
    energy_per_task: Interval | None = None  # J, modelled
    mean_delay: Interval | None = None  # s
    task_latency: Interval | None = None  # s, of the mean
    on_time: Interval | None = None


class _SlotSums(NamedTuple):
    """By batch, over the devices that reported."""

    slots: Floats
    power: Floats  # W
    power_with_tasks: Floats  # W, of the devices that have whole tasks
    backlog: Floats  # bit
    arrivals: Floats  # bit


def why_no_intervals(data: PlotData) -> str | None:
    """What keeps the run from telling its sampling error, if anything."""
    summary = data.summary
    if GROWING in summary["warnings"]:
        return "the means do not settle while queues grow"
    if len(data.run.rows) < BATCHES:
        return f"it takes {BATCHES} slots"
    batch_duration = summary["duration_s"] / BATCHES
    if batch_duration < _MIN_DELAYS_IN_A_BATCH * summary["mean_delay_s"]:
        return f"it takes a run of {BATCHES * _MIN_DELAYS_IN_A_BATCH} times the mean delay"
    if summary["tasks"]["submitted"] and data.task_times.completed_count < _MIN_TASKS:
        return f"it takes {_MIN_TASKS} completed tasks"
    return None


def sampling_intervals(data: PlotData) -> Intervals:
    """Each is around the figure that the report gives."""
    if why_no_intervals(data):
        return Intervals()
    summary = data.summary
    sums = _slot_sums(data)
    tasks = data.run.tasks
    batches = _batches_of(data, tasks["arrival_slot"])
    is_completed = tasks["outcome"] != "failed"
    completed = _by_batch(batches, is_completed.astype(float))
    latencies = _by_batch(batches, np.where(is_completed, tasks["latency_s"], 0.0))
    return Intervals(
        device_power=ratio_interval(summary["device_power_w"], sums.power, sums.slots),
        energy_per_task=ratio_interval(summary.get("energy_per_task_j"), sums.power_with_tasks, completed),
        mean_delay=ratio_interval(summary["mean_delay_s"], sums.backlog, sums.arrivals),
        task_latency=ratio_interval(data.task_times.mean, latencies, completed),
        on_time=_on_time_interval(data, batches),
    )


def ratio_interval(value: float | None, numerators: Floats, denominators: Floats) -> Interval | None:
    """Around a `value` that is in proportion to the sum of the batches' numerators over that of their denominators."""
    if value is None or not numerators.any() or np.count_nonzero(denominators) < 2:
        return None
    ratio = numerators.sum() / denominators.sum()
    residuals = numerators - ratio * denominators
    margin = float(margin_of_mean(residuals) / numerators.mean() * value)
    return Interval(low=max(value - margin, 0.0), high=value + margin)


def wilson_interval(share: float, count: int) -> Interval:
    """Of a share of `count` independent trials. It has a width even if all of them succeeded."""
    z = float(ndtri(UPPER_QUANTILE))
    centre = (count * share + z**2 / 2) / (count + z**2)
    margin = z * math.sqrt(count * share * (1 - share) + z**2 / 4) / (count + z**2)
    return Interval(low=max(centre - margin, 0.0), high=min(centre + margin, 1.0))


def judged_count(data: PlotData) -> int:
    """The tasks that the share on time is of. The summaries of the first release count none."""
    return sum(data.summary["tasks"].get(key, 0) for key in ("on_time", "missed", "overdue"))


def _on_time_interval(data: PlotData, batches: Integers) -> Interval | None:
    """It covers Wilson's too, since batches that have no late task do not differ at all."""
    share = data.summary.get("on_time")
    if share is None:
        return None
    tasks = data.run.tasks
    has_deadline = ~np.isnan(tasks["deadline_s"])
    is_in_time = np.round(tasks["latency_s"] * NANOSECONDS) <= np.round(tasks["deadline_s"] * NANOSECONDS)
    is_on_time = is_in_time & (tasks["outcome"] != "failed")
    on_time = _by_batch(batches, is_on_time.astype(float))
    judged = _by_batch(batches, has_deadline.astype(float))

    wilson = wilson_interval(share, judged_count(data))
    of_batches = ratio_interval(share, on_time, judged) or wilson
    low = min(of_batches.low, wilson.low)
    high = max(of_batches.high, wilson.high)
    return Interval(low=low, high=min(high, 1.0))


def _slot_sums(data: PlotData) -> _SlotSums:
    devices = data.summary["devices"]
    has_tasks = np.array([devices[name].get("tasks", {}).get("submitted", 0) > 0 for name in data.run.devices])
    totals = np.zeros((len(_SlotSums._fields), BATCHES))
    for rows in data.run.blocks():
        batches = _batches_of(data, rows["slot"])
        power = rows["modelled_cpu_power_w"] + rows["modelled_radio_power_w"]
        backlog = rows["device_backlog_bits"] + rows["server_backlog_bits"]
        totals += _SlotSums(
            slots=_by_batch(batches, np.ones(len(rows))),
            power=_by_batch(batches, np.nansum(power, axis=1)),
            power_with_tasks=_by_batch(batches, np.nansum(power[:, has_tasks], axis=1)),
            backlog=_by_batch(batches, np.nansum(backlog, axis=1)),
            arrivals=_by_batch(batches, np.nansum(rows["arrived_bits"], axis=1)),
        )
    return _SlotSums(*totals)


def _batches_of(data: PlotData, slots: Floats) -> Integers:
    """A damaged run may have lost its last slots, and kept their tasks."""
    batches: Integers = slots.astype(np.int64) * BATCHES // data.summary["slots"]
    return batches.clip(max=BATCHES - 1)


def _by_batch(batches: Integers, values: Floats) -> Floats:
    return np.bincount(batches, weights=values, minlength=BATCHES).astype(float)
