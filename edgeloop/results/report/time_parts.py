"""The plot and the table of where tasks' time went."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from edgeloop.results.report.page import Part, Plot, Table
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.style import COLOURS, add_legend, as_label, in_one_unit, label_axis, new_figure
from edgeloop.results.report.task_times import TIME_PARTS, Breakdown
from edgeloop.text import quantity

# In the order of `TIME_PARTS`: the two waits are warm, the two crossings blue, and running is green.
_PART_COLOURS = (COLOURS[4], COLOURS[0], COLOURS[1], COLOURS[2], COLOURS[5])


class _Bar(NamedTuple):
    run_name: str
    place: str
    breakdown: Breakdown


def time_by_part(runs: Sequence[PlotData]) -> Iterator[Part]:
    """Nothing, if no task has its time in parts: fluid work has none, nor have the tasks of the first release."""
    bars = []
    for run in runs:
        for place, breakdown in run.task_times.breakdowns.items():
            bars.append(_Bar(run_name=run.name, place=place, breakdown=breakdown))
    if not bars:
        return
    bars.sort(key=lambda bar: bar.place, reverse=True)  # local ones first, and like beside like
    yield _plot(bars, name_the_runs=len(runs) > 1)
    yield _table(bars)


def _plot(bars: list[_Bar], name_the_runs: bool) -> Plot:
    figure, (axes,) = new_figure(row_height=0.9 + 0.38 * len(bars))
    positions = np.arange(len(bars))
    ends = np.zeros(len(bars))
    for label, colour in zip(TIME_PARTS.values(), _PART_COLOURS, strict=True):
        seconds = [bar.breakdown.seconds[label] for bar in bars]
        drawn = axes.barh(positions, seconds, height=0.6, left=ends, color=colour, label=label)
        ends = ends + seconds
    axes.bar_label(drawn, in_one_unit(ends.tolist(), "s"), padding=3)  # the totals, after the last part
    axes.use_sticky_edges = False  # or a last part of no length would leave no room for them
    axes.margins(x=0.12)
    axes.set_xlim(left=0)

    names = [f"{bar.place}\n{as_label(bar.run_name)}" if name_the_runs else bar.place for bar in bars]
    axes.set_yticks(positions, names)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.locator_params("x", nbins=6)
    label_axis(axes.xaxis, "mean time of a task", "s")
    add_legend(figure)
    caption = "From a completed task's arrival until its result was back. The parts add up to the mean latency."
    return Plot(name="time-by-part", title="Where tasks' time went", caption=caption, figure=figure)


def _table(bars: list[_Bar]) -> Table:
    rows = [["", "run", "count", *TIME_PARTS.values()]]
    for bar in bars:
        parts = [quantity(seconds, "s") for seconds in bar.breakdown.seconds.values()]
        rows.append([bar.place, bar.run_name, f"{bar.breakdown.task_count:,}", *parts])
    caption = "Tasks whose agent is too old to report the parts are left out."
    return Table(title="Mean time in each part", caption=caption, rows=rows)
