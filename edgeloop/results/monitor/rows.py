"""The rows of the console's tables: their order, and which of them are on the screen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from edgeloop.protocol.feed import DeviceView, NetworkOverview, ServerView, Snapshot
from edgeloop.results.monitor.view import DEFAULT_ORDER, Cursor, Listing
from edgeloop.results.monitor.widgets import name_order, state_of

_Row = TypeVar("_Row", DeviceView, ServerView)

_BY_NAME = "name"


def _latest(history: Sequence[float]) -> float:
    return history[-1] if history else 0.0


def _missed_share(device: DeviceView) -> float | None:
    if device.task_view is None or device.task_view.on_time is None:
        return None
    return 1 - device.task_view.on_time


# What a table can be sorted by, with the highest first
_DEVICE_FIGURES: Mapping[str, Callable[[DeviceView], float | None]] = {
    "backlog": lambda device: _latest(device.device_backlog) + _latest(device.server_backlog),
    "power": lambda device: device.power,
    "p95": lambda device: None if device.task_view is None else device.task_view.p95,
    "missed deadlines": _missed_share,
}
_SERVER_FIGURES: Mapping[str, Callable[[ServerView], float | None]] = {
    "backlog": lambda server: _latest(server.backlog),
    "power": lambda server: server.power,
    "devices": lambda server: server.devices,
}


@dataclass(frozen=True)
class Rows(Generic[_Row]):
    """The devices or the servers that a snapshot holds."""

    held: Sequence[_Row]  # in the cursor's order
    count: int  # in the run, which may be more
    present: int
    lines: int  # how many the screen has room for
    cursor: Cursor
    orders: Sequence[str]

    @property
    def shown(self) -> Sequence[_Row]:
        return self.held[self.cursor.top : self.cursor.top + self.lines]

    @property
    def at_cursor(self) -> str | None:
        return self.held[self.cursor.row].name if self.held else None

    def listing(self) -> Listing:
        return Listing(names=[row.name for row in self.held], lines=self.lines, orders=self.orders)

    def title(self, name: str) -> str:
        """As in `Devices 1–20 of the worst 200 of 1,000, 2 absent · by power`."""
        title = name
        if len(self.shown) < self.count:
            title += f" {self.cursor.top + 1}–{self.cursor.top + len(self.shown)}"
            if len(self.held) < self.count:
                title += f" of the worst {len(self.held)}"
            title += f" of {self.count:,}"
        if self.present < self.count:
            title += f", {self.count - self.present:,} absent"
        if self.cursor.order != DEFAULT_ORDER or self.cursor.reverse:
            title += f" · by {self.cursor.order}"
        if self.cursor.reverse:
            title += ", reversed"
        return title


def device_rows(snapshot: Snapshot, cursor: Cursor, lines: int) -> Rows[DeviceView]:
    """They come worst first. If all fit, those in the same health go by name, so that a row stays in its place."""
    devices = snapshot.devices
    if snapshot.device_count <= lines:
        devices = sorted(devices, key=lambda device: (state_of(device) == "ok", name_order(device.name)))
    return _rows(devices, _DEVICE_FIGURES, cursor, lines, count=snapshot.device_count, present=snapshot.present)


def server_rows(network: NetworkOverview, cursor: Cursor, lines: int) -> Rows[ServerView]:
    """They come worst first. If all fit, they go by name."""
    servers = network.servers
    if network.server_count <= lines:
        servers = sorted(servers, key=lambda server: name_order(server.name))
    return _rows(servers, _SERVER_FIGURES, cursor, lines, count=network.server_count, present=network.servers_present)


def _rows(
    by_trouble: Sequence[_Row],
    figures: Mapping[str, Callable[[_Row], float | None]],
    cursor: Cursor,
    lines: int,
    count: int,
    present: int,
) -> Rows[_Row]:
    held = list(by_trouble)
    without_figure: list[_Row] = []  # they come last in either direction
    if cursor.order != DEFAULT_ORDER:
        held.sort(key=lambda row: name_order(row.name))
    if cursor.order in figures:
        figure_of = figures[cursor.order]
        without_figure = [row for row in held if figure_of(row) is None]
        held = [row for row in held if figure_of(row) is not None]
        held.sort(key=lambda row: figure_of(row) or 0.0, reverse=True)
    if cursor.reverse:
        held.reverse()
    reported: list[str] = [
        order for order, figure in figures.items() if any(figure(row) is not None for row in by_trouble)
    ]
    return Rows(
        held=held + without_figure,
        count=count,
        present=present,
        lines=lines,
        cursor=cursor.moved_to(cursor.row, count=len(by_trouble), lines=lines),
        orders=[DEFAULT_ORDER, _BY_NAME, *reported],
    )
