"""The parts of a page about a sweep: its warnings, its plots and its table."""

from collections.abc import Iterator
from itertools import islice

from edgeloop.results.measures import MEASURES
from edgeloop.results.point_figures import DEVICE_COLUMNS
from edgeloop.results.report.comparison_parts import comparison_parts
from edgeloop.results.report.curves import HOLLOW_MARK_CAPTION, draw_curve
from edgeloop.results.report.page import Part, Plot, Table, Warnings
from edgeloop.results.report.style import add_legend, as_label, label_axis, nested_curve_style, new_figure
from edgeloop.results.report.tradeoff import Columns, Curves, chosen_plot, tradeoff_plot, with_short_names
from edgeloop.results.sweep import DEVICES_FILE, Row, Settings, Sweep, format_setting, format_settings
from edgeloop.results.sweep_view import errors_and_warnings, table_caption, table_cells

_MAX_DEVICE_ROWS = 200  # keeps the page to a length that can be read
_MAX_WARNINGS = 20  # more would push the plots out of sight; table.csv has each case's own
_TRADEOFF_KEYS = ("policy.V", "policy.delay")  # the parameters with which a policy trades power for delay

_Curves = dict[str, list[Row]]  # each curve's rows of the table, by its name in the legend

_MEASURES_AGAINST_KEY = (MEASURES["weighted_power_w"], MEASURES["mean_delay_s"])
_DEVICE_MEASURES = MEASURES | {"power_w": MEASURES["device_power_w"]}  # by the columns of devices.csv


def sweep_parts(sweep: Sweep, chosen: Columns | None = None) -> Iterator[Part]:
    """The `chosen` columns get a plot of their own, before the others."""
    yield _warnings(sweep)
    if sweep.plan.tuning is None:
        yield from _plots(sweep, chosen)
        yield _cases_table(sweep)
    else:
        yield from comparison_parts(sweep, sweep.plan.tuning, chosen)
    if sweep.has_values("energy_per_task_j"):
        yield from _devices_table(sweep)


def _plots(sweep: Sweep, chosen: Columns | None) -> Iterator[Part]:
    curve_keys = _keys_along_curves(sweep.plan.keys)
    rows = _group_into_curves(sweep, curve_keys)
    if not rows:
        return
    curves = Curves(
        rows=rows,
        label=lambda name, row: " ".join(format_setting(row[key]) for key in curve_keys).strip() or name,
        caption=f"Each curve runs along {' or '.join(curve_keys)}, as the labels say." if curve_keys else "",
    )
    if chosen is not None:
        yield chosen_plot(sweep, curves, chosen)
    yield tradeoff_plot(sweep, curves, Columns(), name="power-delay", title="Power against delay")
    if sweep.has_values("on_time"):
        columns = Columns(x="on_time")
        yield tradeoff_plot(sweep, curves, columns, name="power-on-time", title="Power against the share on time")
    if len(curve_keys) == 1:
        yield _measures_against_key(sweep, rows, curve_keys[0])


def _warnings(sweep: Sweep) -> Warnings:
    ended = len(list(sweep.points()))
    total = sweep.plan.point_count
    lines = list(sweep.damage_notes)
    if not total:
        lines.append("The policies have not all been tuned yet; repeat the comparison to finish it.")
    elif ended < total:
        lines.append(f"Only {ended:,} of {total:,} points have ended; repeat the sweep to finish it.")
    lines += errors_and_warnings(sweep)[:_MAX_WARNINGS]
    return Warnings(lines)


def _keys_along_curves(keys: list[str]) -> list[str]:
    """The varied keys that change along a curve. The other keys tell one curve from another.

    They are the policies' trade-off parameters. Failing those, it is the last key other than the policy's name.
    """
    tradeoff_keys = [key for key in keys if key in _TRADEOFF_KEYS]
    if tradeoff_keys:
        return tradeoff_keys
    other_keys = [key for key in keys if key != "policy.name"]
    return other_keys[-1:]


def _group_into_curves(sweep: Sweep, curve_keys: list[str]) -> _Curves:
    curves: _Curves = {}
    for case, row in zip(sweep.plan.cases, sweep.table, strict=True):
        if row["seeds"]:  # some point of the case has succeeded
            name = _curve_name(case.settings, curve_keys)
            curves.setdefault(name, []).append(row)
    return with_short_names(curves)


def _curve_name(settings: Settings, curve_keys: list[str]) -> str:
    """For example `lyapunov, server.cpu.cores = 8`."""
    words = []
    for key, value in settings.items():
        if key == "policy.name":
            words.append(format_setting(value))
        elif key not in curve_keys:
            words.append(f"{key} = {format_setting(value)}")
    return ", ".join(words)


def _measures_against_key(sweep: Sweep, curves: _Curves, key: str) -> Plot:
    """Power and delay against one key. Values that are not all numbers, such as `2 ms`, are spaced evenly."""
    values = [row[key] for row in sweep.table if row[key] is not None]
    categories = None
    if not all(isinstance(value, int | float) for value in values):
        categories = list(dict.fromkeys(format_setting(value) for value in values))

    figure, panels = new_figure(columns=2)
    for axes, measure in zip(panels, _MEASURES_AGAINST_KEY, strict=True):
        for index, (name, rows) in enumerate(curves.items()):
            positioned = _with_positions(rows, key, categories)
            style = nested_curve_style(index, len(curves))
            draw_curve(axes, positioned, x="position", y=measure.column, label=name, **style)
        if categories is None:
            label_axis(axes.xaxis, as_label(key), unit="", log=True)
        else:
            tick_labels = [as_label(category) for category in categories]
            axes.set_xticks(range(len(categories)), tick_labels, rotation=30, ha="right")
            label_axis(axes.xaxis, as_label(key))
        label_axis(axes.yaxis, measure.label, measure.unit, log=True)
    add_legend(figure)
    caption = f"Bars are 95% intervals. {HOLLOW_MARK_CAPTION}"
    return Plot(name="against-key", title=f"Power and delay against {key}", caption=caption, figure=figure)


def _with_positions(rows: list[Row], key: str, categories: list[str] | None) -> list[Row]:
    """The rows that set `key`, from left to right, each with its `position` on the horizontal axis."""
    positioned = []
    for row in rows:
        value = row[key]
        if value is not None:
            position = value if categories is None else categories.index(format_setting(value))
            positioned.append(row | {"position": position})
    return sorted(positioned, key=lambda row: row["position"])


def _cases_table(sweep: Sweep) -> Table:
    caption = table_caption(sweep)
    if sweep.plan.settings:
        caption = f"All have {format_settings(sweep.plan.settings)}. {caption}"
    return Table(title="Cases", caption=caption, rows=table_cells(sweep))


def _devices_table(sweep: Sweep) -> Iterator[Table]:
    """Nothing, if the devices were too many for their figures to be kept."""
    rows = list(islice(sweep.device_rows(), _MAX_DEVICE_ROWS))
    if not rows:
        return
    keys = [*sweep.plan.keys, "device"]
    known = {column for row in rows for column, value in row.items() if value is not None}
    measures = {column: _DEVICE_MEASURES[column] for column in DEVICE_COLUMNS if column in known}
    cells = [keys + [measure.heading for measure in measures.values()]]
    for row in rows:
        figures = [measure.format(row[column]) for column, measure in measures.items()]
        cells.append([format_setting(row[key]) for key in keys] + figures)
    caption = f"Means over the seeds, in up to {_MAX_DEVICE_ROWS} rows. {DEVICES_FILE} has all, with their intervals."
    yield Table(title="Devices", caption=caption, rows=cells)
