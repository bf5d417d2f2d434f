"""Histories as bars that rise from 0, with their scale. Sizes are in characters."""

import math
from collections.abc import Iterable, Sequence

from rich.text import Text

from edgeloop.text import quantity

AXIS_WIDTH = 11  # a label such as `150 kbit`, with a margin and the axis

_BARS = "▁▂▃▄▅▆▇█"
_ROUND_STEPS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)  # close enough together that the highest bar has 2/3 of the height
_SMALLEST_SCALE = 1e-9  # the smallest that has an SI prefix here. It also keeps a power of ten from underflowing
_MIN_LINES_FOR_A_MIDDLE_LABEL = 6  # with fewer, the labels crowd


def scale_for(values: Iterable[float]) -> float:
    """The round number at or above the highest value, so that the scale seldom changes. It is 1 if all are 0."""
    highest = max(max(values, default=0.0) or 1.0, _SMALLEST_SCALE)
    decade = 10.0 ** math.floor(math.log10(highest))
    return next((step * decade for step in _ROUND_STEPS if step * decade >= highest), highest)


def scale_label(full_scale: float, unit: str) -> str:
    """The range of a sparkline, as in `0–400 mW`."""
    return f"0–{quantity(full_scale, unit)}"


def sparkline(values: Sequence[float], width: int, full_scale: float) -> str:
    """The latest `width` values as bars. The lowest bar stands for 0, and the tallest for `full_scale`."""
    tallest = len(_BARS) - 1
    heights = [round(min(value / (full_scale or 1.0), 1.0) * tallest) for value in values[-width:]]
    return "".join(_BARS[height] for height in heights).rjust(width)


def chart(values: Sequence[float], unit: str, width: int, height: int, style: str) -> Text:
    """The latest values that fit, beside an axis. Each label gives the top of its line, but for the 0."""
    columns = max(width - AXIS_WIDTH, 1)
    latest = values[-columns:]
    full_scale = scale_for(latest)
    levels = [max(round(value / full_scale * height * len(_BARS)), 1) for value in latest]  # 0 shows as a baseline
    labels = {1: quantity(0, unit), height: quantity(full_scale, unit)}  # by line, from the bottom
    if height >= _MIN_LINES_FOR_A_MIDDLE_LABEL and height % 2 == 0:  # or no line would end at half the scale
        labels[height // 2] = quantity(full_scale / 2, unit)
    lines = []
    for line in range(height, 0, -1):
        axis = f"{labels[line]} ┤" if line in labels else "│"
        bars = "".join(_part_of_bar(level - (line - 1) * len(_BARS)) for level in levels)
        lines.append(Text.assemble((axis.rjust(AXIS_WIDTH), "dim"), (bars.rjust(columns), style)))
    return Text("\n", no_wrap=True, overflow="crop").join(lines)


def _part_of_bar(eighths: int) -> str:
    return " " if eighths <= 0 else _BARS[min(eighths, len(_BARS)) - 1]
