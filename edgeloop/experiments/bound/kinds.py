"""The kinds of work that arrive at a device, and what each needs. A policy may offload one kind and keep another.

Fluid work is one kind. Whole tasks are a kind for each workload and, if some cost is not in proportion to the bits,
for each size. Those with cycles of their own are a kind for each size and each number of cycles.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from edgeloop.experiments.bound.sizes import TaskSizes, task_sizes, traced_tasks
from edgeloop.model.arrivals import ANY_WORKLOAD, Arrivals, SizeTrace, has_own_cycles
from edgeloop.model.device import Device
from edgeloop.model.task_costs import Cost, WorkloadCost, core_cycles, cores_taken, result_size
from edgeloop.model.types import Flags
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


class _Tasks(NamedTuple):
    """Like tasks at one device."""

    bits: float  # of each
    cost: WorkloadCost
    rate: float  # tasks per second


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
        for workload, part in mix.items():
            for bits, cost, rate_at_one in _like_tasks(with_this_stream, device.cost_of(workload), scenario):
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
    """The device's arrivals, each with its mix. A trace is split by the workloads that it names."""
    arrivals = device.arrivals
    if not isinstance(arrivals, SizeTrace):
        yield arrivals, device.mix
        return
    named = np.full(len(arrivals.times), ANY_WORKLOAD) if arrivals.workloads is None else arrivals.workloads
    mixes = {ANY_WORKLOAD: device.mix} | {place: {name: 1.0} for place, name in enumerate(device.mix)}
    for place, mix in mixes.items():
        for trace in _split_by_cycles(arrivals, rows=named == place):
            yield trace, mix


def _split_by_cycles(trace: SizeTrace, rows: Flags) -> Iterator[SizeTrace]:
    """Of those rows: the ones that cost what their workloads say, and then any with cycles of their own."""
    is_stated = rows if trace.cycles is None else rows & np.isnan(trace.cycles)
    yield SizeTrace.of(trace.times[is_stated], trace.values[is_stated])
    if trace.cycles is not None:
        is_own = rows & ~is_stated
        yield SizeTrace.of(trace.times[is_own], trace.values[is_own]).with_cycles(trace.cycles[is_own])


def _like_tasks(device: Device, cost: WorkloadCost, scenario: Scenario) -> list[_Tasks]:
    """As if all of the device's arrivals were of the workload that has this cost."""
    if has_own_cycles(device.arrivals):
        traced = traced_tasks(device, cost, scenario.slot, scenario.slots)
        return [
            _Tasks(bits=bits, cost=cost.with_cycles(cycles, server_cycles), rate=rate)
            for bits, cycles, server_cycles, rate in zip(*traced, strict=True)
        ]
    sizes = task_sizes(device, scenario.slot, scenario.slots)
    return [_Tasks(bits=bits, cost=cost, rate=rate) for bits, rate in _rate_by_size(sizes, cost).items()]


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
