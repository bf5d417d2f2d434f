"""A sweep's table as text, for the terminal and for reports."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Column, Table

from edgeloop.files import as_json
from edgeloop.results.comparison_view import answer, comparison_cells, comparison_notes
from edgeloop.results.measures import MEASURES, Measure, margin_column
from edgeloop.results.sweep import Row, Sweep, Tuning, format_setting, format_settings
from edgeloop.text import printable

_MAX_PRINTED_WARNINGS = 10  # more would scroll the table away; table.csv has each case's own
_FILE_WIDTH = 1000  # characters: so wide that output to a file or a pipe is not wrapped
_TEXT_COLUMNS = 2  # of a tuned comparison: the policy and its setting

_SHOWN = ("weighted_power_w", "mean_delay_s", "task_latency_mean_s", "task_latency_p95_s", "task_latency_p99_s")
_SHOWN_FOR_POLICIES = ("weighted_power_w", "device_power_w", "server_power_w", "mean_delay_s", "task_latency_p95_s")
_SHOWN_LAST = ("on_time", "energy_per_task_j")
_SHOWN_WITHOUT_MARGIN = ("device_power_w", "server_power_w", *_SHOWN_LAST)  # to save width; table.csv has them all


def table_caption(sweep: Sweep) -> str:
    """What the table's figures rest on."""
    seeds = len(sweep.plan.cases[0].points)
    sentences = ["Power is modelled."]
    if seeds > 1:
        sentences.append(f"Means of {seeds} seeds, ± their 95% intervals.")
    else:
        sentences.append("One seed.")
    if any(row["growing"] for row in sweep.table):
        sentences.append("Where queues are growing, the power flatters the policy.")
    return " ".join(sentences)


def table_cells(sweep: Sweep) -> list[list[str]]:
    """The headings, then a row for each case. A column that would be empty is left out."""
    keys = sweep.plan.keys
    columns = (_SHOWN_FOR_POLICIES if "policy.name" in keys else _SHOWN) + _SHOWN_LAST
    measures = [MEASURES[column] for column in columns if sweep.has_values(column)]
    has_status = any(_status(row) for row in sweep.table)

    headings = keys + [measure.heading for measure in measures]
    if has_status:
        headings.append("")
    table = [headings]
    for row in sweep.table:
        cells = [format_setting(row[key]) for key in keys]
        cells += [_format_estimate(row, measure) for measure in measures]
        if has_status:
            cells.append(_status(row))
        table.append(cells)
    return table


def errors_and_warnings(sweep: Sweep) -> list[str]:
    """Each distinct error and warning, after the settings of the first case that met it."""
    first_case: dict[str, str] = {}
    for case, row in zip(sweep.plan.cases, sweep.table, strict=True):
        for message in (row["error"], row["warning"]):
            if message and message not in first_case:
                first_case[message] = format_settings(case.settings)
    return [f"{settings}: {message}" for message, settings in first_case.items()]


def print_sweep(sweep: Sweep, json: bool) -> None:
    tuning = sweep.plan.tuning
    if json:
        document = {"floor_w": sweep.plan.floor_w, "table": sweep.table}
        print(as_json(document if tuning is None else document | {"tuning": tuning}), end="")
        return
    if tuning is None:
        print_table(table_cells(sweep), table_caption(sweep))
    else:
        _print_comparison(sweep, tuning)
    for line in errors_and_warnings(sweep)[:_MAX_PRINTED_WARNINGS]:
        print(printable(line))


def print_table(cells: Sequence[Sequence[str]], caption: str) -> None:
    """The first row of `cells` holds the headings."""
    _console().print(_table(cells), "", caption, sep="\n")


def _print_comparison(sweep: Sweep, tuning: Tuning) -> None:
    """Closer set than other tables, and with headings of two lines, so that it fits 80 columns."""
    headings, *rows = comparison_cells(sweep, tuning)
    table = _table([headings, *rows])
    table.padding = (0, 1, 0, 0)
    for column, heading in zip(table.columns, headings, strict=True):
        column.header = heading.replace(" ", "\n")
    for column in table.columns[_TEXT_COLUMNS:]:
        column.justify = "right"
    console = _console()
    console.print(table, "", sep="\n")
    console.print(printable(answer(sweep, tuning)), style="bold")
    console.print("", *map(printable, comparison_notes(sweep, tuning)), sep="\n")


def _table(cells: Sequence[Sequence[str]]) -> Table:
    headings, *rows = cells
    columns = [Column(printable(heading), overflow="fold") for heading in headings]
    table = Table(*columns, box=None, pad_edge=False, header_style="cyan")
    for row in rows:
        printable_row = [printable(cell) for cell in row]
        table.add_row(*printable_row)
    return table


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _FILE_WIDTH
    return console


def _format_estimate(row: Row, measure: Measure) -> str:
    """For example `308 mW ±0.4%`."""
    mean = row[measure.column]
    margin = row[margin_column(measure.column)]
    text = measure.format(mean)
    if mean and margin is not None and measure.column not in _SHOWN_WITHOUT_MARGIN:
        text += f" ±{margin / mean:.1%}"
    return text


def _status(row: Row) -> str:
    """The worst thing that there is to say of a case."""
    if row["failed"]:
        return f"{row['failed']} failed"
    if not row["seeds"]:
        return "not run"
    if row["growing"]:
        return "growing"
    if row["warning"]:
        return "warning"
    return ""
