"""The kinds of work that arrive at a device, and what each needs. A policy may offload one kind and keep another.

Fluid work is one kind. Whole tasks are a kind for each workload and, if some cost is not in proportion to the bits,
for each size.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from edgeloop.experiments.bound.sizes import TaskSizes, task_sizes
from edgeloop.model.arrivals import ANY_WORKLOAD, Arrivals, SizeTrace
from edgeloop.model.device import Device
from edgeloop.model.task_costs import Cost, WorkloadCost, core_cycles, cores_taken, result_size
from edgeloop.scenario.loader import Scenario


class CpuNeed(NamedTuple):
    """What a kind takes of a CPU in each second. Neither figure depends on the clock."""

    cycles: float
    held_cores: float  # by its tasks' fixed time: core-seconds per second


class Kind(NamedTuple):
    """What one kind of work needs in each second, if all of it goes that way."""

    bits: float
    device: CpuNeed
    server: CpuNeed
    result_bits: float


def divisible_work(bit_rate: float, cycles_per_bit: float) -> Kind:
    """The paper's kind: the same cycles on either CPU, and no result to speak of."""
    need = CpuNeed(cycles=bit_rate * cycles_per_bit, held_cores=0.0)
    return Kind(bits=bit_rate, device=need, server=need, result_bits=0.0)


def task_kinds(device: Device, device_count: int, scenario: Scenario) -> list[Kind]:
    """Of that many like devices together, at which some tasks arrive."""
    # Threads waste the least on the fewest cores. A server that shares its cycles equally may give a task only one.
    device_cores = min(cluster.cores for cluster in device.cpu)
    server_cores = min(
        1 if server.shares_equally else cluster.cores for server in scenario.servers for cluster in server.cpu
    )
    kinds = []
    for arrivals, mix in _streams(device):
        with_this_stream = replace(device, arrivals=arrivals)
        if with_this_stream.mean_rate(scenario.slot, scenario.slots) == 0:
            continue
        sizes = task_sizes(with_this_stream, scenario.slot, scenario.slots)
        for workload, part in mix.items():
            cost = device.cost_of(workload)
            for bits, rate_at_one in _rate_by_size(sizes, cost).items():
                rate = device_count * part * rate_at_one
                kind = Kind(
                    bits=rate * bits,
                    device=_cpu_need(cost.device, bits, rate, device_cores),
                    server=_cpu_need(cost.server, bits, rate, server_cores),
                    result_bits=rate * result_size(cost.result_bits, cost.result_ratio, bits),
                )
                kinds.append(kind)
    return kinds


def _streams(device: Device) -> Iterator[tuple[Arrivals, dict[str, float]]]:
    """The device's arrivals, each with its mix. A trace that names its tasks' workloads is split by those."""
    arrivals = device.arrivals
    if not isinstance(arrivals, SizeTrace) or arrivals.workloads is None:
        yield arrivals, device.mix
        return
    mixes = {ANY_WORKLOAD: device.mix} | {place: {name: 1.0} for place, name in enumerate(device.mix)}
    for place, mix in mixes.items():
        rows = arrivals.workloads == place
        yield SizeTrace.of(arrivals.times[rows], arrivals.values[rows]), mix


def _rate_by_size(sizes: TaskSizes, cost: WorkloadCost) -> dict[float, float]:
    if _is_proportional(cost):
        return {float(np.average(sizes.bits, weights=sizes.rates)): float(sizes.rates.sum())}
    return dict(zip(sizes.bits, sizes.rates, strict=True))


def _is_proportional(cost: WorkloadCost) -> bool:
    """Whether every bit costs the same, whatever the size of its task."""
    fixed_parts = (cost.device.cycles, cost.device.fixed_time, cost.server.cycles, cost.server.fixed_time)
    return not any(fixed_parts) and not cost.result_bits


def _cpu_need(cost: Cost, bits: float, rate: float, cluster_cores: int) -> CpuNeed:
    return CpuNeed(
        cycles=rate * core_cycles(cost, bits, cluster_cores, clock=0.0),  # at no clock, the fixed time adds none
        held_cores=rate * cores_taken(cost.threads, cluster_cores) * cost.fixed_time,
    )
