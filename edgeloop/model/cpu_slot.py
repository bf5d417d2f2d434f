"""What a decision's frequencies make of a whole CPU in one slot. The simulator and both agents call these.

`frequencies` and `clocks` are indexed as `clusters` is.
"""

from edgeloop.model.cpu import ClusterRows, Machine, Numbers, Steps, cluster_clock, cluster_power
from edgeloop.model.equation import equation

_ROUNDING = 1e-9  # a clock that falls short of a frequency by this part still gives it


@equation
def choose_clocks(machine: Machine, clusters: ClusterRows, steps: Steps, frequencies: Numbers, clocks: Numbers) -> None:
    """Fill in the machine's `clocks`."""
    for index in range(machine.first_cluster, machine.end_cluster):
        clocks[index] = cluster_clock(clusters[index], steps, frequencies[index])


@equation
def offered_speed(machine: Machine, clusters: ClusterRows, frequencies: Numbers, clocks: Numbers) -> float:
    """Cycles per second, over all cores. Hardware may hold a clock below what was asked for."""
    speed = 0.0
    for index in range(machine.first_cluster, machine.end_cluster):
        speed += clusters[index].cores * min(frequencies[index], clocks[index] * (1 + _ROUNDING))
    return speed


@equation
def mean_clock(machine: Machine, clusters: ClusterRows, clocks: Numbers) -> float:
    """Over the cores."""
    mean = 0.0
    for index in range(machine.first_cluster, machine.end_cluster):
        mean += clocks[index] * (clusters[index].cores / machine.cores)
    return mean


@equation
def fluid_power(machine: Machine, clusters: ClusterRows, steps: Steps, frequencies: Numbers, used: float) -> float:
    """Watts, when the fraction `used` of the cycles on offer finds fluid work."""
    power = 0.0
    for index in range(machine.first_cluster, machine.end_cluster):
        power += cluster_power(clusters[index], steps, frequencies[index], used)
    return power


@equation
def share_clocks(machine: Machine, clusters: ClusterRows, core_frequencies: Numbers, frequencies: Numbers) -> None:
    """Fill in the machine's `frequencies`. The cores of a cluster share a clock, so each gets their mean."""
    first_core = 0
    for index in range(machine.first_cluster, machine.end_cluster):
        cores = clusters[index].cores
        total = 0.0
        for core in range(first_core, first_core + cores):
            total += core_frequencies[core]
        frequencies[index] = total / cores
        first_core += cores
