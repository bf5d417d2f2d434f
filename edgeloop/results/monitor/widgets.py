"""The small pieces that the console's screen is built from."""

import math
from collections.abc import Sequence

from rich.text import Text

from edgeloop.text import printable, quantity

BACKLOG_NUMBER_WIDTH = 6  # for the latest value, as in `12.3k`, and a space before it

_BARS = "▁▂▃▄▅▆▇█"


def sparkline(values: Sequence[float], width: int, full_scale: float | None = None) -> str:
    """The latest `width` values as bars. The tallest bar stands for `full_scale`, or else for the highest value."""
    latest = values[-width:]
    if not full_scale:
        full_scale = max(latest, default=0.0)
    if not full_scale:
        full_scale = 1.0  # every value is 0
    tallest = len(_BARS) - 1
    heights = [min(round(value / full_scale * tallest), tallest) for value in latest]
    return "".join(_BARS[height] for height in heights).rjust(width)


def one_line(text: str, style: str = "") -> Text:
    """Text that may be a user's: never taken for markup, and cut short where it would wrap."""
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")


def shortened(name: str, width: int) -> Text:
    """Cut in the middle if it is too long, since names often differ only in the number at their end."""
    name = printable(name)
    if len(name) > width:
        tail = width // 2
        name = f"{name[: width - tail - 1]}…{name[-tail:]}"
    return one_line(name)


def name_order(name: str) -> tuple[str, int, str]:
    """A key that sorts pi-2 before pi-10."""
    return name.rstrip("0123456789"), len(name), name


def backlog_cell(history: Sequence[float], sparkline_width: int, full_scale: float, style: str) -> Text:
    """The history as bars, then the latest value, with `12.3 kbit` shortened to `12.3k`."""
    latest_bits = math.floor(history[-1]) if history else None
    number = quantity(latest_bits, "bit").removesuffix("bit").replace(" ", "")
    bars = sparkline(history, sparkline_width, full_scale)
    return Text.assemble((bars, style), number.rjust(BACKLOG_NUMBER_WIDTH))


def section_title(name: str, shown: int, count: int, present: int) -> str:
    """As in `Devices: the worst 20 of 50, 2 absent`."""
    title = name
    if shown != count:
        title += f": the worst {shown} of {count}"
    absent = count - present
    if absent > 0:
        title += f", {absent} absent"
    return title
