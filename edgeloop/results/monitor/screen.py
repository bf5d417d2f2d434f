"""Draws a snapshot to fit a terminal of 80 by 24 or more. Sizes are in characters."""

from collections.abc import Sequence
from typing import NamedTuple

from rich.console import Group, RenderableType
from rich.layout import Layout as Region
from rich.text import Text

from edgeloop.protocol.feed import EventView, Snapshot
from edgeloop.results.monitor.detail import LONE_SERVER, device_page, server_page
from edgeloop.results.monitor.device_table import device_section
from edgeloop.results.monitor.key_help import help_page, key_line
from edgeloop.results.monitor.layout import lay_out
from edgeloop.results.monitor.network_panel import network_section, server_lines
from edgeloop.results.monitor.overview import heading, overview
from edgeloop.results.monitor.rows import device_rows, server_rows
from edgeloop.results.monitor.view import DEFAULT_ORDER, Listing, View
from edgeloop.results.monitor.widgets import event_line, one_line, section_title
from edgeloop.text import printable

_FRAME_LINES = 2  # the heading and the note
_KEY_LINES = 1  # below the note, if the console takes keys


class Controls(NamedTuple):
    """What a console that takes keys adds to the screen."""

    view: View
    quit_effect: str  # what q does, as in `end the run`


def draw(
    snapshot: Snapshot | None, width: int, height: int, note: str, controls: Controls | None = None
) -> RenderableType:
    """The whole screen, with `note` at its foot. Without a snapshot, the note is at the top."""
    keys = [] if controls is None else [key_line(controls.view, controls.quit_effect)]
    foot = [one_line(note, "cyan"), *keys]
    page_lines = height - _FRAME_LINES - len(keys)
    view = View() if controls is None else controls.view

    if controls is not None and view.shows_help:
        page = help_page(controls.quit_effect)
    elif snapshot is None:
        return Group(Text(printable(note)), *keys)
    elif view.detail is None:
        page = _main_page(snapshot, view, width, page_lines, shows_cursor=controls is not None)
    elif view.section == "devices":
        page = device_page(snapshot, view.detail, width, page_lines)
    else:
        page = server_page(snapshot, view.detail, width, page_lines)

    screen = Region()
    screen.split_column(
        Region(page if snapshot is None else Group(heading(snapshot, view.frozen), page)),
        Region(Group(*foot), size=len(foot)),
    )
    return screen


def listing_of(snapshot: Snapshot | None, view: View, height: int) -> Listing:
    """The table that the keys act on, as `draw` shows it on a terminal of that height."""
    if snapshot is None:
        return Listing(names=[], lines=1, orders=[DEFAULT_ORDER])
    layout = lay_out(snapshot, height - _FRAME_LINES - _KEY_LINES)
    if view.section == "devices":
        return device_rows(snapshot, view.devices, layout.devices).listing()
    if snapshot.network is None:
        return Listing(names=[LONE_SERVER], lines=1, orders=[DEFAULT_ORDER])
    return server_rows(snapshot.network, view.servers, server_lines(layout.panel)).listing()


def _main_page(snapshot: Snapshot, view: View, width: int, height: int, shows_cursor: bool) -> RenderableType:
    layout = lay_out(snapshot, height)
    on_servers = shows_cursor and view.section == "servers"
    on_devices = shows_cursor and view.section == "devices"
    parts = [overview(snapshot, width, layout.charts, server_has_cursor=on_servers)]
    if snapshot.network is not None:
        servers = server_rows(snapshot.network, view.servers, server_lines(layout.panel))
        parts.append(network_section(servers, snapshot.network.map, width, layout.panel, has_cursor=on_servers))
    devices = device_rows(snapshot, view.devices, layout.devices)
    parts.append(device_section(devices, width, snapshot.network, has_cursor=on_devices))
    parts.append(section_title("Events"))
    parts.extend(map(event_line, _events_to_show(snapshot.events, layout.events)))
    return Group(*parts)


def _events_to_show(events: Sequence[EventView], lines: int) -> list[EventView]:
    """The last event, then the latest warnings, then the latest others, as there is room. They keep their order."""
    last = len(events) - 1
    by_claim = sorted(range(len(events)), key=lambda index: (index == last, events[index].warning, index))
    return [events[index] for index in sorted(by_claim[-lines:])]
