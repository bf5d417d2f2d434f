"""Plots that lay several runs over one another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from edgeloop.results.report.curves import label_tradeoff
from edgeloop.results.report.digest import Digest
from edgeloop.results.report.page import Plot
from edgeloop.results.report.style import COLOURS, label, legend, look, panels, short

_FLAGS = {"gap": ("skipped slots or silent devices", "#999999"), "throttled": ("throttled", "#E69F00")}


def power_against_delay(runs: Sequence[Digest]) -> Plot:
    figure, (whole, each) = panels(2)
    for index, run in enumerate(runs):
        summary = run.summary
        style = look(index)
        whole.plot(summary["mean_delay_s"], summary["weighted_power_w"], ls="", ms=7, label=short(run.name), **style)
        devices = [(device["mean_delay_s"], device["power_w"]) for device in summary["devices"].values()]
        each.plot(*np.transpose(devices), ls="", alpha=0.7, **style)
    for axes, title, power in ((whole, "the whole run", "weighted power"), (each, "each device", "power")):
        axes.set_title(title)
        label_tradeoff(axes, power)
        _from_zero(axes)
    legend(figure)
    return Plot("power-delay", "Power against delay", "Delay is by Little's law. Lower left is better.", figure)


def backlog_over_time(runs: Sequence[Digest]) -> Plot:
    figure, both = panels(rows=2, height=2.0)
    for axes, key, text in zip(both, ("device_backlog", "server_backlog"), ("devices", "server"), strict=True):
        for index, run in enumerate(runs):
            _trace(axes, run, key, **_line(index, runs), label=short(run.name))
        _finish(axes, runs, f"at the {text}", "bit")
    legend(figure)
    return Plot("backlog", "Backlog over time", "Sums over the devices that reported.", figure)


def power_over_time(runs: Sequence[Digest]) -> Plot:
    """What is metered gets a panel of its own, beside the model's figure for the very same devices and slots."""
    shown: list[tuple[str, str, str | None]] = [("all devices", "device_power", None)]
    if any(run.summary["metered_devices"] for run in runs):
        shown.append(("devices with a meter", "modelled_where_metered", "metered_power"))
    shown.append(("server", "server_power", "server_metered_power"))
    figure, all_axes = panels(rows=len(shown), height=2.0)
    for axes, (text, modelled, metered) in zip(all_axes, shown, strict=True):
        for index, run in enumerate(runs):
            line = _line(index, runs)
            name = short(run.name)
            _trace(axes, run, modelled, **line, label=f"{name}, modelled")
            if metered:
                _trace(axes, run, metered, color=line["color"], linestyle=":", linewidth=2, label=f"{name}, metered")
        _finish(axes, runs, text, "W")
    legend(figure)
    return Plot("power", "Power over time", "Sums over the devices that reported, with no weights.", figure)


def latency_distribution(runs: Sequence[Digest]) -> Plot | None:
    figure, (within, beyond) = panels(2)
    for index, run in enumerate(runs):
        for number, (what, seconds) in enumerate(run.latencies().items()):
            if len(seconds):
                values, counts = np.unique(np.round(seconds, 4 - int(np.log10(run.slot))), return_counts=True)
                done = np.append(0, np.cumsum(counts)) / len(seconds)
                colour = look(index)["color"] if len(runs) > 1 else COLOURS[number]
                style: dict[str, Any] = {"color": colour, "linestyle": "--" if number else "-"}
                name = f"{short(run.name)}: {what}" if len(runs) > 1 else what
                within.step(np.append(values[0], values), done, where="post", label=name, **style)
                beyond.step(values, 1 - done[:-1], where="pre", **style)
    if not within.lines:
        return None
    for axes, text in ((within, "done within it"), (beyond, "taking this long or longer")):
        label(axes.xaxis, "latency", "s", log=True)
        label(axes.yaxis, text, "%", log=axes is beyond)
    legend(figure)
    caption = (
        "Of the work that was done; what failed or still waits is left out. Fluid work is taken as first in, first out."
    )
    return Plot("latency", "Latency distribution", caption, figure)


def energy_by_part(runs: Sequence[Digest]) -> Plot:
    figure, (devices, server) = panels(2, height=1.2 + 0.3 * len(runs))
    places = np.arange(len(runs))
    cpu = [run.cpu_energy.sum() for run in runs]
    devices.barh(places, cpu, 0.6, color=COLOURS[0], label="devices' CPUs")
    devices.barh(places, [run.radio_energy.sum() for run in runs], 0.6, cpu, color=COLOURS[1], label="devices' radios")
    server.barh(places, [run.server_energy for run in runs], 0.6, color=COLOURS[2], label="server")
    for axes in (devices, server):
        axes.set_yticks(places, [short(run.name) * (axes is devices) for run in runs])
        axes.invert_yaxis()
        axes.locator_params("x", nbins=4)
        label(axes.xaxis, "energy, modelled", "J")
    legend(figure)
    return Plot("energy-by-part", "Energy by part", "Over the slots that were reported. The two scales differ.", figure)


def _line(index: int, runs: Sequence[Digest]) -> dict[str, Any]:
    """The first of several is wider, to show from under one that agrees with it."""
    return {"color": look(index)["color"], "linewidth": 1.8 if index == 0 and len(runs) > 1 else 0.9}


def _trace(axes: Axes, run: Digest, key: str, **style: Any) -> None:
    values = run.over_time[key]
    if not np.isnan(values).all():
        axes.plot(run.times, values, marker="." if len(values) < 20 else "", **style)


def _finish(axes: Axes, runs: Sequence[Digest], text: str, unit: str) -> None:
    for run in runs:
        for flag, (name, colour) in _FLAGS.items():
            flagged = np.diff(run.over_time[flag] > 0, prepend=False, append=False)
            for start, end in run.edges[flagged].reshape(-1, 2):
                axes.axvspan(start, end, color=colour, alpha=0.3, linewidth=0, label=name)
    axes.set_xlim(0, max(run.edges[-1] for run in runs))
    axes.set_ylim(0, 1.08 * max(axes.dataLim.ymax, 0) or 1)
    label(axes.xaxis, "time", "s")
    label(axes.yaxis, text, unit)


def _from_zero(axes: Axes) -> None:
    """So that like points are seen to be alike."""
    if axes.get_xscale() == "linear":
        axes.set_xlim(0, 1.15 * axes.dataLim.xmax or 1)
        axes.locator_params("x", nbins=5)
    if axes.get_yscale() == "linear":
        axes.set_ylim(0, 1.15 * axes.dataLim.ymax or 1)
