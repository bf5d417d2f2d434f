"""The small pieces that the console's screen is built from."""

from collections.abc import Sequence

from rich.text import Text

from edgeloop.text import printable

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
