"""Plots what `edgeloop inspect` has read, in characters."""

import numpy as np

from edgeloop.decibels import to_dbm
from edgeloop.model.streams import ROUNDING
from edgeloop.model.types import Floats
from edgeloop.results.text_plot import bar_plot, scatter_plot
from edgeloop.scenario.inspection import Inspection
from edgeloop.scenario.traces import ChannelTrace
from edgeloop.scenario.traces.recording import Recording, held_means
from edgeloop.text import quantity

_WIDTH = 64  # columns, which with the labels fit a terminal of 80
_FLOOR_BELOW_DB = 5  # under the weakest signal, so that it stands clear of an outage


def plot_inspection(found: Inspection) -> list[str]:
    """A title, and the plot."""
    recording = found.recording
    if found.kind == "positions":
        return ["Places, with north or y upwards:", *scatter_plot(recording.values, _WIDTH)]
    length = recording.length or 1.0  # a single row has none
    edges = np.linspace(0, length, _WIDTH + 1)
    ends = {"left": "0 s", "right": quantity(length, "s")}
    if isinstance(found.section, ChannelTrace):
        title, levels, unit = _signal_levels(recording, found.section, edges)
        lowest = float(np.nanmin(levels, initial=0)) - _FLOOR_BELOW_DB
        return [title, *bar_plot(levels, lowest, lambda level: f"{level:.0f} {unit}", **ends)]

    if found.kind == "throughput":
        rates = _means(recording.seconds, recording.values, edges)
        title = f"Throughput, with a mean of {quantity(rates.mean(), 'bit/s')}:"
    else:
        rates = np.histogram(recording.seconds, edges, weights=recording.values)[0] / edges[1]
        count = len(recording.values)
        tasks = f"{count:,} tasks of {quantity(recording.values.sum() / max(count, 1), 'bit')}"
        title = f"Load of {tasks}, with a mean of {quantity(rates.mean(), 'bit/s')}:"
    return [title, *bar_plot(np.where(rates > 0, rates, np.nan), 0.0, lambda rate: quantity(rate, "bit/s"), **ends)]


def _signal_levels(recording: Recording, section: ChannelTrace, edges: Floats) -> tuple[str, Floats, str]:
    """The title, the mean level in each column while there was a signal, and the unit of those."""
    is_rssi = section.gain is None and section.tx_power is None
    has_signal = recording.values > 0
    gains_db = 10 * np.log10(np.where(has_signal, recording.values, 1.0))
    levels = gains_db + (to_dbm(section.ap_tx_power) if is_rssi else 0.0)
    share_with_signal = _means(recording.seconds, has_signal.astype(float), edges)
    sums = _means(recording.seconds, np.where(has_signal, levels, 0.0), edges)
    means = sums / np.where(share_with_signal > ROUNDING, share_with_signal, np.nan)
    title = f"{'RSSI' if is_rssi else 'Gain'}, with no signal for {1 - share_with_signal.mean():z.0%} of the time:"
    return title, means, "dBm" if is_rssi else "dB"


def _means(seconds: Floats, values: Floats, edges: Floats) -> Floats:
    return held_means(seconds, values, starts=edges[:-1], width=edges[1])
