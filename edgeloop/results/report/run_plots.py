"""Plots of one run: its devices' energy, its clocks, and the controller's timing."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator, PercentFormatter

from edgeloop.model.types import Floats
from edgeloop.results.report.page import Plot
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.style import (
    COLOURS,
    REFERENCE_COLOUR,
    add_legend,
    as_label,
    in_one_unit,
    label_axis,
    nested_line_width,
    new_figure,
)

# How much fits on a plot while its labels stay legible
_MAX_NAMED_DEVICES = 24
_MAX_DISTINCT_FREQUENCIES = 16  # more are grouped into bands
_MAX_FREQUENCY_BANDS = 12
_MAX_HORIZONTAL_TICK_LABELS = 6  # more are slanted, so that they do not overlap

_MIN_LABELLED_FRACTION = 0.005  # less would be written as 0%
_DARK_CELL_FRACTION = 0.5  # a cell with more is dark enough to need white text
_TIMING_MARKERS = "x+"  # open, so that one shows through the other
_TAIL_POINTS = 200  # enough for a smooth curve, however long the run


class _Residency(NamedTuple):
    labels: list[str]  # of the frequencies, or of their bands
    fractions: Floats  # of the time, by [CPU, frequency]


def energy_by_device(data: PlotData) -> Plot:
    count = len(data.run.devices)
    highest_first = np.argsort(-(data.cpu_energy + data.radio_energy), kind="stable")
    cpu = data.cpu_energy[highest_first]
    radio = data.radio_energy[highest_first]
    metered = data.metered_energy[highest_first]

    figure, (axes,) = new_figure(row_height=1.0 + 0.2 * min(count, _MAX_NAMED_DEVICES))
    cpu_style: dict[str, Any] = {"color": COLOURS[0], "label": "CPU, modelled"}
    radio_style: dict[str, Any] = {"color": COLOURS[1], "label": "radio, modelled"}
    if count <= _MAX_NAMED_DEVICES:
        axes.barh(range(count), cpu, height=0.7, **cpu_style)
        axes.barh(range(count), radio, height=0.7, left=cpu, **radio_style)
    else:
        # Two filled outlines in place of many thin bars. The CPU's lies over the total, so the rest is the radio's.
        edges = np.arange(count + 1) - 0.5
        axes.stairs(cpu + radio, edges, orientation="horizontal", fill=True, **radio_style)
        axes.stairs(cpu, edges, orientation="horizontal", fill=True, **cpu_style)
    if metered.any():
        axes.plot(metered[metered > 0], np.flatnonzero(metered), "D", color="black", clip_on=False, label="metered")
    _name_rows(axes, [data.run.devices[index] for index in highest_first])
    label_axis(axes.xaxis, "energy", "J")
    add_legend(figure)
    caption = "Over the slots that each reported, the highest first."
    return Plot(name="energy-by-device", title="Energy by device", caption=caption, figure=figure)


def frequency_residency(data: PlotData) -> Plot:
    devices = data.run.devices
    named_rows = min(len(devices), _MAX_NAMED_DEVICES)
    figure, panels = new_figure(rows=2, row_height=1.2 + 0.09 * named_rows, height_ratios=[named_rows, 1.3])
    device_axes, server_axes = panels

    _draw_residency(device_axes, data.sample("applied_frequency_hz"), devices)
    pooled_cores = data.sample("applied_core_frequency_hz").reshape(-1, 1)
    label = "all servers' cores" if len(data.run.manifest.servers) > 1 else "server's cores"
    image = _draw_residency(server_axes, pooled_cores, [label])
    server_axes.set_xlabel("clock")
    figure.colorbar(image, ax=panels, format=PercentFormatter(xmax=1), label="of the time", aspect=30)
    caption = "The time spent at each clock that was applied."
    return Plot(name="frequency", title="Frequency residency", caption=caption, figure=figure)


def _draw_residency(axes: Axes, frequencies: Floats, names: list[str]) -> AxesImage:
    """A heat map with a row for each name. `frequencies` is in Hz, by [slot, name]."""
    labels, fractions = _residency(frequencies)
    image = axes.imshow(fractions, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    if len(labels) > _MAX_HORIZONTAL_TICK_LABELS:
        axes.set_xticks(range(len(labels)), labels, rotation=40, ha="right")
    else:
        axes.set_xticks(range(len(labels)), labels, ha="center")
    axes.grid(False)
    _name_rows(axes, names)
    if len(names) <= _MAX_NAMED_DEVICES:
        for row, column in np.argwhere(fractions >= _MIN_LABELLED_FRACTION):
            fraction = fractions[row, column]
            colour = "white" if fraction > _DARK_CELL_FRACTION else "black"
            axes.text(column, row, f"{fraction:.0%}", ha="center", va="center", size=7, color=colour)
    return image


def _residency(frequencies: Floats) -> _Residency:
    """The fraction of its reported slots that each CPU spent at each frequency. `frequencies` is by [slot, CPU]."""
    reported = ~np.isnan(frequencies)
    levels = np.unique(frequencies[reported]) if reported.any() else np.zeros(1)
    if len(levels) <= _MAX_DISTINCT_FREQUENCIES:
        labels = in_one_unit(levels.tolist(), "Hz")
    else:
        round_numbers = MaxNLocator(nbins=_MAX_FREQUENCY_BANDS, steps=[1, 2, 2.5, 5])
        band_edges = np.array(round_numbers.tick_values(0, levels[-1]))
        levels = band_edges[1:]  # the top of each band
        labels = [f"≤ {top}" for top in in_one_unit(levels.tolist(), "Hz")]

    _, cpu_indices = np.nonzero(reported)
    level_indices = np.searchsorted(levels, frequencies[reported]).clip(max=len(levels) - 1)
    counts = np.zeros((frequencies.shape[1], len(levels)))
    np.add.at(counts, (cpu_indices, level_indices), 1)
    reported_slots = counts.sum(axis=1, keepdims=True)
    return _Residency(labels=labels, fractions=counts / np.maximum(reported_slots, 1))


def loop_timing(data: PlotData) -> Plot | None:
    """How long the controller waited and decided. There is no plot if neither was measured, as in a simulation."""
    figure, (time_axes, tail_axes) = new_figure(columns=2)
    labels = {"wait_s": "waiting for reports", "decide_s": "deciding"}
    for index, (column, label) in enumerate(labels.items()):
        colour = COLOURS[index]
        measured = data.run.slots[column] > 0
        if not measured.any():
            continue
        seconds = data.run.slots[column][measured]
        longest = _longest_by_bin(data, data.run.slots["slot"][measured], seconds)
        time_axes.plot(
            data.bin_centres, longest, _TIMING_MARKERS[index], markersize=3, markeredgewidth=0.6, color=colour
        )

        fraction_longer = np.geomspace(1, 1 / len(seconds), _TAIL_POINTS)  # from all the slots down to one
        quantiles = np.quantile(seconds, 1 - fraction_longer, method="higher")
        tail_axes.plot(
            quantiles, fraction_longer, color=colour, linewidth=nested_line_width(index, len(labels)), label=label
        )
    if not tail_axes.lines:
        return None

    summary = data.summary
    if summary["mode"] == "realtime":
        whole_run = [data.bin_edges[0], data.bin_edges[-1]]
        one_slot = [data.slot_length, data.slot_length]
        time_axes.plot(whole_run, one_slot, ":", color=REFERENCE_COLOUR, label="one slot")
    label_axis(time_axes.xaxis, "time", "s")
    label_axis(time_axes.yaxis, "longest in a slot", "s", log=True)
    label_axis(tail_axes.xaxis, "time taken", "s", log=True)
    label_axis(tail_axes.yaxis, "slots taking longer", "%", log=True)
    add_legend(figure)
    caption = f"Measured at the controller. {summary['late_slots']:,} of {summary['slots']:,} slots were late."
    return Plot(name="timing", title="Loop timing", caption=caption, figure=figure)


def _longest_by_bin(data: PlotData, slots: Floats, seconds: Floats) -> Floats:
    """The most of `seconds` in each time bin, or NaN for a bin that has none of `slots`."""
    slot_midpoints = (slots + 0.5) * data.slot_length
    bins = np.searchsorted(data.bin_edges, slot_midpoints) - 1
    longest = np.full(len(data.bin_centres), np.nan)
    np.fmax.at(longest, bins, seconds)
    return longest


def _name_rows(axes: Axes, names: list[str]) -> None:
    """Label the rows from the top down. Of 200 rows, for example, every 9th is named."""
    stride = math.ceil(len(names) / _MAX_NAMED_DEVICES)
    axes.set_yticks(range(0, len(names), stride), [as_label(name) for name in names[::stride]])
    axes.set_ylim(len(names) - 0.5, -0.5)
    if stride > 1:
        axes.set_ylabel(f"{len(names):,} devices, one in {stride} named")
