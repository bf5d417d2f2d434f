"""The small pieces that the console's screen is built from."""

import math
from collections.abc import Sequence

from rich.rule import Rule
from rich.text import Text

from edgeloop.protocol.feed import DeviceView, EventView
from edgeloop.results.monitor.charts import scale_label, sparkline
from edgeloop.text import printable, quantity

BACKLOG_NUMBER_WIDTH = 6  # for the latest value, as in `12.3k`, and a space before it
CURSOR_STYLE = "bold reverse"

_STATE_STYLES = {"ok": "green", "absent": "red", "stuck": "red"}  # any other state is yellow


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


def state_of(device: DeviceView) -> str:
    """Any other trouble comes before being stuck, since it is the likely cause."""
    return "stuck" if device.stuck and device.state == "ok" else device.state


def state_text(state: str) -> Text:
    return Text(state, _STATE_STYLES.get(state, "yellow"))


def event_line(event: EventView) -> Text:
    return one_line(f"slot {event.slot:,}: {event.text}", "yellow" if event.warning else "dim")


def section_title(title: str, backlog_scale: float | None = None) -> Rule:
    """`backlog_scale` is the full scale, in bits, of the sparklines below it."""
    text = Text(printable(title), "bold")
    if backlog_scale is not None:
        text.append(f" · bars {scale_label(backlog_scale, 'bit')}", "not bold dim")
    return Rule(text, align="left", style="dim")
