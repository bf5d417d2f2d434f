"""The plots and the table of a run in a network: its servers, its devices' paths, and the map."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from edgeloop.model.types import Floats
from edgeloop.results.network_figures import server_cells
from edgeloop.results.report.network_data import ServerCurves, most_handovers_first, sampled
from edgeloop.results.report.network_map import network_map
from edgeloop.results.report.page import Part, Plot, Table
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.style import (
    COLOURS,
    add_legend,
    as_label,
    curve_colour,
    label_axis,
    lone_point_marks,
    nested_line_width,
    new_figure,
    show_from_zero,
)

_MAX_DEVICES = 24  # rows whose labels stay legible
_CHARACTERS_ACROSS = 100  # of the small type in a row, with a margin


def network_parts(data: PlotData) -> Iterator[Part]:
    """Nothing, for a run without a network."""
    manifest = data.run.manifest
    if not manifest.servers:
        return
    if (plot := network_map(data)) is not None:
        yield plot
    if len(manifest.access_points) > 1 or len(manifest.servers) > 1:
        yield paths_over_time(data)
    yield servers_over_time(data)
    yield _server_table(data)


def servers_over_time(data: PlotData) -> Plot:
    curves = ServerCurves(data)
    colours = _colours_of_curves(data, curves)
    contents = {"power": ("power, modelled", "W"), "backlog": ("backlog", "bit"), "devices": ("its devices", None)}
    figure, panels = new_figure(rows=len(contents), row_height=1.6, sharex=True)
    for axes, (key, (label, unit)) in zip(panels, contents.items(), strict=True):
        for index, values in enumerate(curves.over_time[key].T):
            axes.plot(
                data.bin_centres,
                values,
                label=as_label(curves.labels[index]),
                color=colours[index],
                linewidth=nested_line_width(index, len(curves.labels)),
                **lone_point_marks(values),
            )
        show_from_zero(axes)
        label_axis(axes.yaxis, label, unit)
    panels[-1].locator_params("y", integer=True)
    panels[-1].set_xlim(0, data.bin_edges[-1])
    label_axis(panels[-1].xaxis, "time", "s")
    add_legend(figure)
    caption = "A server's power has a gap while it was absent. Its devices are those that sent to it, or would have."
    return Plot(name="servers", title="Servers over time", caption=caption, figure=figure)


def _colours_of_curves(data: PlotData, curves: ServerCurves) -> list[str]:
    """While there are colours enough, a server has the same one here as among the paths."""
    names = [server.name for server in data.run.manifest.servers]
    if len(names) > len(COLOURS):
        return list(COLOURS)
    return [curve_colour(names.index(label)) for label in curves.labels]


def paths_over_time(data: PlotData) -> Plot:
    manifest = data.run.manifest
    devices = most_handovers_first(data)[:_MAX_DEVICES]
    names_by_column = {
        "access_point": [site.name for site in manifest.access_points],
        "server": [server.name for server in manifest.servers],
    }
    choices = {column: names for column, names in names_by_column.items() if len(names) > 1}
    figure, panels = new_figure(rows=len(choices), row_height=1.0 + 0.18 * len(devices), sharex=True)
    for axes, (column, names) in zip(panels, choices.items(), strict=True):
        _draw_choices(axes, sampled(data, column, devices).T, names, duration=data.bin_edges[-1])
        axes.set_title(column.replace("_", " "), loc="left")
        axes.set_yticks(range(len(devices)), [as_label(manifest.devices[index]) for index in devices])
    label_axis(panels[-1].xaxis, "time", "s")

    caption = "The access point that each device was on, and the server that it sent to. Short stays may not show."
    if len(devices) < len(manifest.devices):
        caption += f" These are the {len(devices)} of {len(manifest.devices):,} devices with the most handovers."
    if any(len(names) > len(COLOURS) for names in choices.values()):
        caption += " Colours repeat."
    return Plot(name="paths", title="Paths over time", caption=caption, figure=figure)


def _draw_choices(axes: Axes, indices: Floats, names: list[str], duration: float) -> None:
    """A band of colours for each device. `indices` is by [device, sample]."""
    is_known = ~np.isnan(indices)
    image = to_rgba_array(COLOURS)[np.nan_to_num(indices).astype(np.int64) % len(COLOURS)]
    image[~is_known] = 0.0  # transparent
    axes.imshow(image, aspect="auto", interpolation="nearest", extent=(0, duration, len(indices) - 0.5, -0.5))
    axes.hlines(np.arange(1, len(indices)) - 0.5, 0, duration, color="white", linewidth=1.5)
    axes.grid(False)
    for row, samples in enumerate(indices):
        _name_long_stays(axes, row, samples, names, duration)
        _divide_stays_of_one_colour(axes, row, samples, duration)
    if len(names) <= len(COLOURS):
        for index, name in enumerate(names):
            axes.plot([], [], "s", color=curve_colour(index), label=as_label(name))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)


def _name_long_stays(axes: Axes, row: int, samples: Floats, names: list[str], duration: float) -> None:
    """Those that have room for the name, so that the plot can be read without its colours."""
    starts = np.flatnonzero(np.diff(samples, prepend=np.nan) != 0)
    ends = np.append(starts[1:], len(samples))
    for start, end in zip(starts, ends, strict=True):
        if np.isnan(samples[start]):
            continue
        name = as_label(names[int(samples[start])])
        if (end - start) / len(samples) * _CHARACTERS_ACROSS > len(name) + 1:
            middle = (start + end) / 2 / len(samples) * duration
            axes.text(middle, row, name, ha="center", va="center", size=7, color="white")


def _divide_stays_of_one_colour(axes: Axes, row: int, samples: Floats, duration: float) -> None:
    steps = np.diff(samples)
    hidden_changes = np.flatnonzero((steps != 0) & (steps % len(COLOURS) == 0)) + 1
    axes.vlines(hidden_changes / len(samples) * duration, row - 0.5, row + 0.5, color="white", linewidth=0.5)


def _server_table(data: PlotData) -> Table:
    entries = {server.name: server for server in data.run.manifest.servers}
    headings, *rows = server_cells(data.summary)
    cells = [[*headings, "cores", "beside"]]
    for row in rows:
        entry = entries[row[0]]
        cells.append([*row, f"{entry.cores:,}", entry.access_point or "-"])
    caption = "The busiest first. Devices reach a server at once from the access point that it stands beside."
    return Table(title="Servers", caption=caption, rows=cells)
