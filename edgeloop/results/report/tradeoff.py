"""Plots one measure of a sweep against another, with a label at each point."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.axes import Axes

from edgeloop.errors import InputError
from edgeloop.results.measures import PLOTTABLE, SHARE, WORST
from edgeloop.results.report.curves import BELOW_FLOOR_CAPTION, HOLLOW_MARK_CAPTION, draw_curve, draw_floor
from edgeloop.results.report.page import Plot
from edgeloop.results.report.point_labels import ALONG_CURVES, LONE_POINTS, PointLabel, label_points
from edgeloop.results.report.style import (
    REFERENCE_COLOUR,
    add_legend,
    as_label,
    label_axis,
    nested_curve_style,
    new_figure,
)
from edgeloop.results.sweep import Row, Sweep
from edgeloop.results.targets import Target

_HEIGHT = 3.8  # inches
_MARGIN = 0.08  # of each axis, at both ends: room for the labels of the outermost points


class Columns(NamedTuple):
    """Those of a sweep's table that are on a plot's axes."""

    x: str = "mean_delay_s"
    y: str = "weighted_power_w"


class Curves(NamedTuple):
    """What a plot shows."""

    rows: dict[str, list[Row]]  # of the table, by the name of their curve
    label: Callable[[str, Row], str]  # a point's, from its curve's name and its row
    caption: str


def with_short_names(curves: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """Fit for a legend, unless two would then be alike."""
    shortened = {as_label(name): rows for name, rows in curves.items()}
    return shortened if len(shortened) == len(curves) else curves


def choose_columns(sweep: Sweep, x: str | None, y: str | None) -> Columns | None:
    """What `--x` and `--y` ask for, if either is given. Raises InputError for a column that the sweep lacks."""
    if x is None and y is None:
        return None
    available = [column for column in PLOTTABLE if sweep.has_values(column)]
    for flag, column in {"--x": x, "--y": y}.items():
        if column is not None and available and column not in available:
            raise InputError(f"{flag} {column}: no case here has that figure; choose one of {', '.join(available)}")
    usual = usual_columns(sweep)
    return Columns(x=x or usual.x, y=y or usual.y)


def usual_columns(sweep: Sweep) -> Columns:
    """Power against what the target measures, or else against delay."""
    tuning = sweep.plan.tuning
    return Columns() if tuning is None else Columns(x=WORST + tuning.target.measure)


def tradeoff_plot(sweep: Sweep, curves: Curves, columns: Columns, name: str, title: str) -> Plot:
    figure, (axes,) = new_figure(row_height=_HEIGHT)
    tuning = sweep.plan.tuning
    labels = []
    for index, (curve, rows) in enumerate(curves.rows.items()):
        style = nested_curve_style(index, len(curves.rows))
        shown = [row for row in rows if row[columns.x] is not None and row[columns.y] is not None]
        draw_curve(axes, shown, x=columns.x, y=columns.y, label=curve, **style)
        labels += [
            PointLabel(
                x=row[columns.x], y=row[columns.y], text=as_label(curves.label(curve, row)), colour=style["color"]
            )
            for row in shown
        ]

    sentences = [curves.caption, "Bars are 95% intervals.", HOLLOW_MARK_CAPTION]
    if columns.y == "weighted_power_w" and sweep.plan.floor_w:
        draw_floor(axes, sweep.plan.floor_w)
        sentences.append(BELOW_FLOOR_CAPTION)
    if tuning is not None:
        _draw_target(axes, tuning.target, columns)
    axes.margins(_MARGIN)
    for axis, column in ((axes.xaxis, columns.x), (axes.yaxis, columns.y)):
        measure = PLOTTABLE[column]
        label_axis(axis, measure.label, measure.unit, log=measure.unit != SHARE)
    add_legend(figure)
    label_points(axes, labels, ALONG_CURVES if tuning is None else LONE_POINTS)
    return Plot(name=name, title=title, caption=" ".join(sentences).strip(), figure=figure)


def chosen_plot(sweep: Sweep, curves: Curves, columns: Columns) -> Plot:
    """Its files are named like `energy-per-task-j-against-on-time.png`."""
    name = f"{columns.y}-against-{columns.x}".replace("_", "-")
    title = f"{PLOTTABLE[columns.y].label.capitalize()} against {PLOTTABLE[columns.x].label}"
    return tradeoff_plot(sweep, curves, columns, name=name, title=title)


def _draw_target(axes: Axes, target: Target, columns: Columns) -> None:
    for draw_line, column in ((axes.axvline, columns.x), (axes.axhline, columns.y)):
        if column.removeprefix(WORST) == target.measure:
            draw_line(target.value, color=REFERENCE_COLOUR, linestyle="--", linewidth=0.8, label="target")
