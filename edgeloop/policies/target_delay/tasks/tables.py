"""Sets up the tables for the devices with whole tasks."""

from collections.abc import Sequence

import numpy as np

from edgeloop.model.cpu import least_power
from edgeloop.model.records import as_records, zero_records
from edgeloop.model.task_costs import Cost
from edgeloop.model.types import NONE, Floats
from edgeloop.policies.target_delay.slot import Problem
from edgeloop.policies.target_delay.tasks import tuning
from edgeloop.policies.target_delay.tasks.records import TaskDevice, TaskProblem, TaskServer
from edgeloop.scenario.loader import Scenario

_LEAST_PEAK = 1e-14  # of the budget, for a device that draws nothing: π moves by factors, so it must stay above 0
_FIRST_PRICE = 1e-3  # of its peak power, until a task has come: about a tenth of the top clock, at little cost


def task_problem(
    scenario: Scenario, fluid: Problem, targets: Floats, weights: Floats, weighted_peaks: Floats
) -> TaskProblem:
    """With no history. `targets` are of all devices, and the next two are of those and then of the servers."""
    system = scenario.system
    budget = fluid.budget
    indices = np.flatnonzero(system.whole_tasks)
    peaks = np.maximum(weighted_peaks[indices], _LEAST_PEAK * budget)
    idle = weights[indices] * [least_power(scenario.devices[index].cpu) for index in indices]
    devices = zero_records(TaskDevice, len(indices))
    devices["device_index"] = indices
    devices["target"] = targets[indices]
    devices["horizon"] = np.maximum(targets[indices] / system.slot, 1.0)
    devices["weight"] = weights[indices]
    devices["highest_price"] = tuning.HIGHEST_PRICE * budget
    devices["negligible_power"] = np.maximum(tuning.NEGLIGIBLE_POWER * peaks, tuning.NEGLIGIBLE_OF_IDLE * idle)
    devices["price"] = _FIRST_PRICE * peaks
    devices["sending_part"] = 1.0
    devices["cost_scale"] = 1.0
    devices["server_cost_scale"] = 1.0

    costs = []
    server_costs = []
    for row, index in enumerate(indices):
        means = scenario.devices[index].mean_costs().values()
        parts = [mean.part for mean in means]
        workloads = [mean.cost for mean in means]
        costs.append(_mean_cost([workload.device for workload in workloads], parts))
        server_costs.append(_mean_cost([workload.server for workload in workloads], parts))
        devices[row].result_bits = _mean([workload.result_bits for workload in workloads], parts)
        devices[row].result_ratio = _mean([workload.result_ratio for workload in workloads], parts)

    servers = zero_records(TaskServer, system.server_count)
    servers["weight"] = weights[system.device_count :]
    rows = np.full(system.device_count, NONE)
    rows[indices] = np.arange(len(indices))
    return TaskProblem(
        system=fluid.system,
        observed=fluid.observed,
        cells=fluid.cells,
        bands=fluid.bands,
        rows=rows,
        devices=devices,
        costs=as_records(Cost, costs),
        server_costs=as_records(Cost, server_costs),
        servers=servers,
        channels=np.zeros((len(indices), tuning.CHANNEL_SAMPLES)),
        clocks=np.zeros(len(system.tables.clusters)),
        decision=fluid.decision,
    )


def _mean_cost(costs: Sequence[Cost], parts: Sequence[float]) -> Cost:
    return Cost(
        cycles=_mean([cost.cycles for cost in costs], parts),
        cycles_per_bit=_mean([cost.cycles_per_bit for cost in costs], parts),
        fixed_time=_mean([cost.fixed_time for cost in costs], parts),
        threads=round(_mean([cost.threads for cost in costs], parts)),
        parallel=_mean([cost.parallel for cost in costs], parts),
    )


def _mean(values: Sequence[float], parts: Sequence[float]) -> float:
    return float(np.average(values, weights=parts))
