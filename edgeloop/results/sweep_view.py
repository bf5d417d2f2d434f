"""A sweep's table, in words."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Column, Table

from edgeloop.files import as_json
from edgeloop.results.sweep import Row, Sweep, as_typed
from edgeloop.text import printable, quantity

_SHOWN = {
    "weighted_power_w": ("weighted power", "W"),
    "mean_delay_s": ("mean delay", "s"),
    "task_latency_p99_s": ("99% of tasks", "s"),
}


def basis(sweep: Sweep) -> str:
    seeds = len(sweep.plan.cases[0].points)
    means = f"Means of {seeds} seeds, ± their 95% intervals." if seeds > 1 else "One seed."
    growing = " Where queues are growing, the power flatters the policy." * any(row["growing"] for row in sweep.table)
    return f"Power is modelled. {means}{growing}"


def worded_table(sweep: Sweep) -> list[list[str]]:
    """The headings, then a row for each case. A column that would be empty is left out."""
    shown = [name for name in _SHOWN if any(row[name] is not None for row in sweep.table)]
    keys = sweep.plan.keys
    rows = [
        [*(as_typed(row[key]) for key in keys), *(_estimate(row, name) for name in shown), _remark(row)]
        for row in sweep.table
    ]
    table = [[*keys, *(_SHOWN[name][0] for name in shown), ""], *rows]
    return table if any(row[-1] for row in rows) else [row[:-1] for row in table]


def troubles(sweep: Sweep) -> list[str]:
    """Each distinct error and warning, with the first case that met it."""
    first: dict[str, str] = {}
    for case, row in zip(sweep.plan.cases, sweep.table, strict=True):
        for text in filter(None, (row["error"], row["warning"])):
            first.setdefault(text, ", ".join(f"{key}={as_typed(value)}" for key, value in case.settings.items()))
    return [f"{place}: {text}" for text, place in first.items()]


def print_sweep(sweep: Sweep, json: bool) -> None:
    if json:
        print(as_json({"floor_w": sweep.plan.floor_w, "table": sweep.table}), end="")
        return
    print_table(worded_table(sweep), basis(sweep))
    for trouble in troubles(sweep)[:10]:
        print(printable(trouble))


def print_table(cells: Sequence[Sequence[str]], caption: str) -> None:
    headings, *rows = ([printable(cell) for cell in row] for row in cells)
    table = Table(*(Column(text, overflow="fold") for text in headings), box=None, pad_edge=False, header_style="cyan")
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000  # a file has no edge to wrap at
    console.print(table, "", caption, sep="\n")


def _estimate(row: Row, name: str) -> str:
    mean = row[name]
    margin = row[f"{name}_ci95"]
    return quantity(mean, _SHOWN[name][1]) + (f" ±{margin / mean:.1%}" if mean and margin is not None else "")


def _remark(row: Row) -> str:
    if row["failed"]:
        return f"{row['failed']} failed"
    return "not run" if not row["seeds"] else "growing" if row["growing"] else "warning" if row["warning"] else ""
