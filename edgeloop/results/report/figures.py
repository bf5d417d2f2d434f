"""Hands a report's plots to a Python program, one at a time."""

import io
from collections.abc import Iterable

from matplotlib.figure import Figure

from edgeloop.errors import InputError, suggest
from edgeloop.results.report.page import Part, Plot
from edgeloop.results.report.style import plot_style

_SCREEN_DPI = 110  # a figure of 7 inches then fits a notebook's cell


def figure_among(parts: Iterable[Part], name: str | None) -> Figure:
    """The plot of that name, or else the first. Give `parts` as a generator, as for `write_page`."""
    names = []
    with plot_style():
        for part in parts:
            if isinstance(part, Plot):
                if name in (None, part.name):
                    return _for_a_notebook(part.figure)
                names.append(part.name)
    if name is None or not names:
        raise InputError("there is nothing to plot, as no point has succeeded; see the table's column `error`")
    raise InputError(f"there is no plot {name!r}; {suggest(name, names)}")


def _for_a_notebook(figure: Figure) -> Figure:
    """IPython draws a figure by itself only once pyplot is in use. Otherwise it looks for this method."""

    def as_png() -> bytes:
        picture = io.BytesIO()
        with plot_style():
            figure.savefig(picture, format="png", dpi=_SCREEN_DPI)
        return picture.getvalue()

    figure.draw_without_rendering()  # ticks are made as they are first drawn, and must get the style too
    vars(figure)["_repr_png_"] = as_png
    return figure
