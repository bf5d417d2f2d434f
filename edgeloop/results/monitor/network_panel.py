"""The console's table of servers, with the map beside it. Sizes are in characters."""

from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from edgeloop.protocol.feed import MOST_CORES, MapView, NetworkOverview, ServerView
from edgeloop.results.monitor.charts import scale_for, sparkline
from edgeloop.results.monitor.rows import Rows
from edgeloop.results.monitor.text_map import text_map
from edgeloop.results.monitor.widgets import (
    BACKLOG_NUMBER_WIDTH,
    CURSOR_STYLE,
    backlog_cell,
    section_title,
    shortened,
)
from edgeloop.text import quantity

_HEADING_LINES = 1
_MAP_LINES = 16  # at most: at twice as many columns, that looks square
_MAP_SHARE = 0.35  # of the width: at 80 columns, the most that leaves the table its own
_MAP_BORDER = " │"

_GAP = 1  # between columns
_MIN_NAME_WIDTH = 6  # that of its heading
_NAME_SHARE = 0.18  # of the table's width: beside a map at 80 columns, room for `site-124`
_DEVICES_WIDTH = 7  # that of its heading
_POWER_WIDTH = 8  # that of `modelled`
_CLOCK_WIDTH = 5  # in MHz: a server that is modelled as one fast core may have 41800
_MIN_BARS = 2  # of a sparkline and of the cores: fewer say nothing
_MAX_SPARKLINE_WIDTH = 24  # the length of the history that the controller sends for a server


def wanted_lines(network: NetworkOverview) -> int:
    """The height that would show everything."""
    return max(_HEADING_LINES + len(network.servers), 0 if network.map is None else _MAP_LINES)


def server_lines(height: int) -> int:
    """How many servers a panel of that height shows."""
    return max(height - _HEADING_LINES, 1)


def network_section(
    rows: Rows[ServerView], map_view: MapView | None, width: int, height: int, has_cursor: bool
) -> RenderableType:
    """The title, and below it a panel of that height."""
    full_scale = scale_for(bits for server in rows.shown for bits in server.backlog)
    title = section_title(rows.title("Servers"), full_scale)
    if map_view is None:
        return Group(title, _server_table(rows, width, full_scale, has_cursor))
    map_width = round(_MAP_SHARE * width)
    table_width = width - map_width - len(_MAP_BORDER)
    panel = Table.grid(Column(width=table_width), Column(width=len(_MAP_BORDER)), Column(width=map_width, no_wrap=True))
    panel.add_row(
        _server_table(rows, table_width, full_scale, has_cursor),
        Text("\n".join([_MAP_BORDER] * height), "dim"),
        text_map(map_view, map_width, height),
    )
    return Group(title, panel)


def _server_table(rows: Rows[ServerView], width: int, full_scale: float, has_cursor: bool) -> Table:
    """The widths follow from all the servers, so that they do not change with those that are shown."""
    all_servers = rows.held
    longest_name = max((len(server.name) for server in all_servers), default=0)
    name_width = max(min(longest_name, int(_NAME_SHARE * width)), _MIN_NAME_WIDTH)
    fixed_widths = (name_width, _DEVICES_WIDTH, BACKLOG_NUMBER_WIDTH, _POWER_WIDTH, _CLOCK_WIDTH)
    room_for_bars = width - sum(fixed_widths) - _GAP * len(fixed_widths)
    has_meter = any(server.metered_power is not None for server in all_servers)
    shows_meter = has_meter and room_for_bars >= _GAP + _POWER_WIDTH + 2 * _MIN_BARS
    if shows_meter:
        room_for_bars -= _GAP + _POWER_WIDTH
    most_cores = max((len(server.cores) for server in all_servers), default=0)
    core_bars = max(min(most_cores, room_for_bars // 2, MOST_CORES), 1)
    sparkline_width = min(max(room_for_bars - core_bars, 1), _MAX_SPARKLINE_WIDTH)

    table = Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False, header_style="dim")
    table.add_column("name", width=name_width, no_wrap=True)
    widths = {"devices": _DEVICES_WIDTH, "backlog": sparkline_width + BACKLOG_NUMBER_WIDTH, "modelled": _POWER_WIDTH}
    if shows_meter:
        widths["metered"] = _POWER_WIDTH
    widths["MHz"] = core_bars + _GAP + _CLOCK_WIDTH
    for heading, column_width in widths.items():
        table.add_column(heading, width=column_width, justify="right", no_wrap=True)

    for server in rows.shown:
        name = shortened(server.name, name_width)
        if has_cursor and server.name == rows.at_cursor:
            name.style = CURSOR_STYLE
        if not server.present:
            table.add_row(name, Text("absent", "red"))
            continue
        metered = [quantity(server.metered_power, "W")] if shows_meter else []
        table.add_row(
            name,
            f"{server.devices:,}",
            backlog_cell(server.backlog, sparkline_width, full_scale, "blue"),
            quantity(server.power, "W"),
            *metered,
            _clocks_cell(server, core_bars),
        )
    return table


def _clocks_cell(server: ServerView, core_bars: int) -> Text:
    """A bar for each of the first cores, then the mean clock of all."""
    bars = [sparkline([clock], width=1, full_scale=max_clock) for clock, max_clock in server.cores[:core_bars]]
    return Text.assemble(("".join(bars), "blue"), f"{server.clock / 1e6:.0f}".rjust(_GAP + _CLOCK_WIDTH))
