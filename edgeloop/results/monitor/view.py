"""What the user has chosen to see, and how each key changes it. It knows neither terminals nor snapshots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

Section = Literal["devices", "servers"]

DEFAULT_ORDER = "trouble"

_SYNONYMS = {"h": "?", "space": "f", "k": "up", "j": "down", "g": "home", "G": "end"}


class Listing(NamedTuple):
    """A table, as the keys need to know it."""

    names: Sequence[str]  # of all its rows, from the top
    lines: int  # how many rows the screen has room for
    orders: Sequence[str]  # what it can be sorted by


@dataclass(frozen=True)
class Cursor:
    """The place in a table, and its order. The cursor keeps its row while the names move, so the table holds still."""

    row: int = 0
    top: int = 0  # the first row on the screen
    order: str = DEFAULT_ORDER
    reverse: bool = False

    def moved_to(self, row: int, count: int, lines: int) -> Self:
        """On the nearest of `count` rows, and scrolled no further than it takes to have that among `lines`."""
        row = max(min(row, count - 1), 0)
        top = max(min(self.top, row, count - lines), row - lines + 1, 0)
        return replace(self, row=row, top=top)


@dataclass(frozen=True)
class View:
    """The state of the console."""

    section: Section = "devices"  # the table that the keys act on
    devices: Cursor = Cursor()
    servers: Cursor = Cursor()
    detail: str | None = None  # the name of the device or server that has the screen to itself
    shows_help: bool = False
    frozen: bool = False
    wants_to_quit: bool = False

    @property
    def cursor(self) -> Cursor:
        return self.devices if self.section == "devices" else self.servers

    def with_cursor(self, cursor: Cursor) -> Self:
        return replace(self, devices=cursor) if self.section == "devices" else replace(self, servers=cursor)


def press(view: View, key: str, listing: Listing) -> View:
    """The view after a key. `listing` is the table of `view.section`. A key without a meaning changes nothing."""
    key = _SYNONYMS.get(key, key)
    if key == "q":
        return replace(view, wants_to_quit=True)
    if key == "f":
        return replace(view, frozen=not view.frozen)
    if view.shows_help:
        return replace(view, shows_help=key not in ("?", "escape", "enter"))
    if key == "?":
        return replace(view, shows_help=True)
    if not listing.names:
        return view
    if view.detail is not None:
        return _press_in_detail(view, key, listing)
    return _press_in_table(view, key, listing)


def _press_in_table(view: View, key: str, listing: Listing) -> View:
    cursor = _moved(view.cursor, view.cursor.row, listing)  # the table may have shrunk since the last key
    if key == "tab":
        return replace(view, section="servers" if view.section == "devices" else "devices")
    if key == "enter":
        return replace(view, detail=listing.names[cursor.row])
    if key == "s":
        return view.with_cursor(Cursor(order=_order_after(cursor.order, listing.orders)))
    if key == "r":
        return view.with_cursor(Cursor(order=cursor.order, reverse=not cursor.reverse))
    row = _destinations(cursor.row, listing).get(key)
    return view if row is None else view.with_cursor(_moved(cursor, row, listing))


def _press_in_detail(view: View, key: str, listing: Listing) -> View:
    """The detail stays with its name, wherever that has moved to in the table."""
    row = listing.names.index(view.detail) if view.detail in listing.names else view.cursor.row
    if key in ("escape", "enter"):
        return replace(view.with_cursor(_moved(view.cursor, row, listing)), detail=None)
    destination = _destinations(row, listing).get(key)
    if destination is None:
        return view
    cursor = _moved(view.cursor, destination, listing)
    return replace(view.with_cursor(cursor), detail=listing.names[cursor.row])


def _destinations(row: int, listing: Listing) -> Mapping[str, int]:
    return {
        "up": row - 1,
        "down": row + 1,
        "page up": row - listing.lines,
        "page down": row + listing.lines,
        "home": 0,
        "end": len(listing.names) - 1,
    }


def _moved(cursor: Cursor, row: int, listing: Listing) -> Cursor:
    return cursor.moved_to(row, count=len(listing.names), lines=listing.lines)


def _order_after(order: str, orders: Sequence[str]) -> str:
    following = orders.index(order) + 1 if order in orders else 0
    return orders[following % len(orders)]
