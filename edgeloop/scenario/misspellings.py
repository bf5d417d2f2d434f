"""Finds a misspelt workload, or costs under a misspelt name. It would get the default cost, and nobody would notice.

A cost for a workload that no group has is no mistake in itself: an application may bring that workload.
"""

from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches

from edgeloop.errors import InputError
from edgeloop.scenario.schema import ScenarioFile
from edgeloop.scenario.workloads import FLUID
from edgeloop.tasks.builtin import BUILTIN
from edgeloop.tasks.costs import DEFAULT_CYCLES_PER_BIT

# How alike two workloads' names must be, from 0 to 1, for one to count as a typing error. It is stricter than
# difflib's usual 0.6, since a match here refuses the scenario.
_TYPO_SIMILARITY = 0.8


def refuse_misspelt_costs(tables: ScenarioFile, tables_in_file: Collection[str]) -> None:
    """Raises InputError. `tables_in_file` names the `[workloads.NAME]` tables that no setting added."""
    used: dict[str, None] = {}  # a set that keeps its order
    for group_name, group in tables.devices.items():
        used |= dict.fromkeys(group.workload)
        costs = group.cycles_per_bit_by_workload()
        without_cost = [name for name in group.workload if name not in costs]
        _refuse_similar(f"devices.{group_name}.cycles_per_bit", costs.keys() - group.workload.keys(), without_cost)

    used.pop(FLUID, None)
    stated = (tables.workloads or {}).keys()
    unused = stated - used.keys()
    _refuse_similar("workloads", unused, [name for name in used if name not in stated])
    # A misspelt setting adds a table beside the one that it was meant to change.
    _refuse_similar("workloads", unused.difference(tables_in_file), used, "add its table to the file")


def doubtful_workloads(tables: ScenarioFile) -> Iterator[str]:
    """A warning for each workload that only a group's `workload` names. A simulation never runs it, so cannot tell."""
    for group_name, group in tables.devices.items():
        known = [FLUID, *BUILTIN, *(tables.workloads or {}), *(group.measured or {}), *tables.measured_at_server]
        known += group.cycles_per_bit_by_workload()
        has_cost = group.common_cycles_per_bit() is not None or getattr(group.arrivals, "cycles", None) is not None
        for name in (name for name in group.workload if name not in known):
            problem = f"devices.{group_name}.workload: '{name}' is not built in"
            remedy = f"give it a cost in [workloads.{name}]"
            if similar := get_close_matches(name.lower(), known, n=1, cutoff=_TYPO_SIMILARITY):
                yield f"{problem}; did you mean '{similar[0]}'? If not, {remedy}"
            elif not has_cost:
                yield f"{problem}, and is taken to cost {DEFAULT_CYCLES_PER_BIT} cycles a bit; {remedy}"


def _refuse_similar(key: str, unused: set[str], meant: Iterable[str], remedy: str = "give that a figure too") -> None:
    by_lower_case = {name.lower(): name for name in sorted(unused)}
    for workload in meant:
        if similar := get_close_matches(workload.lower(), by_lower_case, n=1, cutoff=_TYPO_SIMILARITY):
            raise InputError(f"{key}.{by_lower_case[similar[0]]}: did you mean '{workload}'? If not, {remedy}")
