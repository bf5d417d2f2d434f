"""Plots that lay several runs over one another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from edgeloop.model.types import Floats
from edgeloop.results.report.looks import Look, looks_of
from edgeloop.results.report.page import Plot
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.style import (
    COLOURS,
    add_legend,
    as_label,
    in_one_unit,
    label_axis,
    lone_point_marks,
    new_figure,
    show_from_zero,
)

_BAR_HEADROOM = 1.35  # an axis ends at this multiple of its longest bar: room for the total beside it
_METERED_EXTRA_WIDTH = 1.2  # points: a meter's dots stand out from the model's line, even where they lie on it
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


def backlog_over_time(runs: Sequence[PlotData]) -> Plot:
    figure, panels = new_figure(rows=2, row_height=2.0)
    labels = {"device_backlog": "backlog at the devices", "server_backlog": f"backlog at the {_servers(runs)}"}
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        for look in looks_of(runs):
            _draw_over_time(axes, look.run, key, label=look.label, **look.line)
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
        for look in looks_of(runs):
            _draw_over_time(axes, look.run, content.modelled_key, label=f"{look.label}, modelled", **look.line)
            if content.metered_key is not None:
                dotted = look.line | {"linestyle": ":", "linewidth": look.line["linewidth"] + _METERED_EXTRA_WIDTH}
                _draw_over_time(axes, look.run, content.metered_key, label=f"{look.label}, metered", **dotted)
        _finish_time_panel(axes, runs, "power", "W")
        axes.set_title(content.label, loc="left")
    add_legend(figure)
    caption = "Sums over the devices that reported, with no weights."
    return Plot(name="power", title="Power over time", caption=caption, figure=figure)


def latency_distribution(runs: Sequence[PlotData]) -> Plot | None:
    """The cumulative distribution and its tail, in a row for each kind of work. There is no plot if none was done."""
    curves_by_kind: dict[str, list[tuple[Look, Floats]]] = {}
    for look in looks_of(runs):
        for kind, seconds in look.run.latencies().items():
            if len(seconds):
                curves_by_kind.setdefault(kind, []).append((look, seconds))
    if not curves_by_kind:
        return None

    figure, panels = new_figure(columns=2, rows=len(curves_by_kind), row_height=2.5, sharex=True)
    for (kind, curves), cumulative_axes, tail_axes in zip(
        curves_by_kind.items(), panels[0::2], panels[1::2], strict=True
    ):
        for look, seconds in curves:
            latencies, fraction_done = _cumulative_distribution(seconds)
            from_the_least = np.append(latencies[0], latencies)
            cumulative_axes.step(from_the_least, fraction_done, where="post", label=look.label, **look.line)
            # A mark at the longest latency shows even a tail that has no other.
            tail_axes.step(latencies, 1 - fraction_done[:-1], where="pre", marker="o", markevery=[-1], **look.line)
        cumulative_axes.set_title(kind, loc="left")
        label_axis(cumulative_axes.yaxis, "done within it", "%")
        label_axis(tail_axes.yaxis, "taking this long or longer", "%", log=True)
    _label_shared_latency_axis(panels)
    add_legend(figure)
    caption = (
        "Of the work that was done; what failed or still waits is left out. Fluid work is taken as first in, first out."
    )
    return Plot(name="latency", title="Latency distribution", caption=caption, figure=figure)


def _label_shared_latency_axis(panels: list[Axes]) -> None:
    """Its scale has to suit the data of all the panels."""
    last = panels[-1]
    for axes in panels:
        last.update_datalim(axes.dataLim.get_points(), updatey=False)
        axes.set_xlabel("latency")
        axes.tick_params(labelbottom=True)
    label_axis(last.xaxis, "latency", "s", log=True)
    if last.get_xscale() == "linear":
        last.locator_params("x", nbins=5)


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
    radio_bars = device_axes.barh(positions, radio, height=0.6, left=cpu, color=COLOURS[1], label="devices' radios")
    server_bars = server_axes.barh(positions, server, height=0.6, color=COLOURS[2], label=_servers(runs))
    device_axes.bar_label(radio_bars, in_one_unit([run.device_energy for run in runs], "J"), padding=3)
    server_axes.bar_label(server_bars, in_one_unit(server, "J"), padding=3)

    device_axes.set_yticks(positions, [as_label(run.name) for run in runs])
    server_axes.set_yticks(positions, ["" for _ in runs])
    for axes in (device_axes, server_axes):
        axes.invert_yaxis()
        axes.set_xlim(0, _BAR_HEADROOM * axes.dataLim.xmax or 1)  # an axis cannot run from 0 to 0
        axes.locator_params("x", nbins=4)
        label_axis(axes.xaxis, "energy, modelled", "J")
    add_legend(figure)
    caption = "Over the slots that were reported. The two scales differ."
    return Plot(name="energy-by-part", title="Energy by part", caption=caption, figure=figure)


def _servers(runs: Sequence[PlotData]) -> str:
    """The word for them in a label."""
    return "servers" if any(len(run.run.manifest.servers) > 1 for run in runs) else "server"


def _draw_over_time(axes: Axes, run: PlotData, key: str, **style: Any) -> None:
    values = run.over_time[key]
    if np.isnan(values).all():
        return
    axes.plot(run.bin_centres, values, **style, **lone_point_marks(values))


def _finish_time_panel(axes: Axes, runs: Sequence[PlotData], label: str, unit: str) -> None:
    """Shade the gaps and the throttling, then set the limits and the labels."""
    for run in runs:
        for shading in _SHADINGS:
            held = run.over_time[shading.key] > 0
            changes = np.diff(held, prepend=False, append=False)  # by bin edge: a start, then an end, and so on
            for start, end in run.bin_edges[changes].reshape(-1, 2):
                axes.axvspan(start, end, color=shading.colour, alpha=0.3, linewidth=0, label=shading.label)
    axes.set_xlim(0, max(run.bin_edges[-1] for run in runs))
    show_from_zero(axes)
    label_axis(axes.xaxis, "time", "s")
    label_axis(axes.yaxis, label, unit)
