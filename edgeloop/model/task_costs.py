"""What a whole task costs: its time on a CPU, and the size of its result."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec.structs import replace

from edgeloop.model.cpu import Cluster
from edgeloop.model.equation import equation
from edgeloop.model.types import LARGEST, Amount, Cores, Floats, Fraction, Value

LEAST_CYCLES_PER_BIT = 1e-6  # policies divide by L, so it is never less

_OfTasks = TypeVar("_OfTasks", float, Floats)  # a figure of one task, or of each of many


class Cost(Value, frozen=True, tag="Cost"):
    """What one task of a workload takes on one kind of machine."""

    cycles: Amount = 0.0  # on one thread, whatever its size
    cycles_per_bit: Amount = 0.0  # on top of those
    fixed_time: Amount = 0.0  # s: it shrinks neither with the clock nor with threads
    threads: Cores = 1
    parallel: Fraction = 1.0  # the part of its cycles that the threads share, as in Amdahl's law


class WorkloadCost(Value, frozen=True, tag="WorkloadCost"):
    """All that the model knows of a workload."""

    device: Cost
    server: Cost
    result_bits: Amount = 0.0  # whatever the input's size
    result_ratio: Amount = 0.0  # further bits of result, for each bit of input

    def with_cycles(self, cycles: float, server_cycles: float) -> "WorkloadCost":
        """For a task that takes just so many, whatever its size."""
        return replace(
            self,
            device=replace(self.device, cycles=float(cycles), cycles_per_bit=0.0),
            server=replace(self.server, cycles=float(server_cycles), cycles_per_bit=0.0),
        )


class TopSpeed(NamedTuple):
    """A CPU's fastest cluster, on which policies plan."""

    cores: int
    clock: float  # Hz

    @classmethod
    def of(cls, cpu: Sequence[Cluster]) -> "TopSpeed":
        fastest = max(cpu, key=lambda cluster: cluster.max_frequency)
        return cls(cores=fastest.cores, clock=fastest.max_frequency)


@equation
def cores_taken(threads: int, cluster_cores: int) -> int:
    """A task keeps to one cluster, and holds a core for each thread until it ends."""
    return min(threads, cluster_cores)


@equation
def task_cycles(cost: Cost, bits: _OfTasks) -> _OfTasks:
    """All of a task's cycles, as if on one thread."""
    return cost.cycles + cost.cycles_per_bit * bits


@equation
def cycles_at_server(device_cost: Cost, server_cost: Cost, bits: _OfTasks, cycles: _OfTasks) -> _OfTasks:
    """For a task with `cycles` of its own on the device. The two keep the ratio that its workload has at that size."""
    if device_cost.cycles == 0 and device_cost.cycles_per_bit == 0:  # there is no ratio
        return cycles
    ratio = task_cycles(server_cost, bits) / task_cycles(device_cost, bits)
    at_server: _OfTasks = np.minimum(cycles * ratio, LARGEST)
    return at_server


@equation
def critical_cycles(cost: Cost, bits: float, cores: int) -> float:
    """The clock ticks from a task's start to its end, on that many cores, apart from its fixed time."""
    return task_cycles(cost, bits) * (1 - cost.parallel + cost.parallel / cores)


@equation
def run_time(cost: Cost, bits: float, cores: int, clock: float) -> float:
    """Seconds, at a `clock` above 0."""
    return critical_cycles(cost, bits, cores) / clock + cost.fixed_time


@equation
def core_cycles(cost: Cost, bits: float, cluster_cores: int, clock: float) -> float:
    """The cycles of all the cores that a task holds, for as long as it holds them. Allowances are spent in these."""
    cores = cores_taken(cost.threads, cluster_cores)
    return cores * (critical_cycles(cost, bits, cores) + cost.fixed_time * clock)


@equation
def result_size(result_bits: float, result_ratio: float, bits: float) -> float:
    """In bits, for an input of `bits`."""
    return result_bits + result_ratio * bits


def mean_cycles_per_bit(mix: Sequence[tuple[float, Cost]], mean_bits: float, cpu: Sequence[Cluster]) -> float:
    """L for policies that speak of bits. `mix` has each cost with its part of the tasks."""
    top = TopSpeed.of(cpu)
    cycles = sum(part * core_cycles(cost, mean_bits, top.cores, top.clock) for part, cost in mix)
    return max(cycles / mean_bits, LEAST_CYCLES_PER_BIT)
