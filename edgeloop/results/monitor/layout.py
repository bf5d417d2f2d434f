"""Shares the height of the terminal among the parts of the main page."""

from typing import NamedTuple

from edgeloop.protocol.feed import NetworkOverview, Snapshot
from edgeloop.results.monitor.network_panel import wanted_lines

_FIXED_LINES = 9  # 5 of overview, 2 section titles, and 2 of column headings
_TASK_VIEW_LINES = 1  # in the overview, once there are whole tasks
_MIN_EVENT_LINES = 3  # the devices leave this many, so that a warning is seen however many they are
_MIN_EVENT_LINES_IN_A_NETWORK = 2  # its servers need room too
_MIN_PANEL_LINES = 2  # the headings, and one server
_MIN_CHART_LINES = 4  # for the two charts together: each needs a line for either end of its scale


class Layout(NamedTuple):
    """How many lines each part gets, without its title."""

    charts: int  # of power and delay together. With none, each has a sparkline
    panel: int  # of a network's servers and map
    devices: int
    events: int


def lay_out(snapshot: Snapshot, height: int) -> Layout:
    """Servers and devices come first, then events. The charts take what is left."""
    fixed_lines = _FIXED_LINES if snapshot.task_view is None else _FIXED_LINES + _TASK_VIEW_LINES
    free_lines = height - fixed_lines
    min_event_lines = _MIN_EVENT_LINES
    panel_lines = 0
    if snapshot.network is not None:
        min_event_lines = _MIN_EVENT_LINES_IN_A_NETWORK
        free_lines -= 1  # the section's title
        panel_lines = _panel_lines(snapshot.network, len(snapshot.devices), free_lines - min_event_lines)
        free_lines -= panel_lines
    device_lines = max(min(free_lines - min_event_lines, len(snapshot.devices)), 1)
    free_lines = max(free_lines - device_lines, 1)
    chart_lines = free_lines - max(len(snapshot.events), min_event_lines)
    if chart_lines < _MIN_CHART_LINES:
        chart_lines = 0
    return Layout(charts=chart_lines, panel=panel_lines, devices=device_lines, events=free_lines - chart_lines)


def _panel_lines(network: NetworkOverview, device_count: int, lines: int) -> int:
    """Of the lines that it shares with the devices, the panel may take the larger half, and what they leave."""
    most = max(lines - lines // 2, lines - device_count)
    return max(min(wanted_lines(network), most), _MIN_PANEL_LINES)
