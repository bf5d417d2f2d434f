"""The console's map of access points and devices. Sizes are in characters."""

from collections import Counter
from typing import NamedTuple

from rich.cells import cell_len
from rich.text import Text

from edgeloop.protocol.feed import MapView, Marker
from edgeloop.results.monitor.widgets import one_line
from edgeloop.text import printable, quantity

_ACCESS_POINT = "▲"
_DEVICE = "•"
_CROWDS = "░▒▓█"  # for several devices in one cell, up to the most that any cell has
_ACCESS_POINT_STYLE = "yellow"
_DEVICE_STYLE = "cyan"

_MAX_NAMED = 12  # markers: more names would hide the map
_MAX_COVERED = 0.25  # of the cells. Access points that could cover more are left out, or they would hide the devices

_Place = tuple[int, int]  # row and column


class _Cell(NamedTuple):
    character: str
    style: str


def text_map(view: MapView, width: int, height: int) -> Text:
    """A line of legend, then the map. North is up, and each axis is stretched to fill the room."""
    rows = max(height - 1, 1)
    has_room_for_sites = len(view.access_points) <= _MAX_COVERED * rows * width
    access_points = view.access_points if has_room_for_sites or not view.devices else []

    def place_of(marker: Marker) -> _Place:
        row = _step(view.north - marker.y, view.north - view.south, rows)
        column = _step(marker.x - view.west, view.east - view.west, width)
        return row, column

    crowds = Counter(map(place_of, view.devices))
    largest_crowd = max(crowds.values(), default=0)
    cells = {place: _Cell(_crowd(count, largest_crowd), _DEVICE_STYLE) for place, count in crowds.items()}
    cells |= {place_of(site): _Cell(_ACCESS_POINT, _ACCESS_POINT_STYLE) for site in access_points}
    for markers, style in ((access_points, _ACCESS_POINT_STYLE), (view.devices, _DEVICE_STYLE)):
        if len(markers) <= _MAX_NAMED:
            for marker in markers:
                _write_name(cells, printable(marker.name), place_of(marker), width, f"dim {style}")

    blank = _Cell(" ", "")
    lines = [Text.assemble(*(cells.get((row, column), blank) for column in range(width))) for row in range(rows)]
    return Text("\n", no_wrap=True).join([_legend(view, bool(access_points), width), *lines])


def _step(distance: float, extent: float, steps: int) -> int:
    """Which of so many equal steps a distance falls in. With no extent, it is the middle one."""
    if extent <= 0:
        return steps // 2
    return int(min(max(distance / extent * steps, 0), steps - 1))


def _crowd(count: int, largest: int) -> str:
    if count == 1:
        return _DEVICE
    return _CROWDS[(count - 1) * len(_CROWDS) // max(largest, len(_CROWDS) + 1)]


def _write_name(cells: dict[_Place, _Cell], name: str, place: _Place, width: int, style: str) -> None:
    """To the right of its marker, or else to the left, if there is room."""
    if any(cell_len(character) != 1 for character in name):
        return  # it would push the rest of its row out of place
    row, column = place
    for start in (column + 1, column - len(name)):
        places = [(row, start + offset) for offset in range(len(name))]
        if 0 <= start <= width - len(name) and cells.keys().isdisjoint(places):
            cells.update({place: _Cell(character, style) for place, character in zip(places, name, strict=True)})
            return


def _legend(view: MapView, shows_access_points: bool, width: int) -> Text:
    size = f"{quantity(view.east - view.west, 'm')} × {quantity(view.north - view.south, 'm')}"
    symbol = f"{_ACCESS_POINT} access points" if shows_access_points else f"{_DEVICE} devices"
    legend = f"{size} {symbol}"
    return one_line(legend if len(legend) <= width else size, "dim")
