"""What a CPU does and draws. A CPU is a sequence of clusters; the cores of a cluster share a clock.

A *frequency* here is the mean cycles per second of one core. A cluster with steps reaches a frequency
between them by running at a step above it, and idling for the rest of the slot.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from edgeloop.model.equation import equation
from edgeloop.model.types import Amount, Cores, Positive, Value

# The equations take clusters and steps as rows with these columns: arrays in kernels, tuples in agents.
OWNER, CORES, MAX_FREQUENCY, KAPPA, FIRST_STEP, END_STEP = range(6)
CLOCK, BUSY_POWER, IDLE_POWER = range(3)
Rows = Any


class Cluster(Value, frozen=True):
    """Cores that follow κf³ or, if there are `steps`, a table."""

    cores: Cores
    max_frequency: Positive  # f_max, Hz
    kappa: Amount = 0.0  # κ, W/Hz³ for each core
    # Clock in Hz, ascending; watts with all cores busy; watts when idle.
    steps: Annotated[tuple[tuple[Positive, Amount, Amount], ...], Meta(max_length=1000)] = ()


class ClusterLimits(Value, frozen=True):
    """What an agent found that a real cluster can do."""

    cores: Cores
    clocks: Annotated[tuple[Positive, ...], Meta(min_length=1, max_length=1000)]  # Hz, ascending


@equation
def cubic_power(cores: float, kappa: float, frequency: float) -> float:
    """p = κf³ for each core."""
    return cores * kappa * frequency * frequency * frequency


@equation
def step_power(step: Rows, frequency: float) -> float:
    """Busy for just long enough to give `frequency`, then idle."""
    power: float = step[IDLE_POWER] + (step[BUSY_POWER] - step[IDLE_POWER]) * frequency / step[CLOCK]
    return power


@equation
def cheapest_step(cluster: Rows, steps: Rows, frequency: float) -> int:
    """The step that gives `frequency` for the least power. It need not be the slowest that can."""
    best = int(cluster[END_STEP]) - 1
    for index in range(best - 1, int(cluster[FIRST_STEP]) - 1, -1):
        if steps[index][CLOCK] < frequency * (1 - 1e-12):
            break
        if step_power(steps[index], frequency) <= step_power(steps[best], frequency):
            best = index
    return best


@equation
def cluster_clock(cluster: Rows, steps: Rows, frequency: float) -> float:
    """The clock to set for `frequency`."""
    if cluster[FIRST_STEP] == cluster[END_STEP]:
        return frequency
    clock: float = steps[cheapest_step(cluster, steps, frequency)][CLOCK]
    return clock


@equation
def cluster_power(cluster: Rows, steps: Rows, frequency: float, used: float) -> float:
    """Watts, when the fraction `used` of the cycles on offer finds work.

    As in the paper, a κf³ cluster pays for all of them. A table idles through the unused ones.
    """
    if cluster[FIRST_STEP] == cluster[END_STEP]:
        return cubic_power(cluster[CORES], cluster[KAPPA], frequency)
    return step_power(steps[cheapest_step(cluster, steps, frequency)], frequency * used)


def as_rows(cpus: Sequence[Sequence[Cluster]]) -> tuple[list[tuple[float, ...]], list[tuple[float, ...]]]:
    """The cluster rows and step rows of several CPUs. A cluster's owner is its CPU's place in `cpus`."""
    clusters: list[tuple[float, ...]] = []
    steps: list[tuple[float, ...]] = []
    for owner, cpu in enumerate(cpus):
        for cluster in cpu:
            span = len(steps), len(steps) + len(cluster.steps)
            clusters.append((owner, cluster.cores, cluster.max_frequency, cluster.kappa, *span))
            steps += cluster.steps
    return clusters, steps


def fit_to_hardware(cpu: Sequence[Cluster], found: Sequence[ClusterLimits]) -> tuple[Cluster, ...]:
    """The machine's own clusters and steps, with the power that the scenario's `cpu` gives for them.

    Cores are matched in order. Cores and steps beyond the scenario's are left unused.
    """
    described = [cluster for cluster in cpu for _ in range(cluster.cores)]
    fitted = []
    for real in found:
        if not described:
            break
        model = described[0]
        cores = min(real.cores, len(described))
        del described[:cores]
        clocks = [clock for clock in real.clocks if clock <= model.max_frequency * 1.001] or [real.clocks[0]]
        steps = tuple((clock, *_power_at(model, cores, clock)) for clock in clocks)
        fitted.append(Cluster(cores, clocks[-1], steps=steps))
    return tuple(fitted)


def _power_at(model: Cluster, cores: int, clock: float) -> tuple[float, float]:
    if not model.steps:
        return cubic_power(cores, model.kappa, clock), 0.0
    clocks, busy, idle = np.array(model.steps).T
    part = cores / model.cores
    return part * float(np.interp(clock, clocks, busy)), part * float(np.interp(clock, clocks, idle))
