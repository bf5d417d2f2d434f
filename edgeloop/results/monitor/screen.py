"""Draws a snapshot to fit a terminal of 80 by 24 or more. Widths are in characters."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.rule import Rule
from rich.table import Column, Table
from rich.text import Text

from edgeloop.protocol.feed import DeviceView, Snapshot, TaskView
from edgeloop.results.monitor.device_table import device_table, state_of
from edgeloop.results.monitor.widgets import one_line, sparkline
from edgeloop.tasks.task import Ledger
from edgeloop.text import percentage, printable, quantity

_FIXED_LINES = 11  # the heading, 5 of overview, 2 section titles, 2 of column headings, and the note
_TASK_VIEW_LINES = 1  # in the overview, once there are whole tasks
_MIN_EVENT_LINES = 3  # the devices leave this many, so that a warning is seen however many they are

_PROGRESS_BAR_WIDTH = 10
_LABEL_WIDTH = 7  # of the overview's first column
_OVERVIEW_MARGIN = 2  # the gap after that column, and one to spare at the right edge
_VALUE_WIDTH = 18  # before a sparkline: room for `308 mW modelled`
_VALUE_WIDTH_WITH_METER = 34  # room for `308 mW modelled, 3.25 W metered`
_MAX_CORE_BARS = 16  # one for each of the server's cores, while the line still fits


def progress_line(snapshot: Snapshot) -> str:
    """The snapshot in one line: for a log, or any output that is not a terminal."""
    if snapshot.phase == "waiting":
        return _waiting_message(snapshot)
    fields = [
        f"slot {snapshot.slot:,}/{snapshot.slots:,}",
        f"devices {snapshot.present}/{snapshot.device_count}",
        f"power {_latest(snapshot.power, 'W')} (modelled)",
        f"delay {_latest(snapshot.delay, 's')}",
        f"late {snapshot.late_slots:,}",
    ]
    tasks = snapshot.tasks
    if tasks.submitted:
        fields.append(f"tasks done {tasks.completed_local + tasks.completed_remote:,}")
    if snapshot.task_view is not None:
        if snapshot.task_view.on_time is not None:
            fields.append(f"on time {percentage(snapshot.task_view.on_time)}")
        if snapshot.task_view.oldest_age is not None:
            fields.append(f"oldest {quantity(snapshot.task_view.oldest_age, 's')}")
    return "  ".join(fields)


def draw(snapshot: Snapshot, width: int, height: int, note: str) -> RenderableType:
    """The whole screen, with `note` as its last line. The devices and the events share the height that is free."""
    fixed_lines = _FIXED_LINES if snapshot.task_view is None else _FIXED_LINES + _TASK_VIEW_LINES
    free_lines = max(height - fixed_lines, 2)  # one device and one event, at the least
    max_device_lines = max(free_lines - _MIN_EVENT_LINES, 1)
    devices = snapshot.devices[:max_device_lines]  # they come worst first
    if len(devices) == snapshot.device_count:
        devices = sorted(devices, key=_steady_order)
    max_event_lines = free_lines - len(devices)
    event_lines = [
        one_line(f"slot {slot:,}: {text}", "yellow" if is_warning else "dim")
        for slot, is_warning, text in snapshot.events[-max_event_lines:]
    ]
    return Group(
        _heading(snapshot),
        _overview(snapshot, width),
        _section_title(_devices_title(snapshot, shown=len(devices))),
        device_table(devices, width),
        _section_title("Events"),
        *event_lines,
        one_line(note, "cyan"),
    )


def _steady_order(device: DeviceView) -> tuple[bool, str, int, str]:
    """Devices in trouble first, then by name, with pi-2 before pi-10. A row then moves only if its state changes."""
    group_name = device.name.rstrip("0123456789")
    return state_of(device) == "ok", group_name, len(device.name), device.name


def _devices_title(snapshot: Snapshot, shown: int) -> str:
    title = "Devices"
    if shown != snapshot.device_count:
        title += f": the worst {shown} of {snapshot.device_count}"
    absent = snapshot.device_count - snapshot.present
    if absent > 0:
        title += f", {absent} absent"
    return title


def _section_title(title: str) -> Rule:
    return Rule(Text(title, "bold"), align="left", style="dim")


def _latest(history: Sequence[float], unit: str) -> str:
    return quantity(history[-1] if history else None, unit)


def _waiting_message(snapshot: Snapshot) -> str:
    server = "and the server" if snapshot.server_present else "no server"
    return f"waiting for agents: {snapshot.present} of {snapshot.device_count} devices, {server}"


def _heading(snapshot: Snapshot) -> Table:
    clock = "real time" if snapshot.realtime else "lockstep"
    title = Text.assemble(("edgeloop ", "bold cyan"), printable(f"{snapshot.scenario} · {snapshot.policy} · {clock}"))
    progress = _progress_bar(snapshot) if snapshot.phase == "running" else Text(snapshot.phase, "yellow")
    table = Table.grid(Column(no_wrap=True, ratio=1), Column(no_wrap=True), expand=True, padding=(0, 1))
    table.add_row(title, progress)
    return table


def _progress_bar(snapshot: Snapshot) -> Text:
    fraction_done = min(snapshot.slot / max(snapshot.slots, 1), 1)
    filled = round(_PROGRESS_BAR_WIDTH * fraction_done)
    empty = _PROGRESS_BAR_WIDTH - filled
    return Text.assemble(("━" * filled, "cyan"), ("─" * empty, "dim"), f" {snapshot.slot:,}/{snapshot.slots:,}")


def _overview(snapshot: Snapshot, width: int) -> Table:
    value_width = _VALUE_WIDTH if snapshot.metered_device_power is None else _VALUE_WIDTH_WITH_METER
    sparkline_width = max(width - _LABEL_WIDTH - value_width - _OVERVIEW_MARGIN, 1)

    def with_history(value: str, history: Sequence[float], style: str) -> Text:
        return Text.assemble(value.ljust(value_width), (sparkline(history, sparkline_width), style))

    power = _modelled_and_metered(_latest(snapshot.power, "W"), snapshot.metered_device_power)
    table = Table.grid(Column(style="bold", width=_LABEL_WIDTH), Column(no_wrap=True), padding=(0, 1))
    table.add_row("Power", with_history(power, snapshot.power, "magenta"))
    table.add_row("Delay", with_history(_latest(snapshot.delay, "s"), snapshot.delay, "cyan"))
    table.add_row("Server", _server_line(snapshot))
    table.add_row("Tasks", _tasks_line(snapshot))
    if snapshot.task_view is not None:
        table.add_row("", _task_view_line(snapshot.task_view, stuck=any(device.stuck for device in snapshot.devices)))
    table.add_row("Loop", _loop_line(snapshot))
    return table


def _modelled_and_metered(modelled: str, metered_watts: float | None) -> str:
    text = f"{modelled} modelled"
    if metered_watts is not None:
        text += f", {quantity(metered_watts, 'W')} metered"
    return text


def _server_line(snapshot: Snapshot) -> Text:
    if not snapshot.server_present:
        return Text("absent", "red")
    power = _modelled_and_metered(quantity(snapshot.server_power, "W"), snapshot.metered_server_power)
    clocks = [clock for clock, _ in snapshot.cores]
    mean_clock = sum(clocks) / max(len(clocks), 1)
    bars = [sparkline([clock], width=1, full_scale=max_clock) for clock, max_clock in snapshot.cores[:_MAX_CORE_BARS]]
    return Text.assemble(power, f" · {len(clocks)} cores ", ("".join(bars), "blue"), f" {quantity(mean_clock, 'Hz')}")


def _tasks_line(snapshot: Snapshot) -> Text:
    tasks = snapshot.tasks
    if not tasks.submitted:
        return Text("no whole tasks", "dim")
    counts = f"{tasks.completed_local:,} local · {tasks.completed_remote:,} on the server · {tasks.pending:,} pending"
    failed_style = "red" if tasks.failed else ""
    return Text.assemble(f"{counts} · ", (_failures(tasks), failed_style))


def _failures(tasks: Ledger) -> str:
    """The dropped tasks are among the failed."""
    if not tasks.dropped:
        return f"{tasks.failed:,} failed"
    if tasks.dropped == tasks.failed:
        return f"{tasks.dropped:,} dropped"
    return f"{tasks.failed:,} failed ({tasks.dropped:,} dropped)"


def _task_view_line(view: TaskView, stuck: bool) -> Text:
    phrases = []
    if view.on_time is not None:
        phrases.append(Text(f"{percentage(view.on_time)} on time"))
    if view.p95 is not None:
        phrases.append(Text(f"p95 {quantity(view.p95, 's')}"))
    if view.energy_per_task is not None:
        phrases.append(Text(f"{quantity(view.energy_per_task, 'J')} a task"))
    if view.oldest_age is not None:
        phrases.append(Text(f"oldest pending {quantity(view.oldest_age, 's')}", "red" if stuck else ""))
    return Text(" · ").join(phrases)


def _loop_line(snapshot: Snapshot) -> Text:
    if snapshot.phase == "waiting":
        return Text(_waiting_message(snapshot), "yellow")
    slot_length = quantity(snapshot.slot_length, "s")
    wait = quantity(snapshot.wait, "s")
    decide = quantity(snapshot.decide, "s")
    times = f"{slot_length} slots · reports {wait} · policy {decide}"
    late_style = "yellow" if snapshot.late_slots else ""
    return Text.assemble(f"{times} · ", (f"{snapshot.late_slots:,} late", late_style))
