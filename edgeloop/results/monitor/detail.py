"""The console's pages for one device and for one server. Sizes are in characters."""

import re
from collections.abc import Mapping, Sequence

from rich.console import Group, RenderableType
from rich.text import Text

from edgeloop.decibels import to_db
from edgeloop.protocol.feed import MOST_CORES, CoreView, DeviceView, ServerView, Snapshot
from edgeloop.results.monitor.charts import AXIS_WIDTH, chart, sparkline
from edgeloop.results.monitor.overview import modelled_and_metered, task_view_line
from edgeloop.results.monitor.widgets import event_line, name_order, one_line, section_title, state_of, state_text
from edgeloop.results.summary_view import offloaded_percentage
from edgeloop.text import first_few, quantity

LONE_SERVER = "server"  # the name of the server of a scenario without a network

_LABEL_WIDTH = 10  # room for `Offloaded`
_CORES_ON_A_LINE = 3  # as many as fit 80 columns
_CORE_WIDTH = 23  # room for `▅ 1.62 GHz of 2.5 GHz`, and a gap
_NAMED_DEVICES = 4  # of those that send to a server: with names of usual length, they fit 80 columns
_MOST_EVENTS = 3  # more would squeeze the charts at 24 lines
_MIN_CHART_LINES = 2  # one for either end of the scale
_HISTORY_POINTS = 24  # the length of the history that the controller sends for a device or a server

_Fact = tuple[str, str | Text]  # a label, and its value


def device_page(snapshot: Snapshot, name: str, width: int, height: int) -> RenderableType:
    device = next((device for device in snapshot.devices if device.name == name), None)
    if device is None:
        return _not_held(f"Device {name}", held=len(snapshot.devices), count=snapshot.device_count)
    backlogs = {"Backlog on the device": device.device_backlog, "Backlog on the server": device.server_backlog}
    return _page(f"Device {name}", _device_facts(device), backlogs, _events_about(name, snapshot), width, height)


def server_page(snapshot: Snapshot, name: str, width: int, height: int) -> RenderableType:
    network = snapshot.network
    if network is None:
        return _lone_server_page(snapshot, width, height)
    server = next((server for server in network.servers if server.name == name), None)
    if server is None:
        return _not_held(f"Server {name}", held=len(network.servers), count=network.server_count)
    facts: list[_Fact] = [
        ("State", state_text("ok" if server.present else "absent")),
        ("Power", modelled_and_metered(quantity(server.power, "W"), server.metered_power)),
        ("Devices", _senders(server, snapshot)),
        ("Clock", f"{quantity(server.clock, 'Hz')}, the mean of all cores"),
        *_core_facts(server.cores),
    ]
    return _page(f"Server {name}", facts, {"Backlog": server.backlog}, _events_about(name, snapshot), width, height)


def _lone_server_page(snapshot: Snapshot, width: int, height: int) -> RenderableType:
    """The snapshot has no backlog for this server, so that is summed over the devices that it holds."""
    facts: list[_Fact] = [
        ("State", state_text("ok" if snapshot.server_present else "absent")),
        ("Power", modelled_and_metered(quantity(snapshot.server_power, "W"), snapshot.metered_server_power)),
        ("Devices", f"{snapshot.present:,} of {snapshot.device_count:,} present"),
        *_core_facts(snapshot.cores[:MOST_CORES]),
    ]
    title = "Backlog"
    if len(snapshot.devices) < snapshot.device_count:
        title += f" of only the worst {len(snapshot.devices)} of {snapshot.device_count:,} devices"
    backlog = [sum(point) for point in zip(*(device.server_backlog for device in snapshot.devices), strict=False)]
    return _page("Server", facts, {title: backlog}, _events_about(LONE_SERVER, snapshot), width, height)


def _device_facts(device: DeviceView) -> list[_Fact]:
    gain = f"{to_db(device.gain):.1f} dB" if device.gain else "-"
    share = "-" if device.share is None else f"{device.share:.1%}"
    offloaded = offloaded_percentage(device.local_bits, device.offloaded_bits)
    work = f"{quantity(device.offloaded_bits, 'bit')} sent, {quantity(device.local_bits, 'bit')} done on the device"
    facts: list[_Fact] = [
        ("State", state_text(state_of(device))),
        ("Power", modelled_and_metered(quantity(device.power, "W"), device.metered_power)),
        ("Clock", quantity(device.frequency, "Hz")),
        ("Radio", f"gain {gain} · transmit power {quantity(device.tx_power, 'W')} · share {share}"),
        ("Offloaded", f"{offloaded} · {work}"),
    ]
    if device.path is not None:
        path = device.path
        facts.append(
            ("Path", f"access point {path.access_point} · server {path.server} · handovers {path.handovers:,}")
        )
    if device.task_view is not None:
        facts.append(("Tasks", task_view_line(device.task_view, stuck=device.stuck)))
        facts.append(("Dropped", f"{device.task_view.dropped:,}"))
    return facts


def _senders(server: ServerView, snapshot: Snapshot) -> str:
    """How many devices send to it, and their names if the snapshot holds every device."""
    names = [
        device.name
        for device in snapshot.devices
        if device.state != "absent" and device.path is not None and device.path.server == server.name
    ]
    if not names or len(snapshot.devices) < snapshot.device_count:
        return f"{server.devices:,}"
    return f"{server.devices:,}: {first_few(sorted(names, key=name_order), _NAMED_DEVICES)}"


def _core_facts(cores: Sequence[CoreView]) -> list[_Fact]:
    label = "Cores" if len(cores) < MOST_CORES else f"Cores 1–{MOST_CORES}"  # there may be more
    cells = [
        Text.assemble(
            (sparkline([core.clock], width=1, full_scale=core.max_frequency), "blue"),
            f" {quantity(core.clock, 'Hz')} of {quantity(core.max_frequency, 'Hz')}".ljust(_CORE_WIDTH - 1),
        )
        for core in cores
    ]
    return [
        ("" if first else label, Text.assemble(*cells[first : first + _CORES_ON_A_LINE]))
        for first in range(0, len(cells), _CORES_ON_A_LINE)
    ]


def _events_about(name: str, snapshot: Snapshot) -> list[Text]:
    whole_name = re.compile(rf"(?<![\w-]){re.escape(name)}(?![\w-])")  # pi-1 is not in pi-10
    return [event_line(event) for event in snapshot.events if whole_name.search(event.text)][-_MOST_EVENTS:]


def _page(
    title: str,
    facts: Sequence[_Fact],
    backlogs: Mapping[str, Sequence[float]],
    events: Sequence[Text],
    width: int,
    height: int,
) -> RenderableType:
    """The facts, a chart of each backlog in the height that is free, and the events."""
    above: list[RenderableType] = [section_title(title), *(_fact_line(label, value) for label, value in facts)]
    below: list[RenderableType] = [section_title("Events"), *events] if events else []
    free_lines = height - len(above) - len(below) - len(backlogs)  # each chart has a title
    chart_lines = max(free_lines // len(backlogs), _MIN_CHART_LINES)
    bar_width = max((width - AXIS_WIDTH) // _HISTORY_POINTS, 1)
    charts: list[RenderableType] = []
    for heading, history in backlogs.items():
        widened = [bits for bits in history for _ in range(bar_width)]
        charts.append(section_title(f"{heading}: {quantity(history[-1] if history else None, 'bit')}"))
        charts.append(chart(widened, "bit", min(width, AXIS_WIDTH + bar_width * _HISTORY_POINTS), chart_lines, "cyan"))
    return Group(*above, *charts, *below)


def _fact_line(label: str, value: str | Text) -> Text:
    text = one_line(value) if isinstance(value, str) else value
    return Text.assemble((f"{label:{_LABEL_WIDTH}} ", "bold"), text, no_wrap=True, overflow="ellipsis")


def _not_held(title: str, held: int, count: int) -> RenderableType:
    reason = f"The controller sends only the worst {held} of {count:,}. This is not among them now."
    return Group(section_title(title), Text(reason, "yellow"))
