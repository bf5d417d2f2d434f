"""What a CPU does and draws. A CPU is a sequence of clusters; the cores of a cluster share a clock.

A *frequency* here is the mean cycles per second of one core. A cluster with steps reaches a frequency
between them by running at a step above it, and idling for the rest of the slot.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from edgeloop.model.equation import equation
from edgeloop.model.records import Records
from edgeloop.model.types import Amount, Cores, Positive, Value

_MOST_STEPS = 1000  # of one cluster; real ones have a few dozen
_ROUNDING = 1e-12  # a step that falls short of a frequency by this part still gives it
_CLOCK_TOLERANCE = 1.001  # a real clock this far above the scenario's maximum counts as equal to it


class Step(NamedTuple):
    """One clock that a cluster can be set to, and what the whole cluster draws at it."""

    clock: Positive  # Hz
    busy_power: Amount  # W, with every core busy
    idle_power: Amount  # W, with none


class Cluster(Value, frozen=True, tag="Cluster"):
    """Cores that follow κf³ or, if there are `steps`, a table."""

    cores: Cores
    max_frequency: Positive  # f_max, Hz
    kappa: Amount = 0.0  # κ, W/Hz³ for each core
    steps: Annotated[tuple[Step, ...], Meta(max_length=_MOST_STEPS)] = ()  # by ascending clock


class ClusterLimits(Value, frozen=True, tag="ClusterLimits"):
    """What an agent found that a real cluster can do."""

    cores: Cores
    clocks: Annotated[tuple[Positive, ...], Meta(min_length=1, max_length=_MOST_STEPS)]  # Hz, ascending


class ClusterRow(NamedTuple):
    """A cluster as the equations take it. Its steps are `steps[first_step:end_step]` of one shared table."""

    machine: int  # the index of the device or server that it belongs to
    cores: int
    max_frequency: float  # Hz
    kappa: float  # W/Hz³
    first_step: int
    end_step: int


Steps = Sequence[Step] | Records[Step]  # a list in an agent, and records in a kernel


@equation
def has_steps(cluster: ClusterRow) -> bool:
    """Whether the cluster follows a table, and not κf³."""
    return cluster.first_step != cluster.end_step


@equation
def cubic_power(cores: float, kappa: float, frequency: float) -> float:
    """p = κf³ for each core."""
    return cores * kappa * frequency * frequency * frequency


@equation
def step_power(step: Step, frequency: float) -> float:
    """Watts when busy for just long enough to give `frequency`, and then idle."""
    return step.idle_power + (step.busy_power - step.idle_power) * frequency / step.clock


@equation
def cheapest_step(cluster: ClusterRow, steps: Steps, frequency: float) -> Step:
    """The step that gives `frequency` for the least power. It need not be the slowest that can."""
    best = cluster.end_step - 1
    for index in range(best - 1, cluster.first_step - 1, -1):
        if steps[index].clock < frequency * (1 - _ROUNDING):
            break
        if step_power(steps[index], frequency) <= step_power(steps[best], frequency):
            best = index
    return steps[best]


@equation
def cluster_clock(cluster: ClusterRow, steps: Steps, frequency: float) -> float:
    """The clock to set for `frequency`."""
    if not has_steps(cluster):
        return frequency
    return cheapest_step(cluster, steps, frequency).clock


@equation
def cluster_power(cluster: ClusterRow, steps: Steps, frequency: float, used: float) -> float:
    """Watts, when the fraction `used` of the cycles on offer finds work.

    As in the paper, a κf³ cluster pays for all of them. A table idles through the unused ones.
    """
    if not has_steps(cluster):
        return cubic_power(cluster.cores, cluster.kappa, frequency)
    return step_power(cheapest_step(cluster, steps, frequency), frequency * used)


def as_rows(cpus: Sequence[Sequence[Cluster]]) -> tuple[list[ClusterRow], list[Step]]:
    """The clusters and the steps of several CPUs, each in one table. A `machine` is a place in `cpus`."""
    clusters: list[ClusterRow] = []
    steps: list[Step] = []
    for machine, cpu in enumerate(cpus):
        for cluster in cpu:
            row = ClusterRow(
                machine=machine,
                cores=cluster.cores,
                max_frequency=cluster.max_frequency,
                kappa=cluster.kappa,
                first_step=len(steps),
                end_step=len(steps) + len(cluster.steps),
            )
            clusters.append(row)
            steps += cluster.steps
    return clusters, steps


def fit_to_hardware(cpu: Sequence[Cluster], found: Sequence[ClusterLimits]) -> tuple[Cluster, ...]:
    """The machine's own clusters and steps, with the power that the scenario's `cpu` gives for them.

    Cores are matched in order. Cores and steps beyond the scenario's are left unused.
    """
    unmatched_cores = [cluster for cluster in cpu for _ in range(cluster.cores)]
    fitted = []
    for real in found:
        if not unmatched_cores:
            break
        described = unmatched_cores[0]
        cores = min(real.cores, len(unmatched_cores))
        del unmatched_cores[:cores]
        clocks = [clock for clock in real.clocks if clock <= described.max_frequency * _CLOCK_TOLERANCE]
        if not clocks:
            clocks = [real.clocks[0]]
        steps = tuple(_step_at(described, cores, clock) for clock in clocks)
        fitted.append(Cluster(cores=cores, max_frequency=clocks[-1], steps=steps))
    return tuple(fitted)


def _step_at(described: Cluster, cores: int, clock: float) -> Step:
    """What `cores` of the described cluster's cores draw at `clock`."""
    if not described.steps:
        return Step(clock=clock, busy_power=cubic_power(cores, described.kappa, clock), idle_power=0.0)
    clocks, busy_powers, idle_powers = np.array(described.steps).T
    part = cores / described.cores
    return Step(
        clock=clock,
        busy_power=part * float(np.interp(clock, clocks, busy_powers)),
        idle_power=part * float(np.interp(clock, clocks, idle_powers)),
    )
