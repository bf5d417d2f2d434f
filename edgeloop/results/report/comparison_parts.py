"""The parts of a page about a tuned comparison: the answer, the table, and the plots."""

from collections.abc import Iterator

from edgeloop.results.comparison_view import (
    answer,
    case_name,
    comparison_cells,
    comparison_notes,
    keeps_to_target,
    ranked,
)
from edgeloop.results.measures import SAVING, margin_column
from edgeloop.results.report.page import Part, Plot, Table
from edgeloop.results.report.style import COLOURS, REFERENCE_COLOUR, as_label, label_axis, new_figure
from edgeloop.results.report.tradeoff import (
    Columns,
    Curves,
    chosen_plot,
    tradeoff_plot,
    usual_columns,
    with_short_names,
)
from edgeloop.results.sweep import Row, Sweep, Tuning, format_settings

# In inches
_HEIGHT_OF_THE_AXIS = 0.8
_HEIGHT_OF_A_BAR = 0.3

_MAX_BARS = 40  # the best; more would make a picture taller than a page
_BAR_MARGIN = 0.15  # of the axis, at both ends: room for the figures


def comparison_parts(sweep: Sweep, tuning: Tuning, chosen: Columns | None) -> Iterator[Part]:
    notes = comparison_notes(sweep, tuning)
    if sweep.plan.settings:
        notes.insert(0, f"All have {format_settings(sweep.plan.settings)}.")
    yield Table(title=answer(sweep, tuning), caption=" ".join(notes), rows=comparison_cells(sweep, tuning))

    rows = {case_name(case): row for case, row in ranked(sweep, tuning) if row["seeds"]}
    if not rows:
        return
    curves = Curves(
        rows=with_short_names({name: [row] for name, row in rows.items()}),
        label=lambda name, _row: name,
        caption="Each point is a policy, with its setting.",
    )
    if chosen is not None:
        yield chosen_plot(sweep, curves, chosen)
    if sweep.has_values(SAVING.column):
        yield _savings(dict(list(rows.items())[:_MAX_BARS]), tuning)
    yield tradeoff_plot(sweep, curves, usual_columns(sweep), name="power-target", title="Power against the target")
    yield tradeoff_plot(sweep, curves, Columns(), name="power-delay", title="Power against delay")


def _savings(rows: dict[str, Row], tuning: Tuning) -> Plot:
    figure, (axes,) = new_figure(row_height=_HEIGHT_OF_THE_AXIS + _HEIGHT_OF_A_BAR * len(rows))
    savings = [row[SAVING.column] or 0.0 for row in rows.values()]
    margins = [row[margin_column(SAVING.column)] or 0.0 for row in rows.values()]
    colours = [COLOURS[0] if keeps_to_target(row) else "none" for row in rows.values()]
    positions = range(len(rows))
    bars = axes.barh(positions, savings, xerr=margins, height=0.6, color=colours, edgecolor=COLOURS[0])
    figures = [
        f"{saving:z.1%}" if keeps_to_target(row) else "misses the target"
        for saving, row in zip(savings, rows.values(), strict=True)
    ]
    axes.bar_label(bars, figures, padding=3)
    axes.axvline(0, color=REFERENCE_COLOUR, linewidth=0.8)
    axes.set_yticks(positions, [as_label(name) for name in rows])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.use_sticky_edges = False
    axes.margins(x=_BAR_MARGIN)
    label_axis(axes.xaxis, SAVING.label, SAVING.unit)
    caption = f"For {tuning.target.describe()} at every device. Lines are 95% intervals, and a hollow bar misses that."
    return Plot(name="saving", title="Saving against local execution", caption=caption, figure=figure)
