"""Writes a label beside each point of a plot, where it hides no other label or point."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

_MAX_LABELS = 60  # with more points, the labels would hide the curves, so there are none
_FONT_SIZE = 7  # points, as are the lengths below
_POINTS_PER_INCH = 72
_MARK_RADIUS = 3
_GAP = 5  # to the side, from a point to its label
_LINE_HEIGHT = 9
_LEADER_WIDTH = 0.4

# The lines above or below its point at which a label is tried, in turn
NEAR = (0.6, -0.6)
NEAR_OR_FAR = (0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6)  # points that coincide get a stack of labels


class PointLabel(NamedTuple):
    """Its place is in the units of the data."""

    x: float
    y: float
    text: str
    colour: str


def label_points(axes: Axes, labels: Sequence[PointLabel], lines: Sequence[float]) -> None:
    """Call it last, once the scales and the legend are set. A label that finds no room is left out."""
    if not 0 < len(labels) <= _MAX_LABELS:
        return
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.draw_without_rendering()  # so that the layout is known
    pixels = figure.dpi / _POINTS_PER_INCH  # in a point
    centres = axes.transData.transform([(label.x, label.y) for label in labels])
    taken = [Bbox([centre, centre]).padded(_MARK_RADIUS * pixels) for centre in centres]

    for label, centre in zip(labels, centres, strict=True):
        if not label.text:
            continue
        size = _size_of(axes, label.text)
        for offset in [(side * _GAP, line * _LINE_HEIGHT) for line in lines for side in (1, -1)]:
            anchor = centre + np.multiply(offset, pixels)
            left = anchor[0] if offset[0] > 0 else anchor[0] - size.width
            box = Bbox.from_bounds(left, anchor[1] - size.height / 2, size.width, size.height)
            is_inside = axes.bbox.contains(box.x0, box.y0) and axes.bbox.contains(box.x1, box.y1)
            if is_inside and not box.count_overlaps(taken):
                taken.append(box)
                _write(axes, label, offset)
                break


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
