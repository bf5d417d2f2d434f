"""Small plots in characters, for a terminal or a bug report."""

from collections.abc import Callable

import numpy as np

from edgeloop.model.types import Floats

_EIGHTHS = " ▁▂▃▄▅▆▇█"
_HEIGHT = 6  # lines


def bar_plot(heights: Floats, lowest: float, label: Callable[[float], str], left: str, right: str) -> list[str]:
    """A column for each of `heights`, rising from `lowest`. NaN leaves a gap. `left` and `right` label the ends."""
    highest = float(np.nanmax(heights, initial=lowest))
    steps_in_a_line = len(_EIGHTHS) - 1
    parts = (heights - lowest) / (highest - lowest) if highest > lowest else np.where(np.isnan(heights), np.nan, 1.0)
    steps = np.nan_to_num(np.maximum(np.round(parts * _HEIGHT * steps_in_a_line), 1), nan=0).astype(int)

    labels = [label(highest), *[""] * (_HEIGHT - 2), label(lowest)]
    rows = [
        "".join(_EIGHTHS[fill] for fill in np.clip(steps - line * steps_in_a_line, 0, steps_in_a_line))
        for line in reversed(range(_HEIGHT))
    ]
    return _with_axes(rows, labels, left, right)


def scatter_plot(points: Floats, width: int) -> list[str]:
    """A dot wherever one of the points, by [point, axis], falls. Each axis is stretched to fill the plot."""
    lowest = points.min(axis=0)
    highest = points.max(axis=0)
    counts, _, _ = np.histogram2d(points[:, 1], points[:, 0], bins=(2 * _HEIGHT, width))
    labels = [f"{highest[1]:.6g}", *[""] * (len(counts) - 2), f"{lowest[1]:.6g}"]
    rows = ["".join("•" if count else " " for count in row) for row in counts[::-1]]
    return _with_axes(rows, labels, left=f"{lowest[0]:.6g}", right=f"{highest[0]:.6g}")


def _with_axes(rows: list[str], labels: list[str], left: str, right: str) -> list[str]:
    margin = max(map(len, labels))
    lines = [f"{label:>{margin}} │{row}".rstrip() for label, row in zip(labels, rows, strict=True)]
    return [*lines, f"{'':>{margin}}  {left}{right:>{len(rows[0]) - len(left)}}"]
