"""Draws a snapshot to fit a terminal of 80 by 24 or more. Widths are in characters."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.rule import Rule
from rich.table import Column, Table
from rich.text import Text

from edgeloop.protocol.feed import DeviceView, EventView, NetworkOverview, Snapshot, TaskView
from edgeloop.results.monitor.device_table import device_table, state_of
from edgeloop.results.monitor.network_panel import network_panel, servers_title, wanted_lines
from edgeloop.results.monitor.widgets import name_order, one_line, section_title, sparkline
from edgeloop.tasks.task import Ledger
from edgeloop.text import percentage, printable, quantity

_FIXED_LINES = 11  # the heading, 5 of overview, 2 section titles, 2 of column headings, and the note
_TASK_VIEW_LINES = 1  # in the overview, once there are whole tasks
_MIN_EVENT_LINES = 3  # the devices leave this many, so that a warning is seen however many they are
_MIN_EVENT_LINES_IN_A_NETWORK = 2  # its servers need room too
_MIN_PANEL_LINES = 2  # the headings, and one server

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
    if snapshot.network is not None:
        fields.append(f"servers {snapshot.network.servers_present}/{snapshot.network.server_count}")
        fields.append(f"handovers {snapshot.network.handovers:,}")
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
    """The whole screen, with `note` as its last line. Servers, devices and events share the height that is free."""
    fixed_lines = _FIXED_LINES if snapshot.task_view is None else _FIXED_LINES + _TASK_VIEW_LINES
    free_lines = max(height - fixed_lines, 2)  # one device and one event, at the least
    min_event_lines = _MIN_EVENT_LINES
    network_section: list[RenderableType] = []
    if snapshot.network is not None:
        min_event_lines = _MIN_EVENT_LINES_IN_A_NETWORK
        free_lines -= 1  # the section's title
        panel_lines = _panel_lines(snapshot.network, len(snapshot.devices), free_lines - min_event_lines)
        free_lines = max(free_lines - panel_lines, 2)
        network_section = [
            _section_title(servers_title(snapshot.network, panel_lines)),
            network_panel(snapshot.network, width, panel_lines),
        ]
    max_device_lines = max(free_lines - min_event_lines, 1)
    devices = snapshot.devices[:max_device_lines]  # they come worst first
    if len(devices) == snapshot.device_count:
        devices = sorted(devices, key=_steady_order)
    max_event_lines = free_lines - len(devices)
    event_lines = [
        one_line(f"slot {slot:,}: {text}", "yellow" if is_warning else "dim")
        for slot, is_warning, text in _events_to_show(snapshot.events, max_event_lines)
    ]
    return Group(
        _heading(snapshot),
        _overview(snapshot, width),
        *network_section,
        _section_title(_devices_title(snapshot, shown=len(devices))),
        device_table(devices, width, snapshot.network),
        _section_title("Events"),
        *event_lines,
        one_line(note, "cyan"),
    )


def _events_to_show(events: Sequence[EventView], lines: int) -> list[EventView]:
    """The last event, then the latest warnings, then the latest others, as there is room. They keep their order."""
    last = len(events) - 1
    by_claim = sorted(range(len(events)), key=lambda index: (index == last, events[index].warning, index))
    return [events[index] for index in sorted(by_claim[-lines:])]


def _panel_lines(network: NetworkOverview, device_count: int, lines: int) -> int:
    """Of the lines that it shares with the devices, the panel may take the larger half, and what they leave."""
    most = max(lines - lines // 2, lines - device_count)
    return max(min(wanted_lines(network), most), _MIN_PANEL_LINES)


def _steady_order(device: DeviceView) -> tuple[bool, str, int, str]:
    """Devices in trouble first, then by name, with pi-2 before pi-10. A row then moves only if its state changes."""
    return state_of(device) == "ok", *name_order(device.name)


def _devices_title(snapshot: Snapshot, shown: int) -> str:
    return section_title("Devices", shown=shown, count=snapshot.device_count, present=snapshot.present)


def _section_title(title: str) -> Rule:
    return Rule(Text(title, "bold"), align="left", style="dim")


def _latest(history: Sequence[float], unit: str) -> str:
    return quantity(history[-1] if history else None, unit)


def _waiting_message(snapshot: Snapshot) -> str:
    server = "and the server" if snapshot.server_present else "no server"
    if snapshot.network is not None:
        server = f"{snapshot.network.servers_present} of {snapshot.network.server_count} servers"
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
    if snapshot.network is None:
        table.add_row("Server", _server_line(snapshot))
    else:
        table.add_row("Network", _network_line(snapshot, snapshot.network, width - _LABEL_WIDTH - _OVERVIEW_MARGIN))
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


def _network_line(snapshot: Snapshot, network: NetworkOverview, width: int) -> Text:
    power = _modelled_and_metered(quantity(snapshot.server_power, "W"), snapshot.metered_server_power)
    text = f"servers {power} · handovers {network.handovers:,}"
    latest = network.latest_handover
    if latest is not None:
        text += f", last {latest.device} → {latest.access_point}"
        when = f" in slot {latest.slot:,}"
        if len(text + when) <= width:
            text += when
    line = one_line(text)
    line.truncate(width, overflow="ellipsis")
    return line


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
