"""Draws a snapshot to fit a terminal of 80 by 24 or more."""

import math
from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.rule import Rule
from rich.table import Column, Table
from rich.text import Text

from edgeloop.decibels import to_db
from edgeloop.protocol.feed import DeviceView, Snapshot
from edgeloop.results.summary_view import offloaded_part
from edgeloop.text import printable, quantity

_BARS = "▁▂▃▄▅▆▇█"
_STATE_STYLES = {"ok": "green", "absent": "red"}
_FIXED_LINES = 11  # all but the devices and the events
_LEAST_EVENTS = 3


def sparkline(values: Sequence[float], width: int, top: float | None = None) -> str:
    """The latest values, from 0 to `top`, or to the highest of them."""
    values = values[-width:]
    top = top or max(values, default=0.0) or 1.0
    return "".join(_BARS[min(round(value / top * 7), 7)] for value in values).rjust(width)


def progress_line(now: Snapshot) -> str:
    """For a log, or any output that is not a terminal."""
    if now.phase == "waiting":
        return _waiting_for(now)
    power = _latest(now.power, "W")
    delay = _latest(now.delay, "s")
    line = f"slot {now.slot:,}/{now.slots:,}  devices {now.present}/{now.device_count}  power {power} (modelled)"
    done = now.tasks.completed_local + now.tasks.completed_remote
    return f"{line}  delay {delay}  late {now.late_slots:,}" + f"  tasks done {done:,}" * bool(now.tasks.submitted)


def draw(now: Snapshot, width: int, height: int, note: str) -> RenderableType:
    spare = max(height - _FIXED_LINES, 2)
    shown = min(len(now.devices), max(spare - _LEAST_EVENTS, 1))
    title = "Devices" if shown == now.device_count else f"Devices: the worst {shown} of {now.device_count}"
    events = now.events[-(spare - shown) :]
    return Group(
        _heading(now),
        _overview(now, width),
        _rule(title + (f", {now.device_count - now.present} absent" if now.present < now.device_count else "")),
        _devices(sorted(now.devices, key=_natural_order) if shown == now.device_count else now.devices[:shown], width),
        _rule("Events"),
        *(_line(f"slot {slot:,}: {text}", "yellow" if warning else "dim") for slot, warning, text in events),
        _line(note, "cyan"),
    )


def _natural_order(device: DeviceView) -> tuple[bool, str, int, str]:
    """When all fit, only trouble moves a row, so that the eye can rest on one."""
    return device.state == "ok", device.name.rstrip("0123456789"), len(device.name), device.name


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")


def _rule(title: str) -> Rule:
    return Rule(Text(title, "bold"), align="left", style="dim")


def _latest(values: Sequence[float], unit: str) -> str:
    return quantity(values[-1] if values else None, unit)


def _waiting_for(now: Snapshot) -> str:
    return f"waiting for agents: {now.present} of {now.device_count} devices, " + (
        "and the server" if now.server_present else "no server"
    )


def _heading(now: Snapshot) -> Table:
    clock = "real time" if now.realtime else "lockstep"
    title = Text.assemble(("edgeloop ", "bold cyan"), printable(f"{now.scenario} · {now.policy} · {clock}"))
    filled = round(10 * min(now.slot / max(now.slots, 1), 1))
    progress = Text.assemble(("━" * filled, "cyan"), ("─" * (10 - filled), "dim"), f" {now.slot:,}/{now.slots:,}")
    table = Table.grid(Column(no_wrap=True, ratio=1), Column(no_wrap=True), expand=True, padding=(0, 1))
    table.add_row(title, progress if now.phase == "running" else Text(now.phase, "yellow"))
    return table


def _overview(now: Snapshot, width: int) -> Table:
    def watts(modelled: str, metered: float | None) -> str:
        return f"{modelled} modelled" + ("" if metered is None else f", {quantity(metered, 'W')} metered")

    def with_history(text: str, values: Sequence[float], style: str) -> Text:
        room = 34 if now.metered_device_power is not None else 18
        return Text.assemble(text.ljust(room), (sparkline(values, max(width - room - 9, 1)), style))

    clocks = [clock for clock, _ in now.cores]
    cores = "".join(sparkline([clock], 1, top) for clock, top in now.cores[:16])
    server = Text.assemble(
        watts(quantity(now.server_power, "W"), now.metered_server_power),
        f" · {len(clocks)} cores ",
        (cores, "blue"),
        f" {quantity(sum(clocks) / max(len(clocks), 1), 'Hz')}",
    )
    slot, wait, decide = (quantity(seconds, "s") for seconds in (now.slot_length, now.wait, now.decide))
    loop = f"{slot} slots · reports {wait} · policy {decide} · "
    tasks = now.tasks
    work = f"{tasks.completed_local:,} local · {tasks.completed_remote:,} on the server · {tasks.pending:,} pending · "
    rows = {
        "Power": with_history(watts(_latest(now.power, "W"), now.metered_device_power), now.power, "magenta"),
        "Delay": with_history(_latest(now.delay, "s"), now.delay, "cyan"),
        "Server": server if now.server_present else Text("absent", "red"),
        "Tasks": Text.assemble(work, (f"{tasks.failed:,} failed", "red" * bool(tasks.failed))),
        "Loop": Text.assemble(loop, (f"{now.late_slots:,} late", "yellow" * bool(now.late_slots))),
    }
    if not tasks.submitted:
        rows["Tasks"] = Text("no whole tasks", "dim")
    if now.phase == "waiting":
        rows["Loop"] = Text(_waiting_for(now), "yellow")
    table = Table.grid(Column(style="bold", width=7), Column(no_wrap=True), padding=(0, 1))
    for label, text in rows.items():
        table.add_row(label, text)
    return table


def _devices(devices: list[DeviceView], width: int) -> Table:
    name_width = min(max(6, *(len(device.name) for device in devices)), 10 + max(width - 80, 0) // 3)
    state_width = max(5, *(len(device.state) for device in devices))
    with_power = width >= 100
    metered = any(device.metered_power is not None for device in devices)
    numbers = [("gain", "dB", 4), ("clock", "MHz", 5), ("tx", "mW", 4), ("share", "", 5), ("off-", "load", 4)]
    numbers += [("modelled", "power", 8)] * with_power + [("metered", "power", 8)] * (with_power and metered)
    queue_width = (width - name_width - state_width - sum(size + 1 for _, _, size in numbers) - 3) // 2
    history = min(max(queue_width - 7, 1), 24)

    table = Table(box=None, padding=(0, 1, 0, 0), pad_edge=False, header_style="dim")
    table.add_column("\nname", width=name_width, no_wrap=True)
    table.add_column("\nstate", width=state_width, no_wrap=True)
    for place in ("on device", "on server"):
        table.add_column(f"backlog, bit\n{place}", width=history + 7, justify="right", no_wrap=True)
    for top, bottom, size in numbers:
        table.add_column(f"{top}\n{bottom}", width=size, justify="right", no_wrap=True)
    for device in devices:
        top_backlog = max([*device.device_backlog[-history:], *device.server_backlog[-history:]], default=0.0)
        cells = [
            f"{to_db(device.gain):.0f}" if device.gain else "-",
            _rounded(device.frequency, 1e6),
            _rounded(device.tx_power, 1e-3),
            "-" if device.share is None else f"{device.share:.0%}",
            offloaded_part(device.local_bits, device.offloaded_bits),
            quantity(device.power, "W"),
            quantity(device.metered_power, "W"),
        ]
        table.add_row(
            _line(device.name),
            Text(device.state, _STATE_STYLES.get(device.state, "yellow")),
            _backlog(device.device_backlog, history, top_backlog, "cyan"),
            _backlog(device.server_backlog, history, top_backlog, "blue"),
            *cells[: len(numbers)],
        )
    return table


def _backlog(values: Sequence[float], width: int, top: float, style: str) -> Text:
    latest = quantity(math.floor(values[-1]) if values else None, "bit").removesuffix("bit").replace(" ", "")
    return Text.assemble((sparkline(values, width, top), style), latest.rjust(6))


def _rounded(value: float | None, unit: float) -> str:
    return "-" if value is None else f"{value / unit:.0f}"
