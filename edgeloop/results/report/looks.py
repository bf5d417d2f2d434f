"""How each run looks where several lie over one another, so that none hides another that agrees with it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.style import as_label, nested_curve_style, nested_line_width

# In points. Each is larger than any run's own, so that it shows around that.
PREDICTED_MARKER_SIZE = 14
_PREDICTED_LINE_WIDTH = 4.0

_PREDICTED_OPACITY = 0.3  # pale enough for a line of the same colour to show on it
_PREDICTED_LAYER = 1.8  # over the grid, and under Matplotlib's other lines
# A line shows through the gaps of a later one. Four styles and seven colours tell 28 runs apart. Dots are for meters.
_LINE_STYLES = ("-", (0, (4, 2)), (0, (7, 2, 2, 2)), (0, (12, 3)))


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
        point = nested_curve_style(index, len(recorded)) | {"linestyle": ""}
        line = {"color": point["color"]}
        if run.prediction_of is None:
            line["linestyle"] = _LINE_STYLES[index % len(_LINE_STYLES)]
            line["linewidth"] = nested_line_width(index, len(recorded))
        else:
            line |= {"linewidth": _PREDICTED_LINE_WIDTH, "alpha": _PREDICTED_OPACITY, "zorder": _PREDICTED_LAYER}
            point |= {"markersize": PREDICTED_MARKER_SIZE, "markerfacecolor": "none", "zorder": _PREDICTED_LAYER}
        looks.append(Look(run=run, label=as_label(run.name), line=line, point=point))
    return looks
