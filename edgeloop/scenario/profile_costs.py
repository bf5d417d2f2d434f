"""Copies the costs in CPU profiles into a scenario's tables, so that a run's record does not depend on their files."""

from pathlib import Path
from typing import Any

from edgeloop.scenario.cpus import profile_name
from edgeloop.scenario.groups import Group
from edgeloop.scenario.profiles import Profile, load_profile
from edgeloop.scenario.schema import ScenarioFile

# These were fitted together. A group's own cycles per bit stand for all three, or the work would count twice.
_WITHOUT_TIMES = dict.fromkeys(["cycles", "cycles_per_bit", "fixed_time"])


def with_profile_costs(tables: ScenarioFile, document: dict[str, Any], folder: Path) -> ScenarioFile:
    """`document` is what the tables were checked from. Only it still has the profiles' names."""
    groups = dict(tables.devices)
    for name, group in tables.devices.items():
        if profile := profile_name(document["devices"][name]["cpu"]):
            groups[name] = _group_with_costs(group, load_profile(profile, folder), tables)

    server = tables.server
    if profile := profile_name(document["server"]["cpu"]):
        measured = load_profile(profile, folder).workloads | (server.measured or {})
        server = server.model_copy(update={"measured": measured or None})
    return tables.model_copy(update={"devices": groups, "server": server})


def _group_with_costs(group: Group, profile: Profile, tables: ScenarioFile) -> Group:
    measured = dict(profile.workloads)
    for name, cost in profile.workloads.items():
        if group.common_cycles_per_bit() is not None or name in group.cycles_per_bit_by_workload():
            measured[name] = cost.model_copy(update=_WITHOUT_TIMES)
    measured |= group.measured or {}
    changes: dict[str, Any] = {"measured": measured or None}

    if profile.cycles_per_bit and not group.states_cycles_per_bit():
        # As the group's own table these would win, so leave out those that a workload's table gives.
        workload_tables = [*measured.items(), *(tables.workloads or {}).items()]
        given = {name for name, table in workload_tables if table.cycles_per_bit is not None}
        changes["cycles_per_bit"] = {name: cost for name, cost in profile.cycles_per_bit.items() if name not in given}
    return group.model_copy(update=changes)
