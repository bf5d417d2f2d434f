"""A sweep's table as text, for the terminal and for reports."""

from collections.abc import Sequence
from typing import NamedTuple

from rich.console import Console
from rich.table import Column, Table

from edgeloop.files import as_json
from edgeloop.results.sweep import Row, Sweep, format_setting, format_settings, margin_column
from edgeloop.text import printable, quantity

_MAX_PRINTED_WARNINGS = 10  # more would scroll the table away; table.csv has each case's own
_FILE_WIDTH = 1000  # characters: so wide that output to a file or a pipe is not wrapped


class ShownMeasure(NamedTuple):
    """A column of a sweep's table, with the words and the unit that a reader sees."""

    column: str
    label: str
    unit: str


_SHOWN_MEASURES = (
    ShownMeasure(column="weighted_power_w", label="weighted power", unit="W"),
    ShownMeasure(column="mean_delay_s", label="mean delay", unit="s"),
    ShownMeasure(column="task_latency_mean_s", label="mean latency", unit="s"),
    ShownMeasure(column="task_latency_p95_s", label="95% of tasks", unit="s"),
    ShownMeasure(column="task_latency_p99_s", label="99% of tasks", unit="s"),
)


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
    measures = [measure for measure in _SHOWN_MEASURES if _has_values(sweep, measure.column)]
    has_status = any(_status(row) for row in sweep.table)

    headings = keys + [measure.label for measure in measures]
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
    if json:
        print(as_json({"floor_w": sweep.plan.floor_w, "table": sweep.table}), end="")
        return
    print_table(table_cells(sweep), table_caption(sweep))
    for line in errors_and_warnings(sweep)[:_MAX_PRINTED_WARNINGS]:
        print(printable(line))


def print_table(cells: Sequence[Sequence[str]], caption: str) -> None:
    """The first row of `cells` holds the headings."""
    headings, *rows = cells
    columns = [Column(printable(heading), overflow="fold") for heading in headings]
    table = Table(*columns, box=None, pad_edge=False, header_style="cyan")
    for row in rows:
        printable_row = [printable(cell) for cell in row]
        table.add_row(*printable_row)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _FILE_WIDTH
    console.print(table, "", caption, sep="\n")


def _has_values(sweep: Sweep, column: str) -> bool:
    return any(row[column] is not None for row in sweep.table)


def _format_estimate(row: Row, measure: ShownMeasure) -> str:
    """For example `308 mW ±0.4%`."""
    mean = row[measure.column]
    margin = row[margin_column(measure.column)]
    text = quantity(mean, measure.unit)
    if mean and margin is not None:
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
