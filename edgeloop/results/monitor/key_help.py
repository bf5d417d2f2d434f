"""Tells the user of the keys: in a line at the foot of the screen, and on a page of their own."""

from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from edgeloop.protocol.feed import MOST_DEVICES, MOST_SERVERS
from edgeloop.results.monitor.view import View
from edgeloop.results.monitor.widgets import section_title

_MEANINGS = {
    "?  h": "show or close this help",
    "f  Space": "freeze the screen, or let it go on; the run never pauses",
    "↑ ↓  k j": "move up and down; in a detail, show the previous or next",
    "PgUp PgDn": "move by a page",
    "Home End  g G": "move to the first or the last",
    "Tab": "change between the devices and the servers",
    "Enter": "show the device or server at the cursor in detail",
    "Esc": "go back",
    "s": "sort by the next of: trouble, name, and each figure",
    "r": "reverse the order",
}
_READING = (
    "Bars show a history, with the latest on the right. A range such as 0–400 mW is",
    "their scale. The backlogs of a table share the one in its title. A core's bar",
    "is full at its top clock.",
    f"The controller sends at most the worst {MOST_DEVICES} devices and {MOST_SERVERS} servers. If the run",
    "has more, a table's title says so, and the keys reach only those that are sent.",
)


def help_page(quit_effect: str) -> RenderableType:
    """`quit_effect` says what q does, as in `end the run`."""
    table = Table.grid(Column(style="bold", no_wrap=True), Column(no_wrap=True), padding=(0, 2))
    for keys, meaning in {"q  Ctrl-C": quit_effect, **_MEANINGS}.items():
        table.add_row(Text(keys), Text(meaning))
    return Group(section_title("Keys"), table, section_title("Reading the screen"), *map(Text, _READING))


def key_line(view: View, quit_effect: str) -> Text:
    """The keys that matter most on the page that is shown."""
    hints = {"q": quit_effect, "?": "help", "f": "unfreeze" if view.frozen else "freeze"}
    if view.shows_help:
        hints = {"q": quit_effect, "Esc": "back"}
    elif view.detail is not None:
        hints |= {"↑↓": "previous, next", "Esc": "back"}
    else:
        other_section = "servers" if view.section == "devices" else "devices"
        hints |= {"s": "sort", "↑↓": "move", "Enter": "detail", "Tab": other_section}
    phrases = [Text.assemble((key, "bold"), (f" {effect}", "dim")) for key, effect in hints.items()]
    return Text("  ", no_wrap=True, overflow="ellipsis").join(phrases)
