"""Draws rows of a sweep's table as curves, for the sweep's own report and for the paper's figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from edgeloop.model.types import Floats
from edgeloop.results.measures import SAVING, margin_column
from edgeloop.results.report.style import REFERENCE_COLOUR, label_axis
from edgeloop.results.sweep import Row
from edgeloop.text import quantity

HOLLOW_MARK_CAPTION = "A hollow mark is a case whose queues were still growing."
BELOW_FLOOR_CAPTION = "A run can dip below the long-run floor by ending with work still in its queues."

# An error bar ends no lower than its mean divided by this, since 0 has no place on a logarithmic axis.
_MAX_ERROR_BAR_RATIO = 10


def draw_curve(axes: Axes, rows: Sequence[Row], x: str, y: str, **style: Any) -> None:
    """Plot column `y` against column `x`, with error bars for the 95% intervals of those that have them."""
    x_values = _column(rows, x)
    y_values = _column(rows, y)
    colour = style["color"]
    axes.plot(x_values, y_values, **style)

    bottom, top = _error_bar_ends(rows, y)
    axes.vlines(x_values, bottom, top, color=colour, linewidth=0.7)
    left, right = _error_bar_ends(rows, x)
    axes.hlines(y_values, left, right, color=colour, linewidth=0.7)

    growing = _column(rows, "growing") > 0
    hollow_marks = {"linestyle": "", "color": colour, "marker": style["marker"], "markerfacecolor": "white"}
    hollow_marks["markersize"] = style.get("markersize")
    axes.plot(x_values[growing], y_values[growing], **hollow_marks)


def draw_floor(axes: Axes, watts: float | None, label: str | None = None) -> None:
    """Mark the least long-run power that any policy could reach, if it is known and above 0."""
    if not watts:
        return
    if label is None:
        label = f"long-run floor, {quantity(watts, 'W')}"
    axes.axhline(watts, color=REFERENCE_COLOUR, linestyle=":", label=label)
    axes.update_datalim([(1, watts)], updatex=False)  # so that it counts in the choice of a scale


def label_tradeoff(axes: Axes, power_name: str = "weighted power") -> None:
    """Label a plot of power against delay."""
    label_axis(axes.xaxis, "mean delay", "s", log=True)
    label_axis(axes.yaxis, f"{power_name}, modelled", "W", log=True)


def _column(rows: Sequence[Row], name: str) -> Floats:
    """NaN where a row has no such value."""
    return np.array([row.get(name) for row in rows], float)


def _error_bar_ends(rows: Sequence[Row], name: str) -> tuple[Floats, Floats]:
    mean = _column(rows, name)
    margin = np.nan_to_num(_column(rows, margin_column(name)))
    if name == SAVING.column:  # it may well be negative, and its axis is never logarithmic
        return mean - margin, mean + margin
    lower = np.maximum(mean - margin, mean / _MAX_ERROR_BAR_RATIO)
    return lower, mean + margin
