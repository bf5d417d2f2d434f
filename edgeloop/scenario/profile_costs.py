"""Copies the costs in CPU profiles into a scenario's tables, so that a run's record does not depend on their files."""

from pathlib import Path
from typing import Any

from edgeloop.errors import InputError
from edgeloop.scenario.cpus import profile_name
from edgeloop.scenario.groups import Group
from edgeloop.scenario.profiles import Profile, load_profile
from edgeloop.scenario.schema import ScenarioFile
from edgeloop.scenario.workloads import MeasuredSection

# These were fitted together. A group's own cycles per bit stand for all three, or the work would count twice.
_WITHOUT_TIMES = dict.fromkeys(["cycles", "cycles_per_bit", "fixed_time"])


def with_profile_costs(tables: ScenarioFile, document: dict[str, Any], folder: Path) -> ScenarioFile:
    """`document` is what the tables were checked from. Only it still has the profiles' names."""
    groups = dict(tables.devices)
    for name, group in tables.devices.items():
        if profile := profile_name(document["devices"][name]["cpu"]):
            groups[name] = _group_with_costs(group, load_profile(profile, folder), tables)

    servers = {}
    for name, server in tables.server_tables.items():
        written = document["server"] if tables.servers is None else document["servers"][name]
        if profile := profile_name(written["cpu"]):
            measured = load_profile(profile, folder).workloads | (server.measured or {})
            server = server.model_copy(update={"measured": measured or None})
        servers[name] = server
    changes = {"server": servers["server"]} if tables.servers is None else {"servers": servers}
    tables = tables.model_copy(update={"devices": groups, **changes})
    _require_same_costs(tables)
    return tables


def _require_same_costs(tables: ScenarioFile) -> None:
    """A task has one cost in cycles for all servers. Raises InputError if their measurements leave it open."""
    used = {workload for group in tables.devices.values() for workload in group.workload}
    for workload in sorted(used.intersection(tables.measured_at_server)):
        stated = (tables.workloads or {}).get(workload)
        settled = stated.server.cost_keys() if stated and stated.server else {}
        costs = {
            name: (server.measured or {}).get(workload, MeasuredSection()).cost_keys() | settled
            for name, server in tables.server_tables.items()
        }
        first, *others = costs
        for name in others:
            if costs[name] != costs[first]:
                keys = ", ".join(sorted(costs[name].keys() | costs[first].keys()))
                raise InputError(
                    f"servers.{name}: '{workload}' was measured to cost otherwise than at '{first}', and all servers "
                    f"take one cost; give its {keys} in [workloads.{workload}.server]"
                )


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
