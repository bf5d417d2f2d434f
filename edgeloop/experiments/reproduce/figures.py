"""The paper's figures, in its order."""

from typing import Any

import numpy as np

from edgeloop.experiments.reproduce import cases, histories
from edgeloop.experiments.reproduce.cases import curve_rows
from edgeloop.model.types import Floats
from edgeloop.results.report.curves import (
    BELOW_FLOOR_CAPTION,
    HOLLOW_MARK_CAPTION,
    draw_curve,
    draw_floor,
    label_tradeoff,
)
from edgeloop.results.report.page import Plot
from edgeloop.results.report.style import add_legend, curve_colour, curve_style, label_axis, new_figure
from edgeloop.results.sweep import Row, Sweep

_V_LABEL = "V, bit²/W"
_MIN_SHORTFALL = 1e-9  # a smaller one is drawn at this, since 0 has no place on a logarithmic axis


def power_and_queue(sweep: Sweep, floors: dict[float, float | None]) -> Plot:
    """A row of panels for each server weight in `floors`, which gives the least long-run power at it, in W."""
    figure, panels = new_figure(columns=2, rows=len(floors), row_height=2.5)
    left_panels = panels[0::2]
    right_panels = panels[1::2]
    for weight, power_axes, backlog_axes in zip(floors, left_panels, right_panels, strict=True):
        for index, (name, policy) in enumerate(cases.POLICIES.items()):
            rows = [_with_backlog_per_device(row) for row in curve_rows(sweep, policy=policy, weight=weight)]
            style = _policy_style(index)
            draw_curve(power_axes, rows, x="policy.V", y="weighted_power_w", label=name, **style)
            draw_curve(backlog_axes, rows, x="policy.V", y="backlog_per_device", label=name, **style)
        draw_floor(power_axes, floors[weight], "long-run floor")

        power_axes.set_title(_weight_label(weight))
        label_axis(power_axes.xaxis, _V_LABEL, unit="", log=True)
        label_axis(power_axes.yaxis, "weighted power, modelled", "W", log=True)
        backlog_axes.set_title(_weight_label(weight))
        label_axis(backlog_axes.xaxis, _V_LABEL, unit="")
        label_axis(backlog_axes.yaxis, "backlog per device", "bit")
    add_legend(figure)
    caption = f"Power falls towards the optimum, while the backlog grows in proportion to V. {BELOW_FLOOR_CAPTION}"
    return Plot(name="power-and-queue", title="Power and backlog against V", caption=caption, figure=figure)


def _with_backlog_per_device(row: Row) -> Row:
    return row | {"backlog_per_device": row["mean_backlog_bits"] / row["devices.mobile.count"]}


def _policy_style(index: int) -> dict[str, Any]:
    """The policies come in pairs: without the delay-improved mechanism, and with it.

    Both of a pair need the same power, so the first has larger marks, which show from under the second's.
    """
    delay_improved = index % 2 == 1
    if delay_improved:
        return curve_style(index) | {"linestyle": "--"}
    return curve_style(index) | {"markersize": 7}


def _weight_label(weight: float) -> str:
    return f"server weight {weight:g}"


def server_cores(sweep: Sweep) -> Plot:
    figure, (axes,) = new_figure(row_height=3.4)
    for index, cores in enumerate(cases.SERVER_CORES):
        rows = curve_rows(sweep, cores=cores)
        draw_curve(axes, rows, x="mean_delay_s", y="device_power_w", label=f"{cores} cores", **curve_style(index))
    label_tradeoff(axes, "device power")
    add_legend(figure)
    caption = f"Each curve runs from V = 1e6 to 7e9. {HOLLOW_MARK_CAPTION}"
    return Plot(name="server-cores", title="The server's cores", caption=caption, figure=figure)


def load_and_devices(sweep: Sweep) -> Plot:
    figure, panels = new_figure(columns=len(cases.PANEL_WEIGHTS))
    for axes, weight in zip(panels, cases.PANEL_WEIGHTS, strict=True):
        for index, load in enumerate(cases.LOADS):
            rows = curve_rows(sweep, weight=weight, devices=load.devices, max_kbit=load.max_kbit)
            name = f"{load.devices} × {load.max_kbit} kbit"
            draw_curve(axes, rows, x="mean_delay_s", y="weighted_power_w", label=name, **curve_style(index))
        axes.set_title(_weight_label(weight))
        label_tradeoff(axes)
    add_legend(figure)
    caption = "Devices × the most that arrives at each in a slot. At long delays, more devices need less power."
    return Plot(name="load-and-devices", title="Load and the number of devices", caption=caption, figure=figure)


def server_weight(sweep: Sweep) -> Plot:
    figure, (server_axes, device_axes) = new_figure(columns=2)
    for index, weight in enumerate(cases.SERVER_WEIGHTS):
        rows = curve_rows(sweep, weight=weight)
        style = curve_style(index) | {"label": _weight_label(weight)}
        draw_curve(server_axes, rows, x="policy.V", y="server_power_w", **style)
        draw_curve(device_axes, rows, x="policy.V", y="device_power_w", **style)
    label_axis(server_axes.xaxis, _V_LABEL, unit="", log=True)
    label_axis(server_axes.yaxis, "server power, modelled", "W")
    label_axis(device_axes.xaxis, _V_LABEL, unit="", log=True)
    label_axis(device_axes.yaxis, "device power, modelled", "W", log=True)
    add_legend(figure)
    caption = f"A weight on the server's power moves work back to the devices. {HOLLOW_MARK_CAPTION}"
    return Plot(name="server-weight", title="The server's weight", caption=caption, figure=figure)


def queues_over_time() -> Plot:
    figure, (device_axes, server_axes) = new_figure(columns=2)
    for index, weight in enumerate(cases.SERVER_WEIGHTS):
        backlogs = histories.backlogs(weight=weight)
        style: dict[str, Any] = {"color": curve_colour(index), "label": _weight_label(weight)}
        device_axes.plot(backlogs.at_devices / cases.DEFAULT_DEVICES, **style)
        server_axes.plot(backlogs.at_server / cases.DEFAULT_DEVICES, **style)
    label_axis(device_axes.xaxis, "slot")
    label_axis(device_axes.yaxis, "backlog per device, at the devices", "bit")
    label_axis(server_axes.xaxis, "slot")
    label_axis(server_axes.yaxis, "backlog per device, at the server", "bit")
    add_legend(figure)
    return Plot(name="queues-over-time", title="Queues over time", caption="At V = 7e9.", figure=figure)


def convergence(total_backlogs: dict[int, Floats]) -> Plot:
    """`total_backlogs` has the bits that wait in each slot, by the number of devices."""
    figure, (axes,) = new_figure()
    for index, (devices, backlog) in enumerate(total_backlogs.items()):
        axes.plot(backlog, color=curve_colour(index), linewidth=0.8, label=f"{devices} devices")
    label_axis(axes.xaxis, "slot")
    label_axis(axes.yaxis, "total backlog", "bit")
    add_legend(figure)
    caption = "20 kbit arrive per slot in all, and V = 7e9."
    return Plot(name="convergence", title="Convergence against the number of devices", caption=caption, figure=figure)


def radio_solver() -> Plot:
    figure, (axes,) = new_figure()
    for index, devices in enumerate(cases.DEVICE_COUNTS):
        shortfall = np.maximum(histories.solver_shortfall(devices), _MIN_SHORTFALL)
        axes.plot(shortfall, color=curve_colour(index), label=f"{devices} devices")
    label_axis(axes.xaxis, "round")
    label_axis(axes.yaxis, "short of the exact optimum", "%", log=True)
    add_legend(figure)
    caption = "Not a figure of the paper: its Gauss-Seidel method against the direct one, on slots of a run at V = 3e9."
    return Plot(name="gauss-seidel", title="The paper's radio solver", caption=caption, figure=figure)
