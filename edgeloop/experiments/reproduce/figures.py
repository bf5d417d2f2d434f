"""The paper's figures, in its order."""

import numpy as np

from edgeloop.experiments.reproduce import cases, histories
from edgeloop.experiments.reproduce.cases import curve
from edgeloop.model.types import Floats
from edgeloop.results.report.curves import BELOW_THE_FLOOR, HOLLOW, draw_curve, draw_floor, label_tradeoff
from edgeloop.results.report.page import Plot
from edgeloop.results.report.style import COLOURS, label, legend, look, panels
from edgeloop.results.sweep import Sweep

_V = "V, bit²/W"


def power_and_queue(sweep: Sweep, floors: list[float | None]) -> Plot:
    figure, all_axes = panels(2, 2, height=2.5)
    for weight, floor, power, queue in zip(cases.WEIGHTS[:2], floors, all_axes[::2], all_axes[1::2], strict=True):
        for index, (name, policy) in enumerate(cases.POLICIES.items()):
            rows = [
                row | {"queue": row["mean_backlog_bits"] / row["devices.mobile.count"]}
                for row in curve(sweep, policy=policy, weight=weight)
            ]
            # The mechanism leaves the power as it is, so its marks are smaller, to show on top.
            style = look(index) | {"label": name} | ({"linestyle": "--"} if index % 2 else {"markersize": 7})
            draw_curve(power, rows, "policy.V", "weighted_power_w", **style)
            draw_curve(queue, rows, "policy.V", "queue", **style)
        draw_floor(power, floor, "long-run floor")
        for axes, text, unit in ((power, "weighted power, modelled", "W"), (queue, "backlog per device", "bit")):
            axes.set_title(f"server weight {weight:g}")
            label(axes.xaxis, _V, "", log=axes is power)
            label(axes.yaxis, text, unit, log=axes is power)
    legend(figure)
    caption = f"Power falls towards the optimum, while the backlog grows in proportion to V. {BELOW_THE_FLOOR}"
    return Plot("power-and-queue", "Power and backlog against V", caption, figure)


def server_cores(sweep: Sweep) -> Plot:
    figure, (axes,) = panels(height=3.4)
    for index, cores in enumerate(cases.CORES):
        rows = curve(sweep, cores=cores)
        draw_curve(axes, rows, "mean_delay_s", "device_power_w", label=f"{cores} cores", **look(index))
    label_tradeoff(axes, "device power")
    legend(figure)
    return Plot("server-cores", "The server's cores", f"Each curve runs from V = 1e6 to 7e9. {HOLLOW}", figure)


def load_and_devices(sweep: Sweep) -> Plot:
    figure, both = panels(2)
    for axes, weight in zip(both, cases.WEIGHTS, strict=False):
        for index, (devices, kbit) in enumerate(cases.LOADS):
            rows = curve(sweep, weight=weight, devices=devices, kbit=kbit)
            name = f"{devices} × {kbit} kbit"
            draw_curve(axes, rows, "mean_delay_s", "weighted_power_w", label=name, **look(index))
        axes.set_title(f"server weight {weight:g}")
        label_tradeoff(axes)
    legend(figure)
    caption = "Devices × the most that arrives at each in a slot. At long delays, more devices need less power."
    return Plot("load-and-devices", "Load and the number of devices", caption, figure)


def server_weight(sweep: Sweep) -> Plot:
    figure, both = panels(2)
    for axes, part in zip(both, ("server", "device"), strict=True):
        for index, weight in enumerate(cases.WEIGHTS):
            rows = curve(sweep, weight=weight)
            name = f"server weight {weight:g}"
            draw_curve(axes, rows, "policy.V", f"{part}_power_w", label=name, **look(index))
        label(axes.xaxis, _V, "", log=True)
        label(axes.yaxis, f"{part} power, modelled", "W", log=part == "device")
    legend(figure)
    caption = f"A weight on the server's power moves work back to the devices. {HOLLOW}"
    return Plot("server-weight", "The server's weight", caption, figure)


def queues_over_time() -> Plot:
    figure, both = panels(2)
    for weight, colour in zip(cases.WEIGHTS, COLOURS, strict=False):
        for axes, backlog in zip(both, histories.backlogs(weight=weight), strict=True):
            axes.plot(backlog / cases.case()["devices.mobile.count"], color=colour, label=f"server weight {weight:g}")
    for axes, place in zip(both, ("devices", "server"), strict=True):
        label(axes.xaxis, "slot")
        label(axes.yaxis, f"backlog per device, at the {place}", "bit")
    legend(figure)
    return Plot("queues-over-time", "Queues over time", "At V = 7e9.", figure)


def convergence(backlogs: dict[int, Floats]) -> Plot:
    figure, (axes,) = panels()
    for (devices, backlog), colour in zip(backlogs.items(), COLOURS, strict=False):
        axes.plot(backlog, color=colour, linewidth=0.8, label=f"{devices} devices")
    label(axes.xaxis, "slot")
    label(axes.yaxis, "total backlog", "bit")
    legend(figure)
    caption = "20 kbit arrive per slot in all, and V = 7e9."
    return Plot("convergence", "Convergence against the number of devices", caption, figure)


def radio_solver() -> Plot:
    figure, (axes,) = panels()
    for devices, colour in zip(cases.DEVICE_COUNTS, COLOURS, strict=False):
        axes.plot(np.maximum(histories.solver_shortfall(devices), 1e-9), color=colour, label=f"{devices} devices")
    label(axes.xaxis, "round")
    label(axes.yaxis, "short of the exact optimum", "%", log=True)
    legend(figure)
    caption = "Not a figure of the paper: its Gauss-Seidel method against the direct one, on slots of a run at V = 3e9."
    return Plot("gauss-seidel", "The paper's radio solver", caption, figure)
