"""Writes a label beside each point of a plot, where it hides no other label or point, and if possible no line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from edgeloop.model.types import Floats

_MAX_LABELS = 60  # with more points, the labels would hide the curves, so there are none
_FONT_SIZE = 7  # points, as are the lengths below
_POINTS_PER_INCH = 72
_GAP = 2  # to the side, from the edge of a mark to its label
_LINE_HEIGHT = 9
_LEADER_WIDTH = 0.4


class Placing(NamedTuple):
    """Where a label may stand."""

    lines: tuple[float, ...]  # above or below its point, in the order in which they are tried
    may_cross: bool  # a line, if no place is clear of them
    mark_radius: float = 4.5  # points: of the largest mark that a label has to keep clear of


ALONG_CURVES = Placing(lines=(0.6, -0.6, 1.5, -1.5), may_cross=False)  # their order tells what a missing label was
LONE_POINTS = Placing(lines=(0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6), may_cross=True)  # a stack, if they coincide


class PointLabel(NamedTuple):
    """Its place is in the units of the data."""

    x: float
    y: float
    text: str
    colour: str


def label_points(axes: Axes, labels: Sequence[PointLabel], placing: Placing) -> None:
    """Call it last, once the scales and the legend are set. A label that finds no room is left out."""
    if not 0 < len(labels) <= _MAX_LABELS:
        return
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.draw_without_rendering()  # so that the layout is known
    pixels = figure.dpi / _POINTS_PER_INCH  # in a point
    centres = axes.transData.transform([(label.x, label.y) for label in labels])
    taken = [Bbox([centre, centre]).padded(placing.mark_radius * pixels) for centre in centres]
    strokes = _strokes(axes)
    sideways = placing.mark_radius + _GAP
    offsets = [(side * sideways, line * _LINE_HEIGHT) for line in placing.lines for side in (1, -1)]

    for label, centre in zip(labels, centres, strict=True):
        size = _size_of(axes, label.text)
        boxes = {offset: _box(centre, np.multiply(offset, pixels), size) for offset in offsets}
        free = [offset for offset, box in boxes.items() if _is_inside(box, axes) and not box.count_overlaps(taken)]
        crossings = {offset: _crossings(boxes[offset], strokes) for offset in free}
        allowed = [offset for offset in free if placing.may_cross or not crossings[offset]]
        if label.text and allowed:
            offset = min(allowed, key=crossings.__getitem__)
            taken.append(boxes[offset])
            _write(axes, label, offset)


def _strokes(axes: Axes) -> list[Path]:
    """The curves, the reference lines and the error bars, in pixels."""
    curves = [
        line.get_path().transformed(line.get_transform()) for line in axes.lines if line.get_linestyle() != "None"
    ]
    bars = [path.transformed(axes.transData) for collection in axes.collections for path in collection.get_paths()]
    return curves + bars


def _box(centre: Floats, offset: Floats, size: Bbox) -> Bbox:
    """Where a label would stand, in pixels."""
    x, y = centre + offset
    left = x if offset[0] > 0 else x - size.width
    return Bbox.from_bounds(left, y - size.height / 2, size.width, size.height)


def _is_inside(box: Bbox, axes: Axes) -> bool:
    return axes.bbox.contains(box.x0, box.y0) and axes.bbox.contains(box.x1, box.y1)


def _crossings(box: Bbox, strokes: list[Path]) -> int:
    return sum(stroke.intersects_bbox(box, filled=False) for stroke in strokes)


def _size_of(axes: Axes, text: str) -> Bbox:
    trial = axes.text(0, 0, text, fontsize=_FONT_SIZE, transform=axes.transAxes)
    size = trial.get_window_extent()
    trial.remove()
    return size


def _write(axes: Axes, label: PointLabel, offset: tuple[float, float]) -> None:
    """One that stands a line or more away has a leader to its point."""
    sideways, upwards = offset
    leader = {"arrowstyle": "-", "color": label.colour, "linewidth": _LEADER_WIDTH, "shrinkA": 0, "patchA": None}
    leader["relpos"] = (0 if sideways > 0 else 1, 0.5)
    annotation = axes.annotate(
        label.text,
        (label.x, label.y),
        xytext=offset,
        textcoords="offset points",
        horizontalalignment="left" if sideways > 0 else "right",
        verticalalignment="center",
        fontsize=_FONT_SIZE,
        color=label.colour,
        arrowprops=leader if abs(upwards) >= _LINE_HEIGHT else None,
    )
    annotation.set_in_layout(False)
