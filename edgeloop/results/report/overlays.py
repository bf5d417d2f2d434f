"""Plots that lay several runs over one another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from edgeloop.model.types import Floats
from edgeloop.results.report.curves import label_tradeoff
from edgeloop.results.report.page import Plot
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.style import (
    COLOURS,
    add_legend,
    as_label,
    curve_colour,
    curve_style,
    label_axis,
    new_figure,
)

# An axis that starts at 0 ends at this multiple of its largest value, so that no line or marker is cut off.
_LINE_HEADROOM = 1.08
_MARKER_HEADROOM = 1.15

_MIN_POINTS_WITHOUT_MARKERS = 20  # a shorter curve shows its points, since a line through one would be invisible
# A distribution is drawn through at most this many evenly spaced ranks, and as many again that crowd towards its tail.
_DISTRIBUTION_POINTS = 1000


class _Shading(NamedTuple):
    """A condition that shades the times at which it held."""

    key: str  # in `PlotData.over_time`
    label: str
    colour: str


_SHADINGS = (
    _Shading(key="gap", label="skipped slots or silent devices", colour="#999999"),
    _Shading(key="throttled", label="throttled", colour="#E69F00"),
)


class _PowerPanel(NamedTuple):
    """One panel of power over time. The keys are those of `PlotData.over_time`."""

    label: str
    modelled_key: str
    metered_key: str | None


_ALL_DEVICES = _PowerPanel(label="all devices", modelled_key="device_power", metered_key=None)
_METERED_DEVICES = _PowerPanel(
    label="devices with a meter", modelled_key="modelled_where_metered", metered_key="metered_power"
)
_SERVER = _PowerPanel(label="server", modelled_key="server_power", metered_key="server_metered_power")


def power_against_delay(runs: Sequence[PlotData]) -> Plot:
    figure, (run_axes, device_axes) = new_figure(columns=2)
    for index, run in enumerate(runs):
        summary = run.summary
        style: dict[str, Any] = curve_style(index) | {"linestyle": ""}
        name = as_label(run.name)
        run_axes.plot(summary["mean_delay_s"], summary["weighted_power_w"], markersize=7, label=name, **style)
        delays = [device["mean_delay_s"] for device in summary["devices"].values()]
        powers = [device["power_w"] for device in summary["devices"].values()]
        device_axes.plot(delays, powers, alpha=0.7, **style)

    run_axes.set_title("the whole run")
    label_tradeoff(run_axes, "weighted power")
    _start_linear_axes_at_zero(run_axes)
    device_axes.set_title("each device")
    label_tradeoff(device_axes, "power")
    _start_linear_axes_at_zero(device_axes)
    add_legend(figure)
    caption = "Delay is by Little's law. Lower left is better."
    return Plot(name="power-delay", title="Power against delay", caption=caption, figure=figure)


def backlog_over_time(runs: Sequence[PlotData]) -> Plot:
    figure, panels = new_figure(rows=2, row_height=2.0)
    labels = {"device_backlog": "at the devices", "server_backlog": f"at the {_servers(runs)}"}
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        for index, run in enumerate(runs):
            _draw_over_time(axes, run, key, label=as_label(run.name), **_line_style(index, len(runs)))
        _finish_time_panel(axes, runs, label, "bit")
    add_legend(figure)
    caption = "Sums over the devices that reported."
    return Plot(name="backlog", title="Backlog over time", caption=caption, figure=figure)


def power_over_time(runs: Sequence[PlotData]) -> Plot:
    """What is metered gets a panel of its own, beside the model's figure for the very same devices and slots."""
    servers = _SERVER._replace(label=_servers(runs))
    if any(run.summary["metered_devices"] for run in runs):
        contents = [_ALL_DEVICES, _METERED_DEVICES, servers]
    else:
        contents = [_ALL_DEVICES, servers]
    figure, panels = new_figure(rows=len(contents), row_height=2.0)
    for axes, content in zip(panels, contents, strict=True):
        for index, run in enumerate(runs):
            name = as_label(run.name)
            solid = _line_style(index, len(runs))
            _draw_over_time(axes, run, content.modelled_key, label=f"{name}, modelled", **solid)
            if content.metered_key is not None:
                dotted = solid | {"linestyle": ":", "linewidth": 2}
                _draw_over_time(axes, run, content.metered_key, label=f"{name}, metered", **dotted)
        _finish_time_panel(axes, runs, content.label, "W")
    add_legend(figure)
    caption = "Sums over the devices that reported, with no weights."
    return Plot(name="power", title="Power over time", caption=caption, figure=figure)


def latency_distribution(runs: Sequence[PlotData]) -> Plot | None:
    """The cumulative distribution, and its tail. There is no plot if no work was done."""
    figure, (cumulative_axes, tail_axes) = new_figure(columns=2)
    for run_index, run in enumerate(runs):
        for kind_index, (kind, seconds) in enumerate(run.latencies().items()):
            if not len(seconds):
                continue
            if len(runs) > 1:
                colour = curve_colour(run_index)
                label = f"{as_label(run.name)}: {kind}"
            else:
                colour = curve_colour(kind_index)
                label = kind
            style: dict[str, Any] = {"color": colour, "linestyle": "--" if kind_index else "-"}
            latencies, fraction_done = _cumulative_distribution(seconds)
            cumulative_axes.step(np.append(latencies[0], latencies), fraction_done, where="post", label=label, **style)
            tail_axes.step(latencies, 1 - fraction_done[:-1], where="pre", **style)
    if not cumulative_axes.lines:
        return None

    label_axis(cumulative_axes.xaxis, "latency", "s", log=True)
    label_axis(cumulative_axes.yaxis, "done within it", "%")
    label_axis(tail_axes.xaxis, "latency", "s", log=True)
    label_axis(tail_axes.yaxis, "taking this long or longer", "%", log=True)
    add_legend(figure)
    caption = (
        "Of the work that was done; what failed or still waits is left out. Fluid work is taken as first in, first out."
    )
    return Plot(name="latency", title="Latency distribution", caption=caption, figure=figure)


def _cumulative_distribution(seconds: Floats) -> tuple[Floats, Floats]:
    """Distinct latencies in order, and 0 followed by the fraction of the work that was done within each.

    For 1, 1, 2 and 5 seconds, those are [1, 2, 5] and [0, 0.5, 0.75, 1]. Of very many latencies, only some are taken.
    """
    ascending = np.sort(seconds)
    count = len(ascending)
    even_ranks = np.linspace(0, count - 1, _DISTRIBUTION_POINTS)
    tail_ranks = count - np.geomspace(1, count, _DISTRIBUTION_POINTS)
    ranks = np.round(np.append(even_ranks, tail_ranks)).astype(int)
    latencies = np.unique(ascending[ranks])
    fraction_done = np.append(0, np.searchsorted(ascending, latencies, side="right")) / count
    return latencies, fraction_done


def energy_by_part(runs: Sequence[PlotData]) -> Plot:
    figure, (device_axes, server_axes) = new_figure(columns=2, row_height=1.2 + 0.3 * len(runs))
    positions = np.arange(len(runs))
    cpu = [run.cpu_energy.sum() for run in runs]
    radio = [run.radio_energy.sum() for run in runs]
    server = [run.server_energy for run in runs]
    device_axes.barh(positions, cpu, height=0.6, color=COLOURS[0], label="devices' CPUs")
    device_axes.barh(positions, radio, height=0.6, left=cpu, color=COLOURS[1], label="devices' radios")
    server_axes.barh(positions, server, height=0.6, color=COLOURS[2], label=_servers(runs))

    device_axes.set_yticks(positions, [as_label(run.name) for run in runs])
    server_axes.set_yticks(positions, ["" for _ in runs])
    for axes in (device_axes, server_axes):
        axes.invert_yaxis()
        axes.locator_params("x", nbins=4)
        label_axis(axes.xaxis, "energy, modelled", "J")
    add_legend(figure)
    caption = "Over the slots that were reported. The two scales differ."
    return Plot(name="energy-by-part", title="Energy by part", caption=caption, figure=figure)


def _servers(runs: Sequence[PlotData]) -> str:
    """The word for them in a label."""
    return "servers" if any(len(run.run.manifest.servers) > 1 for run in runs) else "server"


def _line_style(index: int, run_count: int) -> dict[str, Any]:
    """The first of several lines is wider, so that it shows from under one that agrees with it."""
    first_of_several = index == 0 and run_count > 1
    return {"color": curve_colour(index), "linewidth": 1.8 if first_of_several else 0.9}


def _draw_over_time(axes: Axes, run: PlotData, key: str, **style: Any) -> None:
    values = run.over_time[key]
    if np.isnan(values).all():
        return
    marker = "." if len(values) < _MIN_POINTS_WITHOUT_MARKERS else ""
    axes.plot(run.bin_centres, values, marker=marker, **style)


def _finish_time_panel(axes: Axes, runs: Sequence[PlotData], label: str, unit: str) -> None:
    """Shade the gaps and the throttling, then set the limits and the labels."""
    for run in runs:
        for shading in _SHADINGS:
            held = run.over_time[shading.key] > 0
            changes = np.diff(held, prepend=False, append=False)  # by bin edge: a start, then an end, and so on
            for start, end in run.bin_edges[changes].reshape(-1, 2):
                axes.axvspan(start, end, color=shading.colour, alpha=0.3, linewidth=0, label=shading.label)
    axes.set_xlim(0, max(run.bin_edges[-1] for run in runs))
    axes.set_ylim(0, _upper_limit(max(axes.dataLim.ymax, 0), _LINE_HEADROOM))
    label_axis(axes.xaxis, "time", "s")
    label_axis(axes.yaxis, label, unit)


def _start_linear_axes_at_zero(axes: Axes) -> None:
    """Axes that were zoomed in on the data would make nearly equal points look far apart."""
    if axes.get_xscale() == "linear":
        axes.set_xlim(0, _upper_limit(axes.dataLim.xmax, _MARKER_HEADROOM))
        axes.locator_params("x", nbins=5)
    if axes.get_yscale() == "linear":
        axes.set_ylim(0, _upper_limit(axes.dataLim.ymax, _MARKER_HEADROOM))


def _upper_limit(largest_value: float, headroom: float) -> float:
    """An axis cannot run from 0 to 0, so one whose data are all 0 ends at 1."""
    return headroom * largest_value if largest_value else 1
