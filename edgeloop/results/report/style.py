"""How every plot looks: sized for a paper's page, and readable in grey and by the colour-blind."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, NullFormatter

from edgeloop.model.types import Floats
from edgeloop.results.sweep import format_setting
from edgeloop.text import prefixed_unit, printable

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")  # Okabe and Ito's
REFERENCE_COLOUR = "#777777"  # of a line that the data are read against, such as the power floor
_MARKERS = "os^Dv<>P"

_FIGURE_WIDTH = 7.0  # inches: the text width of a two-column paper
_MARGIN = 0.05  # of an axis, at each end, so that the frame does not hide a line at 0
_MAX_LABEL_LENGTH = 48  # characters: a longer label would crowd out the plot

# Both are the ratio of an axis's largest value to its smallest.
_MIN_LOG_RATIO = 8  # about a decade: less reads well on a linear axis
_MAX_RATIO_FOR_EXTRA_TICKS = 60  # under two decades, where powers of ten alone would give too few ticks

# In points, from the first of several to the last: one that is drawn later leaves a rim of any that it lies on.
_NESTED_LINE_WIDTHS = (2.0, 0.8)
_NESTED_MARKER_SIZES = (9.0, 5.0)
_NESTED_MARKER_OPACITY = 0.45  # of the inside, through which the outline of another shows
_LONE_MARKER_SIZE = 6.0  # points: between those of several

_MAX_LEGEND_ENTRIES = len(COLOURS) * len(_MARKERS)  # beyond these, curves look alike, and a legend cannot tell them
_MAX_LEGEND_COLUMNS = 4
_LEGEND_WIDTH = 100  # characters: about what fits across a figure
_LEGEND_HANDLE_WIDTH = 8  # characters: about what an entry's sample line and padding take
_LEGEND_ROW_HEIGHT = 0.18  # inches

_RC_PARAMS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # TrueType: publishers refuse Type 3
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
}


@contextmanager
def plot_style() -> Iterator[None]:
    """Apply this module's Matplotlib settings. Figures must be both made and saved inside the block."""
    with matplotlib.rc_context(_RC_PARAMS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
        yield


def new_figure(columns: int = 1, rows: int = 1, row_height: float = 3.0, **layout: Any) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. `row_height` is in inches, and `layout` goes to `Figure.subplots`."""
    figure = Figure(figsize=(_FIGURE_WIDTH, row_height * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, **layout)
    return figure, list(panels.flat)


def curve_colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def curve_style(index: int) -> dict[str, Any]:
    """The colour and marker of a curve. With 7 colours and 8 markers, no two of the first 56 are alike."""
    return {"color": curve_colour(index), "marker": _MARKERS[index % len(_MARKERS)]}


def nested_line_width(index: int, count: int) -> float:
    """Of one of `count` lines that may coincide."""
    widest, thinnest = _NESTED_LINE_WIDTHS
    return thinnest if count == 1 else float(np.linspace(widest, thinnest, count)[index])


def nested_curve_style(index: int, count: int) -> dict[str, Any]:
    """As `curve_style`, for one of `count` curves whose points may coincide."""
    style = curve_style(index)
    if count == 1:
        return style | {"markersize": _LONE_MARKER_SIZE}
    size = float(np.linspace(*_NESTED_MARKER_SIZES, count)[index])
    return style | {"markersize": size, "markerfacecolor": to_rgba(style["color"], _NESTED_MARKER_OPACITY)}


def lone_point_marks(values: Floats) -> dict[str, Any]:
    """The style that marks each value with a gap on both sides, since a line through one point is invisible."""
    is_known = np.pad(~np.isnan(values), 1)
    is_alone = is_known[1:-1] & ~is_known[:-2] & ~is_known[2:]
    return {"marker": ".", "markevery": is_alone.tolist()} if is_alone.any() else {}


def show_from_zero(axes: Axes) -> None:
    """Set the vertical limits, once the lines are drawn."""
    top = max(axes.dataLim.ymax, 0) or 1  # an axis cannot run from 0 to 0
    axes.set_ylim(-_MARGIN * top, (1 + _MARGIN) * top)


def in_one_unit(values: Sequence[float], unit: str) -> list[str]:
    """With the prefix that suits the largest, as in `0.6 GHz` and `1.2 GHz`."""
    scale, prefixed = prefixed_unit(max(map(abs, values), default=0), unit)
    return [_with_unit(float(f"{value / scale:.3g}"), prefixed) for value in values]


def as_label(text: str) -> str:
    """A user's text, made printable, and cut in the middle if it is too long."""
    label = printable(text)
    if text.startswith("_"):
        label = f" {label}"  # Matplotlib leaves a label that starts with an underscore out of the legend
    if len(label) <= _MAX_LABEL_LENGTH:
        return label
    half = _MAX_LABEL_LENGTH // 2
    return f"{label[: half - 1]}…{label[-half:]}"


def label_axis(axis: Axis, text: str, unit: str | None = None, log: bool = False) -> None:
    """Name an axis, and choose its scale and ticks. Call it once the data are drawn.

    A `unit` such as "W" gives ticks like `300 mW`, all with one prefix. "%" shows 0.5 as `50%`, and "" gives `3e9`.
    With `log`, the scale is logarithmic if the data are positive and spread over about a decade or more.
    """
    axis.set_label_text(text)
    low, high = axis.get_data_interval()
    if log and low > 0 and high > _MIN_LOG_RATIO * low:
        _use_log_scale(axis, extra_ticks=high < _MAX_RATIO_FOR_EXTRA_TICKS * low)
    if unit and unit != "%":
        axis.set_major_formatter(_OneUnitFormatter(axis, unit))
    elif unit is not None or axis.get_scale() == "log":
        axis.set_major_formatter(FuncFormatter(lambda value, _position: _format_tick(value, unit)))


class _OneUnitFormatter(Formatter):
    """Gives all ticks of an axis one prefix. It is chosen on drawing, when the limits are known."""

    def __init__(self, axis: Axis, unit: str) -> None:
        self._axis = axis
        self._unit = unit

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = self._axis.get_view_interval()
        is_log = self._axis.get_scale() == "log"
        typical = math.sqrt(low * high) if is_log else max(abs(low), abs(high))
        scale, prefixed = prefixed_unit(typical, self._unit)
        return _with_unit(x / scale, prefixed)


def _with_unit(number: float, unit: str) -> str:
    """Without an exponent, and without the noise of floating point in the last digits."""
    digits = f"{number:z,.9f}".rstrip("0").rstrip(".")
    return f"{digits} {unit}"


def _use_log_scale(axis: Axis, extra_ticks: bool) -> None:
    ticks_per_decade: tuple[int, ...]
    if isinstance(axis, XAxis):
        axis.axes.set_xscale("log")
        ticks_per_decade = (1, 3)  # labels side by side need more room than labels one above another
    else:
        axis.axes.set_yscale("log")
        ticks_per_decade = (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=ticks_per_decade if extra_ticks else (1,)))
    axis.set_minor_formatter(NullFormatter())


def _format_tick(value: float, unit: str | None) -> str:
    if unit == "%":
        return f"{100 * value:.4g}%"
    return format_setting(float(value))


def add_legend(figure: Figure) -> None:
    """Put one legend under the panels, where it hides no data. A label that several panels share appears once."""
    handles_by_label: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        handles_by_label.update(zip(labels, handles, strict=True))
    entry_count = len(handles_by_label)
    if not entry_count:
        return
    if entry_count > _MAX_LEGEND_ENTRIES:
        figure.supxlabel(f"{entry_count:,} curves are too many to name; the page's tables list them.", size="small")
        return

    column_width = max(len(label) for label in handles_by_label) + _LEGEND_HANDLE_WIDTH
    columns_that_fit = max(_LEGEND_WIDTH // column_width, 1)
    columns = min(columns_that_fit, entry_count, _MAX_LEGEND_COLUMNS)
    rows = math.ceil(entry_count / columns)
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_HEIGHT * rows)
    figure.legend(list(handles_by_label.values()), list(handles_by_label), loc="outside lower center", ncols=columns)
