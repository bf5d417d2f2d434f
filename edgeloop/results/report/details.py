"""Plots of one run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from edgeloop.model.types import Floats
from edgeloop.results.report.digest import Digest
from edgeloop.results.report.page import Plot
from edgeloop.results.report.style import COLOURS, label, legend, panels, short
from edgeloop.text import quantity

_MOST_NAMED = 24
_MOST_STEPS = 16


def energy_by_device(run: Digest) -> Plot:
    count = len(run.run.devices)
    order = np.argsort(-(run.cpu_energy + run.radio_energy), kind="stable")
    cpu = run.cpu_energy[order]
    radio = run.radio_energy[order]
    metered = run.metered_energy[order]
    figure, (axes,) = panels(height=1.0 + 0.2 * min(count, _MOST_NAMED))
    if count <= _MOST_NAMED:
        axes.barh(range(count), cpu, 0.7, color=COLOURS[0], label="CPU, modelled")
        axes.barh(range(count), radio, 0.7, cpu, color=COLOURS[1], label="radio, modelled")
    else:
        edges = np.arange(count + 1) - 0.5
        for top, colour, part in ((cpu + radio, COLOURS[1], "radio"), (cpu, COLOURS[0], "CPU")):
            axes.stairs(top, edges, orientation="horizontal", fill=True, color=colour, label=f"{part}, modelled")
    if metered.any():
        axes.plot(metered[metered > 0], np.flatnonzero(metered), "D", color="black", label="metered")
    _name_rows(axes, [run.run.devices[index] for index in order])
    label(axes.xaxis, "energy", "J")
    legend(figure)
    return Plot("energy-by-device", "Energy by device", "Over the slots that each reported, the highest first.", figure)


def frequency_residency(run: Digest) -> Plot:
    devices = run.run.devices
    lines = min(len(devices), _MOST_NAMED)
    figure, (upper, lower) = panels(rows=2, height=1.2 + 0.09 * lines, height_ratios=[lines, 1.3])
    clocks = run.sample("applied_frequency_hz"), run.sample("applied_core_frequency_hz").reshape(-1, 1)
    for axes, values, names in zip((upper, lower), clocks, (devices, ["server's cores"]), strict=True):
        steps, time = _residency(values)
        image = axes.imshow(time, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
        axes.set_xticks(
            range(len(steps)), steps, rotation=40 * (len(steps) > 6), ha="right" if len(steps) > 6 else "center"
        )
        axes.grid(False)
        _name_rows(axes, names)
        for row, column in np.argwhere(time >= 0.005) if len(names) <= _MOST_NAMED else ():
            part = time[row, column]
            axes.text(column, row, f"{part:.0%}", ha="center", va="center", size=7, color="w" if part > 0.5 else "k")
    figure.colorbar(image, ax=[upper, lower], format=PercentFormatter(1), label="of the time", aspect=30)
    return Plot("frequency", "Frequency residency", "The time spent at each clock that was applied.", figure)


def _residency(clocks: Floats) -> tuple[list[str], Floats]:
    """The names of the steps, and each column's part of the time at them. Many clocks are put into bands."""
    known = ~np.isnan(clocks)
    steps = np.unique(clocks[known]) if known.any() else np.zeros(1)
    names = [quantity(step, "Hz") for step in steps[: _MOST_STEPS + 1]]
    if len(steps) > _MOST_STEPS:
        steps = np.array(MaxNLocator(12, steps=[1, 2, 2.5, 5]).tick_values(0, steps[-1]))[1:]
        names = [f"≤ {quantity(step, 'Hz')}" for step in steps]
    counts = np.zeros((clocks.shape[1], len(steps)))
    np.add.at(counts, (np.nonzero(known)[1], np.searchsorted(steps, clocks[known]).clip(max=len(steps) - 1)), 1)
    return names, counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)


def loop_timing(run: Digest) -> Plot | None:
    figure, (over_time, tail) = panels(2)
    parts = {"wait_s": "waiting for reports", "decide_s": "deciding"}
    for (column, text), colour in zip(parts.items(), COLOURS, strict=False):
        seconds = run.run.slots[column]
        known = seconds > 0
        if known.any():
            longest = np.full(len(run.times), np.nan)
            points = np.searchsorted(run.edges, (run.run.slots["slot"][known] + 0.5) * run.slot) - 1
            np.fmax.at(longest, points, seconds[known])
            over_time.plot(run.times, longest, ".", markersize=2.5, color=colour)
            longer = np.geomspace(1, 1 / known.sum(), 200)
            tail.plot(np.quantile(seconds[known], 1 - longer, method="higher"), longer, color=colour, label=text)
    if not tail.lines:
        return None
    if run.summary["mode"] == "realtime":
        over_time.plot(run.edges[[0, -1]], [run.slot] * 2, ":", color="#777777", label="one slot")
    label(over_time.xaxis, "time", "s")
    label(over_time.yaxis, "longest in a slot", "s", log=True)
    label(tail.xaxis, "time taken", "s", log=True)
    label(tail.yaxis, "slots taking longer", "%", log=True)
    legend(figure)
    caption = f"Measured at the controller. {run.summary['late_slots']:,} of {run.summary['slots']:,} slots were late."
    return Plot("timing", "Loop timing", caption, figure)


def _name_rows(axes: Axes, names: list[str]) -> None:
    every = -(-len(names) // _MOST_NAMED)
    axes.set_yticks(range(0, len(names), every), map(short, names[::every]))
    axes.set_ylim(len(names) - 0.5, -0.5)
    if every > 1:
        axes.set_ylabel(f"{len(names):,} devices, one in {every} named")
