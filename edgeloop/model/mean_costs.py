"""What a device's tasks cost on average, where a trace gives some of them cycles of their own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from edgeloop.model.arrivals import ANY_WORKLOAD, Arrivals, SizeTrace
from edgeloop.model.task_costs import WorkloadCost, cycles_at_server, task_cycles


class MeanCost(NamedTuple):
    """One workload's tasks at a device."""

    part: float  # of all the device's tasks
    cost: WorkloadCost


def mean_costs(arrivals: Arrivals, stated: Mapping[str, MeanCost]) -> dict[str, MeanCost]:
    """By workload. `stated` is what the scenario says, in the order of the mix, and holds unless a trace has cycles."""
    if not isinstance(arrivals, SizeTrace) or arrivals.cycles is None or not arrivals.values.any():
        return dict(stated)
    is_task = arrivals.values > 0
    bits = arrivals.values[is_task]
    own_cycles = arrivals.cycles[is_task]
    named = np.full(len(bits), ANY_WORKLOAD) if arrivals.workloads is None else arrivals.workloads[is_task]

    means = {}
    for place, (workload, (part, cost)) in enumerate(stated.items()):
        chances = np.where(named == ANY_WORKLOAD, part, named == place)  # that each row is of this workload
        if not chances.any():
            means[workload] = MeanCost(part=0.0, cost=cost)
            continue
        is_stated = np.isnan(own_cycles)
        cycles = np.where(is_stated, task_cycles(cost.device, bits), own_cycles)
        server_cycles = np.where(
            is_stated, task_cycles(cost.server, bits), cycles_at_server(cost.device, cost.server, bits, own_cycles)
        )
        mean_cost = cost.with_cycles(
            cycles=np.average(cycles, weights=chances), server_cycles=np.average(server_cycles, weights=chances)
        )
        means[workload] = MeanCost(part=float(chances.mean()), cost=mean_cost)
    return means
