"""The console's table of devices, whose columns adapt to the terminal's width. Widths are in characters."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rich.table import Table
from rich.text import Text

from edgeloop.decibels import to_db
from edgeloop.protocol.feed import DeviceView
from edgeloop.results.monitor.widgets import one_line, sparkline
from edgeloop.results.summary_view import offloaded_percentage
from edgeloop.text import quantity

_STATE_STYLES = {"ok": "green", "absent": "red"}  # any other state is yellow

_NARROW_TERMINAL = 80
_WIDE_TERMINAL = 100  # from here on, the columns of power fit too
_MIN_NAME_WIDTH = 6
_MAX_NAME_WIDTH = 10  # on a narrow terminal; names get a third of any further width
_BACKLOG_NUMBER_WIDTH = 6  # for the latest value, as in `12.3k`, and a space before it
_MAX_SPARKLINE_WIDTH = 24  # the length of the history that the controller sends for a device
_GAP = 1  # between columns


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


_ALWAYS_SHOWN = (
    _NumberColumn(heading="gain\ndB", width=4, cell=_gain),
    _NumberColumn(heading="clock\nMHz", width=5, cell=_clock),
    _NumberColumn(heading="tx\nmW", width=4, cell=_tx_power),
    _NumberColumn(heading="share\n", width=5, cell=_share),
    _NumberColumn(heading="off-\nload", width=4, cell=_offloaded),
)
_MODELLED_POWER = _NumberColumn(heading="modelled\npower", width=8, cell=lambda device: quantity(device.power, "W"))
_METERED_POWER = _NumberColumn(
    heading="metered\npower", width=8, cell=lambda device: quantity(device.metered_power, "W")
)


def device_table(devices: list[DeviceView], width: int) -> Table:
    """A row for each device, in the order given. The two backlogs share the width that the other columns leave."""
    name_width = _name_width(devices, width)
    longest_state = max(len(device.state) for device in devices)
    state_width = max(longest_state, len("state"))
    number_columns = _number_columns(devices, width)
    numbers_width = sum(_GAP + column.width for column in number_columns)
    # A gap comes before the state, and before each of the two backlogs.
    room_for_backlog = (width - name_width - state_width - numbers_width - 3 * _GAP) // 2
    room_for_sparkline = room_for_backlog - _GAP - _BACKLOG_NUMBER_WIDTH
    sparkline_width = min(max(room_for_sparkline, 1), _MAX_SPARKLINE_WIDTH)
    backlog_width = _GAP + sparkline_width + _BACKLOG_NUMBER_WIDTH

    table = Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False, header_style="dim")
    table.add_column("\nname", width=name_width, no_wrap=True)
    table.add_column("\nstate", width=state_width, no_wrap=True)
    for place in ("on device", "on server"):
        table.add_column(f"backlog, bit\n{place}", width=backlog_width, justify="right", no_wrap=True)
    for column in number_columns:
        table.add_column(column.heading, width=column.width, justify="right", no_wrap=True)

    for device in devices:
        shown_backlogs = device.device_backlog[-sparkline_width:] + device.server_backlog[-sparkline_width:]
        full_scale = max(shown_backlogs, default=0.0)  # one scale for both, so that they can be compared
        numbers = [column.cell(device) for column in number_columns]
        table.add_row(
            one_line(device.name),
            Text(device.state, _STATE_STYLES.get(device.state, "yellow")),
            _backlog_cell(device.device_backlog, sparkline_width, full_scale, "cyan"),
            _backlog_cell(device.server_backlog, sparkline_width, full_scale, "blue"),
            *numbers,
        )
    return table


def _name_width(devices: list[DeviceView], terminal_width: int) -> int:
    longest_name = max(len(device.name) for device in devices)
    further_width = max(terminal_width - _NARROW_TERMINAL, 0)
    return min(max(longest_name, _MIN_NAME_WIDTH), _MAX_NAME_WIDTH + further_width // 3)


def _number_columns(devices: list[DeviceView], terminal_width: int) -> list[_NumberColumn]:
    columns = list(_ALWAYS_SHOWN)
    if terminal_width >= _WIDE_TERMINAL:
        columns.append(_MODELLED_POWER)
        if any(device.metered_power is not None for device in devices):
            columns.append(_METERED_POWER)
    return columns


def _backlog_cell(history: Sequence[float], sparkline_width: int, full_scale: float, style: str) -> Text:
    """The history as bars, then the latest value, with `12.3 kbit` shortened to `12.3k`."""
    latest_bits = math.floor(history[-1]) if history else None
    number = quantity(latest_bits, "bit").removesuffix("bit").replace(" ", "")
    bars = sparkline(history, sparkline_width, full_scale)
    return Text.assemble((bars, style), number.rjust(_BACKLOG_NUMBER_WIDTH))
