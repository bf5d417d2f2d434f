"""Works out what each workload costs a device group, from all the tables that may say so."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from edgeloop.errors import InputError
from edgeloop.model.arrivals import Arrivals, has_own_cycles
from edgeloop.model.cpu import Cluster
from edgeloop.model.mean_costs import MeanCost, mean_costs
from edgeloop.model.task_costs import LEAST_CYCLES_PER_BIT, Cost, WorkloadCost, mean_cycles_per_bit
from edgeloop.scenario.groups import Group
from edgeloop.scenario.schema import ScenarioFile
from edgeloop.scenario.workloads import WorkloadSection
from edgeloop.tasks.costs import DEFAULT_CYCLES_PER_BIT

# The size for which L is worked out if a group has no arrivals of its own: 100 kB, about that of a compressed camera
# frame. It is only a starting value, since an agent reports the L of the tasks that really wait.
NOMINAL_TASK_BITS = 800e3
_NO_KEYS = WorkloadSection.model_construct()


class GroupCosts(NamedTuple):
    """The fields of a `Device` that say what its work costs."""

    cycles_per_bit: float
    server_cycles_per_bit: float | None
    costs: dict[str, float]
    other_cost: float
    workloads: dict[str, WorkloadCost]


def group_costs(
    tables: ScenarioFile,
    group: Group,
    cpu: Sequence[Cluster],
    server_cpu: Sequence[Cluster],
    arrivals: Arrivals,
) -> GroupCosts:
    """Each L is for tasks of the arrivals' mean size. Raises InputError if a workload costs nothing."""
    bits = arrivals.mean_size or NOMINAL_TASK_BITS
    known = {name: _workload_cost(tables, group, name) for name in _known_workloads(tables, group)}
    detailed = {name: cost for name, cost in known.items() if not _is_only_cycles_per_bit(cost)}

    costs = {name: max(cost.device.cycles_per_bit, LEAST_CYCLES_PER_BIT) for name, cost in known.items()}
    server_costs = dict(costs)
    for name, cost in detailed.items():
        costs[name] = mean_cycles_per_bit([(1.0, cost.device)], bits, cpu)
        server_costs[name] = mean_cycles_per_bit([(1.0, cost.server)], bits, server_cpu)

    mix = group.mix()
    mean = sum(part * costs[name] for name, part in mix.items())
    server_mean = sum(part * server_costs[name] for name, part in mix.items())
    if has_own_cycles(arrivals):
        stated = {name: MeanCost(part=part, cost=known[name]) for name, part in mix.items()}
        traced = mean_costs(arrivals, stated).values()
        mean = mean_cycles_per_bit([(part, cost.device) for part, cost in traced], bits, cpu)
        server_mean = mean_cycles_per_bit([(part, cost.server) for part, cost in traced], bits, server_cpu)
    return GroupCosts(
        cycles_per_bit=mean,
        server_cycles_per_bit=None if server_mean == mean else server_mean,
        costs=costs,
        other_cost=group.common_cycles_per_bit() or DEFAULT_CYCLES_PER_BIT,
        workloads=detailed,
    )


def _known_workloads(tables: ScenarioFile, group: Group) -> list[str]:
    """Those of the group's arrivals, and any with a cost that an application might bring."""
    names = [
        *group.workload,
        *group.cycles_per_bit_by_workload(),
        *(tables.workloads or {}),
        *(group.measured or {}),
        *tables.measured_at_server,
    ]
    return list(dict.fromkeys(names))


def _workload_cost(tables: ScenarioFile, group: Group, name: str) -> WorkloadCost:
    """Key by key: in each merge below, the tables to the right win."""
    stated = (tables.workloads or {}).get(name, _NO_KEYS)
    measured = (group.measured or {}).get(name, _NO_KEYS)
    measured_at_server = tables.measured_at_server.get(name, _NO_KEYS)

    common = _cycles_per_bit_key(group.common_cycles_per_bit())
    own = _cycles_per_bit_key(group.cycles_per_bit_by_workload().get(name))
    device_keys = measured.cost_keys() | common | stated.cost_keys() | own
    server_keys = device_keys | measured_at_server.cost_keys() | (stated.server or _NO_KEYS).cost_keys()
    result_keys = measured_at_server.result_keys() | measured.result_keys() | stated.result_keys()
    return WorkloadCost(
        device=_cost(device_keys, f"'{name}'"),
        server=_cost(server_keys, f"'{name}' at the server"),
        result_bits=result_keys.get("result", 0.0),
        result_ratio=result_keys.get("result_ratio", 0.0),
    )


def _cycles_per_bit_key(value: float | None) -> dict[str, float]:
    return {} if value is None else {"cycles_per_bit": value}


def _cost(keys: dict[str, Any], subject: str) -> Cost:
    if not keys.keys() & {"cycles", "cycles_per_bit", "fixed_time"}:
        return Cost(cycles_per_bit=DEFAULT_CYCLES_PER_BIT, **keys)
    cost = Cost(**keys)
    if not (cost.cycles or cost.cycles_per_bit or cost.fixed_time):
        raise InputError(f"{subject} would cost nothing; set its cycles_per_bit, or a task's cycles, above 0")
    return cost


def _is_only_cycles_per_bit(cost: WorkloadCost) -> bool:
    plain = Cost(cycles_per_bit=cost.device.cycles_per_bit)
    return cost == WorkloadCost(device=plain, server=plain)
