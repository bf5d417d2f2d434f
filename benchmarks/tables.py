"""What the policies' benchmarks share: Markdown tables whose cells are judged against their goals."""

import argparse
from collections.abc import Callable, Collection, Iterator, Sequence

from edgeloop import Scenario
from edgeloop.model.cpu import least_power

Table = Iterator[list[str]]  # the headings, and then the rows

MISSED = " MISSED"


def judged(value: float, *, most: float, digits: int, least: float = 0.0) -> str:
    """A table's cell, marked unless the value is within its limits. NaN is within none."""
    cell = f"{value:.{digits}f}"
    return cell if least <= value <= most else cell + MISSED


def idle_power(scenario: Scenario) -> float:
    """The weighted watts that the CPUs draw with nothing to do."""
    cpus = [device.cpu for device in scenario.devices] + [server.cpu for server in scenario.servers]
    return float(scenario.system.weights @ [least_power(cpu) for cpu in cpus])


def print_tables(description: str, tables: Sequence[Callable[[], Table]], without_goals: Collection[str] = ()) -> int:
    """All, or the one that `--only` names. Returns the exit status."""
    by_name = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=by_name)
    only = parser.parse_args().only
    status = 0
    for name in [only] if only else by_name:
        print(f"\n## {name}\n")
        if _print_table(by_name[name]()) and name not in without_goals:
            status = 1
    return status


def _print_table(table: Table) -> bool:
    """Print each row as it comes. Returns whether a goal was missed."""
    headings = next(table)
    print(f"| {' | '.join(headings)} |")
    print("|---" * len(headings) + "|", flush=True)
    missed = False
    for cells in table:
        print(f"| {' | '.join(cells)} |", flush=True)
        missed |= any(cell.endswith(MISSED) for cell in cells)
    return missed
