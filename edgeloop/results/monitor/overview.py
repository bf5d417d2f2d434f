"""The run as a whole: the console's heading, its lines of figures, and the plain line. Widths are in characters."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from edgeloop.protocol.feed import NetworkOverview, Snapshot, TaskView
from edgeloop.results.monitor.charts import chart, scale_for, scale_label, sparkline
from edgeloop.results.monitor.widgets import CURSOR_STYLE, one_line
from edgeloop.tasks.task import Ledger
from edgeloop.text import percentage, printable, quantity

_PROGRESS_BAR_WIDTH = 10
_LABEL_WIDTH = 7  # of the overview's first column
_OVERVIEW_MARGIN = 2  # the gap after that column, and one to spare at the right edge
_VALUE_WIDTH = 18  # before a sparkline: room for `308 mW modelled`
_VALUE_WIDTH_WITH_METER = 34  # room for `308 mW modelled, 3.25 W metered`
_SCALE_WIDTH = 9  # after a sparkline: room for `0–400 mW`, and a gap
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


def _latest(history: Sequence[float], unit: str) -> str:
    return quantity(history[-1] if history else None, unit)


def _waiting_message(snapshot: Snapshot) -> str:
    server = "and the server" if snapshot.server_present else "no server"
    if snapshot.network is not None:
        server = f"{snapshot.network.servers_present} of {snapshot.network.server_count} servers"
    return f"waiting for agents: {snapshot.present} of {snapshot.device_count} devices, {server}"


def heading(snapshot: Snapshot, frozen: bool) -> Table:
    clock = "real time" if snapshot.realtime else "lockstep"
    title = Text.assemble(("edgeloop ", "bold cyan"), printable(f"{snapshot.scenario} · {snapshot.policy} · {clock}"))
    progress = _progress_bar(snapshot) if snapshot.phase == "running" else Text(snapshot.phase, "yellow")
    if frozen:
        progress = Text.assemble((" FROZEN ", "bold reverse yellow"), " ", progress)
    table = Table.grid(Column(no_wrap=True, ratio=1), Column(no_wrap=True), expand=True, padding=(0, 1))
    table.add_row(title, progress)
    return table


def _progress_bar(snapshot: Snapshot) -> Text:
    fraction_done = min(snapshot.slot / max(snapshot.slots, 1), 1)
    filled = round(_PROGRESS_BAR_WIDTH * fraction_done)
    empty = _PROGRESS_BAR_WIDTH - filled
    return Text.assemble(("━" * filled, "cyan"), ("─" * empty, "dim"), f" {snapshot.slot:,}/{snapshot.slots:,}")


def overview(snapshot: Snapshot, width: int, chart_lines: int, server_has_cursor: bool) -> RenderableType:
    """Power and delay share `chart_lines` for their histories. With none, each has a sparkline."""
    room = width - _LABEL_WIDTH - _OVERVIEW_MARGIN
    value_width = _VALUE_WIDTH if snapshot.metered_device_power is None else _VALUE_WIDTH_WITH_METER

    def with_history(label: str, value: str, history: Sequence[float], unit: str, style: str, lines: int) -> Group:
        if lines:
            return Group(_labelled(label, Text(value)), chart(history, unit, width, lines, style))
        bars = _scaled_sparkline(history, unit, room - value_width, style)
        return Group(_labelled(label, Text(value.ljust(value_width)) + bars))

    power = modelled_and_metered(_latest(snapshot.power, "W"), snapshot.metered_device_power)
    delay_lines = chart_lines // 2
    lines: list[RenderableType] = [
        with_history("Power", power, snapshot.power, "W", "magenta", chart_lines - delay_lines),
        with_history("Delay", _latest(snapshot.delay, "s"), snapshot.delay, "s", "cyan", delay_lines),
    ]
    if snapshot.network is None:
        lines.append(_labelled("Server", _server_line(snapshot, room), has_cursor=server_has_cursor))
    else:
        lines.append(_labelled("Network", _network_line(snapshot, snapshot.network, room)))
    lines.append(_labelled("Tasks", _tasks_line(snapshot)))
    if snapshot.task_view is not None:
        stuck = any(device.stuck for device in snapshot.devices)
        lines.append(_labelled("", task_view_line(snapshot.task_view, stuck)))
    lines.append(_labelled("Loop", _loop_line(snapshot)))
    return Group(*lines)


def _labelled(label: str, value: Text, has_cursor: bool = False) -> Text:
    style = CURSOR_STYLE if has_cursor else "bold"
    return Text.assemble((label.ljust(_LABEL_WIDTH), style), " ", value, no_wrap=True, overflow="ellipsis")


def _scaled_sparkline(history: Sequence[float], unit: str, width: int, style: str) -> Text:
    bar_count = max(width - _SCALE_WIDTH, 1)
    full_scale = scale_for(history[-bar_count:])
    bars = sparkline(history, bar_count, full_scale)
    return Text.assemble((bars, style), (f" {scale_label(full_scale, unit)}", "dim"))


def modelled_and_metered(modelled: str, metered_watts: float | None) -> str:
    text = f"{modelled} modelled"
    if metered_watts is not None:
        text += f", {quantity(metered_watts, 'W')} metered"
    return text


def _server_line(snapshot: Snapshot, width: int) -> Text:
    if not snapshot.server_present:
        return Text("absent", "red")
    power = modelled_and_metered(quantity(snapshot.server_power, "W"), snapshot.metered_server_power)
    clocks = [clock for clock, _ in snapshot.cores]
    mean_clock = sum(clocks) / max(len(clocks), 1)
    bars = [sparkline([clock], width=1, full_scale=max_clock) for clock, max_clock in snapshot.cores[:_MAX_CORE_BARS]]
    line = Text.assemble(power, f" · {len(clocks)} cores ", ("".join(bars), "blue"), f" {quantity(mean_clock, 'Hz')}")
    mean_max_clock = sum(core.max_frequency for core in snapshot.cores) / max(len(clocks), 1)
    scale = f" of {quantity(mean_max_clock, 'Hz')}"
    if len(line) + len(scale) <= width:
        line.append(scale, "dim")
    return line


def _network_line(snapshot: Snapshot, network: NetworkOverview, width: int) -> Text:
    power = modelled_and_metered(quantity(snapshot.server_power, "W"), snapshot.metered_server_power)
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


def task_view_line(view: TaskView, stuck: bool) -> Text:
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
