"""How every plot looks: sized for a paper's page, and readable in grey and by the colour-blind."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from edgeloop.results.sweep import as_typed
from edgeloop.text import printable, quantity

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")  # Okabe and Ito's
_MARKERS = "os^Dv<>P"
_MOST_IN_LEGEND = 20
_LONGEST_LABEL = 48

_SETTINGS: Any = {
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
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Figures are made and saved inside this."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
        yield


def panels(columns: int = 1, rows: int = 1, height: float = 3.0, **layout: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure((7.0, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **layout).flat)


def look(index: int) -> dict[str, Any]:
    """The colour and marker of a curve. No two of the first 56 are alike."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def short(text: str) -> str:
    """Users' text as a label. Matplotlib would leave one that starts with an underscore out of the legend."""
    text = " " * text.startswith("_") + printable(text)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def label(axis: Axis, text: str, unit: str | None = None, log: bool = False) -> None:
    """Call it once the data are drawn. With `log`, the scale is logarithmic if they are positive and spread wide."""
    axis.set_label_text(text)
    low, high = axis.get_data_interval()
    if log and 0 < 8 * low < high:
        (axis.axes.set_xscale if isinstance(axis, XAxis) else axis.axes.set_yscale)("log")
        within_a_decade = (1, 3) if isinstance(axis, XAxis) else (1, 2, 5)  # labels side by side need more room
        axis.set_major_locator(LogLocator(subs=within_a_decade if high < 60 * low else (1,)))
        axis.set_minor_formatter(NullFormatter())
    if unit is not None or axis.get_scale() == "log":
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value, unit)))


def _tick(value: float, unit: str | None) -> str:
    if unit == "%":
        return f"{100 * value:.4g}%"
    return quantity(value, unit) if unit else as_typed(float(value))


def legend(figure: Figure) -> None:
    """Under the panels, where it hides no data. Each label stands once."""
    entries = {
        text: handle for axes in figure.axes for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if 0 < len(entries) <= _MOST_IN_LEGEND:
        columns = max(min(100 // (max(map(len, entries)) + 8), len(entries), 4), 1)
        figure.set_figheight(figure.get_figheight() + 0.18 * -(-len(entries) // columns))
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)
