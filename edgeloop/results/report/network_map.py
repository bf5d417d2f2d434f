"""The report's map: access points, devices, and the tracks of those that moved."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array

from edgeloop.model.types import Flags, Floats
from edgeloop.results.manifest import Manifest
from edgeloop.results.report.network_data import most_handovers_first, sampled
from edgeloop.results.report.page import Plot
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.style import COLOURS, REFERENCE_COLOUR, add_legend, as_label, label_axis, new_figure
from edgeloop.text import first_few

_MAX_TRACKS = 50  # more would hide one another
_MAX_NAMED = 24  # access points, and devices: more names would overlap
_FEW_MARKER_AREA = 50  # points², of an access point; a device's is less, to show on top of one
_MANY_MARKER_AREA = 14  # where they are too many to name
_DEVICE_MARKER_SHARE = 0.5  # of that area


def network_map(data: PlotData) -> Plot | None:
    """There is no plot if nothing has a position."""
    manifest = data.run.manifest
    last_row = data.run.rows.part(len(data.run.rows) - 1, len(data.run.rows))
    ends = np.column_stack([last_row["x_m"][0], last_row["y_m"][0]])
    placed = np.flatnonzero(~np.isnan(ends[:, 0]))
    if not len(placed) and all(site.position is None for site in manifest.access_points):
        return None

    figure, (axes,) = new_figure(row_height=4.2)
    moved_count = _draw_tracks(axes, data)
    _draw_access_points(axes, manifest)
    if len(placed):
        names = [manifest.devices[index] for index in placed]
        colours = _colours(last_row["access_point"][0, placed])
        x, y = ends[placed].T
        axes.scatter(
            x, y, s=_DEVICE_MARKER_SHARE * _marker_area(names), c=colours, edgecolors="white", linewidths=0.5, zorder=5
        )
        axes.plot([], [], "o", color=REFERENCE_COLOUR, label="device, at the end")
        _name_points(axes, ends[placed], names, above=False)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    label_axis(axes.xaxis, "east", "m")
    label_axis(axes.yaxis, "north", "m")
    add_legend(figure)

    caption = "A device and its track have the colour of the access point that it was on."
    if len(manifest.access_points) > len(COLOURS):
        caption += " Colours repeat."
    if moved_count > _MAX_TRACKS:
        caption += f" Of {moved_count:,} tracks, the {_MAX_TRACKS} with the most handovers are drawn."
    return Plot(name="map", title="Map", caption=caption, figure=figure)


def _draw_tracks(axes: Axes, data: PlotData) -> int:
    """Returns how many devices moved."""
    devices = most_handovers_first(data)
    moved = devices[_has_moved(data)[devices]]
    drawn = moved[:_MAX_TRACKS]
    if len(drawn):
        points = np.stack([sampled(data, "x_m", drawn), sampled(data, "y_m", drawn)], axis=-1)
        segments = np.stack([points[:-1], points[1:]], axis=2).reshape(-1, 2, 2)
        is_whole = ~np.isnan(segments).any(axis=(1, 2))
        access_points = sampled(data, "access_point", drawn)[:-1].ravel()
        tracks = LineCollection(list(segments[is_whole]), colors=_colours(access_points[is_whole]), linewidths=0.9)
        axes.add_collection(tracks)
        axes.plot([], [], color=REFERENCE_COLOUR, label="track")
    return len(moved)


def _has_moved(data: PlotData) -> Flags:
    """By device."""
    moved = np.zeros(len(data.run.devices), bool)
    for rows in data.run.blocks():
        for column in ("x_m", "y_m"):
            moved |= (np.abs(rows[column] - data.run.slots[column][0]) > 0).any(axis=0)
    return moved


def _draw_access_points(axes: Axes, manifest: Manifest) -> None:
    """One without a position is only in the legend, which tells its colour."""
    sites = manifest.access_points
    if len(sites) <= len(COLOURS):
        for site, colour in zip(sites, COLOURS, strict=False):
            if site.position is None:
                axes.plot([], [], color=colour, label=f"on {as_label(site.name)}")

    placed = np.array([index for index, site in enumerate(sites) if site.position is not None], np.int64)
    names = [sites[index].name for index in placed]
    points = np.array([sites[index].position for index in placed]).reshape(-1, 2)
    with_server = {server.access_point for server in manifest.servers}
    has_server = np.array([name in with_server for name in names], bool)
    for chosen, marker, label in ((has_server, "s", "access point with a server"), (~has_server, "^", "access point")):
        if chosen.any():
            colours = _colours(placed[chosen].astype(float))
            area = _marker_area(names)
            x, y = points[chosen].T
            axes.scatter(x, y, s=area, c=colours, marker=marker, edgecolors="black", zorder=4)
            axes.plot([], [], marker, color=REFERENCE_COLOUR, markeredgecolor="black", label=label)
    _name_points(axes, points, names, above=True)


def _colours(access_points: Floats) -> Floats:
    colours: Floats = to_rgba_array(COLOURS)[access_points.astype(np.int64) % len(COLOURS)]
    return colours


def _marker_area(names: list[str]) -> float:
    return _FEW_MARKER_AREA if len(names) <= _MAX_NAMED else _MANY_MARKER_AREA


def _name_points(axes: Axes, points: Floats, names: list[str], above: bool) -> None:
    """Those at one place share a label."""
    if len(names) > _MAX_NAMED:
        return
    names_by_point: dict[tuple[float, float], list[str]] = {}
    for (x, y), name in zip(points.tolist(), names, strict=True):
        names_by_point.setdefault((x, y), []).append(name)
    offset = (0, 7) if above else (0, -12)  # points: clear of the marker
    for point, sharing in names_by_point.items():
        label = as_label(first_few(sharing, most=1))
        axes.annotate(label, point, xytext=offset, textcoords="offset points", ha="center", size=8)
