"""The console's table of devices, whose columns adapt to the terminal's width. Widths are in characters."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rich.console import Group, RenderableType
from rich.table import Table

from edgeloop.decibels import to_db
from edgeloop.protocol.feed import DeviceView, NetworkOverview, TaskView
from edgeloop.results.monitor.charts import scale_for
from edgeloop.results.monitor.rows import Rows
from edgeloop.results.monitor.widgets import (
    BACKLOG_NUMBER_WIDTH,
    CURSOR_STYLE,
    backlog_cell,
    one_line,
    section_title,
    shortened,
    state_of,
    state_text,
)
from edgeloop.results.summary_view import offloaded_percentage
from edgeloop.text import percentage, quantity

_NARROW_TERMINAL = 80
_WIDE_TERMINAL = 100  # from here on, the columns of power fit too
_MIN_NAME_WIDTH = 6
_MAX_NAME_WIDTH = 10  # on a narrow terminal; names get a third of any further width
_MAX_SPARKLINE_WIDTH = 24  # the length of the history that the controller sends for a device
_MIN_BACKLOG_WIDTH = 12  # that of its heading
_SHORT_WIDTH = 5  # of a time or an energy, as in `281ms`
_MAX_STATE_WIDTH = 9  # of `no signal`
_MAX_SITE_WIDTH = 8  # of `site-124`, on a narrow terminal; the two such columns get an eighth of any further width each
_GAP = 1  # between columns

_NO_TASKS = TaskView(on_time=None, p95=None, energy_per_task=None, dropped=0, oldest_age=None)


class _NumberColumn(NamedTuple):
    heading: str  # of two lines
    width: int
    cell: Callable[[DeviceView], str]


def _gain(device: DeviceView) -> str:
    return f"{to_db(device.gain):.0f}" if device.gain else "-"


def _clock(device: DeviceView) -> str:
    return "-" if device.frequency is None else f"{device.frequency / 1e6:.0f}"


def _tx_power(device: DeviceView) -> str:
    return "-" if device.tx_power is None else f"{device.tx_power / 1e-3:.0f}"


def _share(device: DeviceView) -> str:
    return "-" if device.share is None else f"{device.share:.0%}"


def _offloaded(device: DeviceView) -> str:
    return offloaded_percentage(device.local_bits, device.offloaded_bits)


def _handovers(device: DeviceView) -> str:
    return "-" if device.path is None else str(device.path.handovers)


def _tasks(device: DeviceView) -> TaskView:
    return device.task_view or _NO_TASKS


def _short(value: float | None, unit: str) -> str:
    """In five characters, as in `281ms` or `15s`, unless it is 10,000 s or more."""
    text = quantity(value, unit).replace(" ", "")
    if value is not None and len(text) > _SHORT_WIDTH:
        text = quantity(float(f"{value:.2g}"), unit).replace(" ", "")
    return text


_GAIN = _NumberColumn(heading="gain\ndB", width=4, cell=_gain)
_CLOCK = _NumberColumn(heading="clock\nMHz", width=5, cell=_clock)
_TX_POWER = _NumberColumn(heading="tx\nmW", width=4, cell=_tx_power)
_SHARE = _NumberColumn(heading="share\n", width=5, cell=_share)
_OFFLOADED = _NumberColumn(heading="off-\nload", width=4, cell=_offloaded)
_ON_TIME = _NumberColumn(heading="on\ntime", width=4, cell=lambda device: percentage(_tasks(device).on_time, 0))
_P95 = _NumberColumn(heading="\np95", width=_SHORT_WIDTH, cell=lambda device: _short(_tasks(device).p95, "s"))
_ENERGY = _NumberColumn(
    heading="per\ntask", width=_SHORT_WIDTH, cell=lambda device: _short(_tasks(device).energy_per_task, "J")
)
_OLDEST = _NumberColumn(
    heading="old-\nest", width=_SHORT_WIDTH, cell=lambda device: _short(_tasks(device).oldest_age, "s")
)
_DROPPED = _NumberColumn(heading="\ndropped", width=7, cell=lambda device: f"{_tasks(device).dropped:,}")
_HANDOVERS = _NumberColumn(heading="hand-\novers", width=5, cell=_handovers)
_MODELLED_POWER = _NumberColumn(heading="modelled\npower", width=8, cell=lambda device: quantity(device.power, "W"))
_METERED_POWER = _NumberColumn(
    heading="metered\npower", width=8, cell=lambda device: quantity(device.metered_power, "W")
)
_OF_THE_DECISION = (_GAIN, _CLOCK, _TX_POWER, _SHARE, _OFFLOADED)
_OF_THE_TASKS = (_ON_TIME, _P95, _ENERGY, _OLDEST, _DROPPED)
_LEFT_TO_RIGHT = (_HANDOVERS, *_OF_THE_DECISION, *_OF_THE_TASKS, _MODELLED_POWER, _METERED_POWER)


def device_section(
    rows: Rows[DeviceView], width: int, network: NetworkOverview | None, has_cursor: bool
) -> RenderableType:
    """The title and the table. The two backlogs share the width that the other columns leave."""
    devices = rows.held  # the columns follow from all of them, so that scrolling moves none
    name_width = _name_width(devices, width)
    longest_state = max(len(state_of(device)) for device in devices)
    state_width = max(longest_state, len("state"))
    path_widths = {} if network is None else _path_widths(devices, width, network)
    path_width = sum(_GAP + column_width for column_width in path_widths.values())
    has_handovers = network is not None and network.access_point_count > 1
    number_columns = _number_columns(devices, width, path_width, has_handovers)
    numbers_width = sum(_GAP + column.width for column in number_columns)
    # A gap comes before the state, and before each of the two backlogs.
    room_for_backlog = (width - name_width - state_width - path_width - numbers_width - 3 * _GAP) // 2
    room_for_sparkline = room_for_backlog - _GAP - BACKLOG_NUMBER_WIDTH
    sparkline_width = min(max(room_for_sparkline, 1), _MAX_SPARKLINE_WIDTH)
    backlog_width = _GAP + sparkline_width + BACKLOG_NUMBER_WIDTH

    table = Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False, header_style="dim")
    table.add_column("\nname", width=name_width, no_wrap=True)
    table.add_column("\nstate", width=state_width, no_wrap=True)
    for place in ("on device", "on server"):
        table.add_column(f"backlog, bit\n{place}", width=backlog_width, justify="right", no_wrap=True)
    for heading, column_width in path_widths.items():
        table.add_column(heading, width=column_width, no_wrap=True)
    for column in number_columns:
        table.add_column(column.heading, width=column.width, justify="right", no_wrap=True)

    shown_backlogs = [history for device in rows.shown for history in (device.device_backlog, device.server_backlog)]
    full_scale = scale_for(bits for history in shown_backlogs for bits in history[-sparkline_width:])
    for device in rows.shown:
        numbers = [column.cell(device) for column in number_columns]
        table.add_row(
            one_line(device.name, CURSOR_STYLE if has_cursor and device.name == rows.at_cursor else ""),
            state_text(state_of(device)),
            backlog_cell(device.device_backlog, sparkline_width, full_scale, "cyan"),
            backlog_cell(device.server_backlog, sparkline_width, full_scale, "blue"),
            *map(shortened, _path_names(device), path_widths.values()),
            *numbers,
        )
    return Group(section_title(rows.title("Devices"), full_scale), table)


def _name_width(devices: Sequence[DeviceView], terminal_width: int) -> int:
    longest_name = max(len(device.name) for device in devices)
    further_width = max(terminal_width - _NARROW_TERMINAL, 0)
    return min(max(longest_name, _MIN_NAME_WIDTH), _MAX_NAME_WIDTH + further_width // 3)


def _path_names(device: DeviceView) -> tuple[str, str]:
    return ("-", "-") if device.path is None else (device.path.access_point, device.path.server)


def _path_widths(devices: Sequence[DeviceView], terminal_width: int, network: NetworkOverview) -> dict[str, int]:
    """By heading, in the order of `_path_names`. Every server's name counts, so that a change of path moves nothing."""
    names = [server.name for server in network.servers] + [name for device in devices for name in _path_names(device)]
    further_width = max(terminal_width - _NARROW_TERMINAL, 0)
    width = min(max(*map(len, names), _MIN_NAME_WIDTH), _MAX_SITE_WIDTH + further_width // 8)
    return {"access\npoint": width, "sends\nto": width}


def _number_columns(
    devices: Sequence[DeviceView], terminal_width: int, path_width: int, has_handovers: bool
) -> list[_NumberColumn]:
    """As many as fit. Room is kept for the longest state, so that no column comes and goes with the states."""
    room = terminal_width - _name_width(devices, terminal_width) - _MAX_STATE_WIDTH - 2 * _MIN_BACKLOG_WIDTH - 3 * _GAP
    room -= path_width
    columns = _by_importance(devices, terminal_width)
    if has_handovers:
        columns.insert(0, _HANDOVERS)
    fitting = []
    for column in columns:
        room -= _GAP + column.width
        if room >= 0:
            fitting.append(column)
    return sorted(fitting, key=_LEFT_TO_RIGHT.index)


def _by_importance(devices: Sequence[DeviceView], terminal_width: int) -> list[_NumberColumn]:
    """The columns that have something to show. Where tasks have deadlines, how they fare matters most."""
    powers = []
    if terminal_width >= _WIDE_TERMINAL:
        powers.append(_MODELLED_POWER)
        if any(device.metered_power is not None for device in devices):
            powers.append(_METERED_POWER)
    views = [device.task_view for device in devices if device.task_view is not None]
    dropped = [_DROPPED] if any(view.dropped for view in views) else []
    if not views:
        return [*_OF_THE_DECISION, *powers]
    if all(view.on_time is None for view in views):
        return [*_OF_THE_DECISION, _OLDEST, *powers, _P95, _ENERGY, *dropped]
    return [_ON_TIME, _P95, _ENERGY, _OLDEST, _CLOCK, _OFFLOADED, *powers, *dropped, _GAIN, _SHARE, _TX_POWER]
