"""How each run looks where several lie over one another, so that none hides another that agrees with it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.style import COLOURS, as_label, curve_style, nested_line_width, nested_marker_size

# In points. Each is larger than any run's own, so that it shows around that.
PREDICTED_MARKER_SIZE = 14
_PREDICTED_LINE_WIDTH = 4.0

_PREDICTED_OPACITY = 0.3  # pale enough for a line of the same colour to show on it
_PREDICTED_LAYER = 1.8  # over the grid, and under Matplotlib's other lines
_LINE_STYLES = ("-", "--", "-.")  # the next is taken when the colours run out; dots are for meters


class Look(NamedTuple):
    """A run, with its keyword arguments for `Axes.plot`."""

    run: PlotData
    label: str
    line: dict[str, Any]
    point: dict[str, Any]


def looks_of(runs: Sequence[PlotData]) -> list[Look]:
    """A prediction has the colour and the marker of its run: as a pale band, or a hollow mark, under the run's."""
    recorded = [run for run in runs if run.prediction_of is None]
    looks = []
    for run in runs:
        index = recorded.index(run.prediction_of or run)
        point = curve_style(index) | {"linestyle": ""}
        line = {"color": point["color"], "linestyle": _LINE_STYLES[index // len(COLOURS) % len(_LINE_STYLES)]}
        if run.prediction_of is None:
            line |= {"linewidth": nested_line_width(index, len(recorded))}
            point |= {"markersize": nested_marker_size(index, len(recorded)), "markeredgecolor": "white"}
            point |= {"markeredgewidth": 0.5}
        else:
            line |= {"linewidth": _PREDICTED_LINE_WIDTH, "alpha": _PREDICTED_OPACITY, "zorder": _PREDICTED_LAYER}
            point |= {"markersize": PREDICTED_MARKER_SIZE, "markerfacecolor": "none", "zorder": _PREDICTED_LAYER}
        looks.append(Look(run=run, label=as_label(run.name), line=line, point=point))
    return looks
