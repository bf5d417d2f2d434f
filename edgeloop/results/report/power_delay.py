"""The plot of power against delay, for each run and each of its devices."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from edgeloop.results.report.curves import label_tradeoff
from edgeloop.results.report.looks import PREDICTED_MARKER_SIZE, Look, looks_of
from edgeloop.results.report.page import Plot
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.point_labels import LONE_POINTS, PointLabel, label_points
from edgeloop.results.report.style import add_legend, as_label, new_figure

_HEADROOM = 1.3  # an axis that starts at 0 ends at this multiple of its largest value: room for marks and names
_LOG_MARGIN = 0.15  # of a logarithmic axis, at both ends: likewise
_MAX_NAMED_DEVICES = 12  # of all runs together: more names find no room where the devices are alike
_CROWD_MARKER_SCALE = 0.7  # of the marks of devices that are too many to name
_PLACING = LONE_POINTS._replace(mark_radius=PREDICTED_MARKER_SIZE / 2)


def power_against_delay(runs: Sequence[PlotData]) -> Plot:
    figure, (run_axes, device_axes) = new_figure(columns=2, row_height=3.3)
    looks = looks_of(runs)
    recorded = [look for look in looks if look.run.prediction_of is None]
    is_crowded = sum(len(look.run.run.devices) for look in recorded) > _MAX_NAMED_DEVICES
    for look in looks:
        whole = _run_point(look)
        run_axes.plot(whole.x, whole.y, label=look.label, **look.point)
        _draw_devices(device_axes, look, is_crowded)

    run_axes.set_title("the whole run")
    device_axes.set_title("each device")
    for axes, power_name in ((run_axes, "weighted power"), (device_axes, "power")):
        label_tradeoff(axes, power_name)
        _set_limits(axes)
    add_legend(figure)
    label_points(run_axes, [_run_point(look) for look in looks], _PLACING)
    label_points(device_axes, [point for look in looks for point in _device_labels(look, is_crowded)], _PLACING)

    caption = "Delay is by Little's law. Lower left is better."
    if len(recorded) < len(looks):
        caption += " A hollow mark is the prediction, and a line joins it to its device."
    if is_crowded:
        caption += " Of each run, the devices with the most power and the longest delay are named."
    return Plot(name="power-delay", title="Power against delay", caption=caption, figure=figure)


def _run_point(look: Look) -> PointLabel:
    """A prediction has no text, and only keeps the other labels off its mark."""
    summary = look.run.summary
    text = look.label if look.run.prediction_of is None else ""
    return PointLabel(x=summary["mean_delay_s"], y=summary["weighted_power_w"], text=text, colour=look.point["color"])


def _device_points(run: PlotData, colour: str) -> dict[str, PointLabel]:
    """By name."""
    return {
        name: PointLabel(x=device["mean_delay_s"], y=device["power_w"], text=as_label(name), colour=colour)
        for name, device in run.summary["devices"].items()
    }


def _draw_devices(axes: Axes, look: Look, is_crowded: bool) -> None:
    colour = look.point["color"]
    points = _device_points(look.run, colour)
    style = dict(look.point)
    if is_crowded:
        style["markersize"] *= _CROWD_MARKER_SCALE
    axes.plot([point.x for point in points.values()], [point.y for point in points.values()], **style)
    if look.run.prediction_of is None:
        return
    for name, actual in _device_points(look.run.prediction_of, colour).items():
        if predicted := points.get(name):
            axes.plot([predicted.x, actual.x], [predicted.y, actual.y], color=colour, linewidth=0.6, zorder=1)


def _device_labels(look: Look, is_crowded: bool) -> list[PointLabel]:
    points = list(_device_points(look.run, look.point["color"]).values())
    if look.run.prediction_of is not None:
        return [] if is_crowded else [point._replace(text="") for point in points]
    if not is_crowded:
        return points
    longest_delay = max(points, key=lambda point: point.x)
    most_power = max(points, key=lambda point: point.y)
    return list(dict.fromkeys([longest_delay, most_power]))


def _set_limits(axes: Axes) -> None:
    """A linear axis starts at 0: one that was zoomed in on the data would make nearly equal points look far apart."""
    axes.margins(_LOG_MARGIN)
    if axes.get_xscale() == "linear":
        axes.set_xlim(0, _HEADROOM * axes.dataLim.xmax or 1)  # an axis cannot run from 0 to 0
        axes.locator_params("x", nbins=4)
    if axes.get_yscale() == "linear":
        axes.set_ylim(0, _HEADROOM * axes.dataLim.ymax or 1)
    for line in axes.lines:
        line.set_clip_on(False)  # or the frame would cut an idle device's mark
