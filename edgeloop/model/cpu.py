"""What a CPU does and draws. A CPU is a sequence of clusters; the cores of a cluster share a clock.

A *frequency* here is the mean cycles per second of one core. A cluster with steps reaches a frequency
between them by running at a step above it, and idling for the rest of the slot.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from edgeloop.model.equation import equation
from edgeloop.model.records import Records
from edgeloop.model.types import Amount, Cores, Floats, Positive, Value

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
    idle_power: Amount = 0.0  # W: what a cluster without steps draws beside κf³
    # W: for each step, the draw with 1, 2, … cores − 1 cores busy. Without it, each busy core adds the same.
    partial_powers: Annotated[tuple[tuple[Amount, ...], ...], Meta(max_length=_MOST_STEPS)] = ()

    def __post_init__(self) -> None:
        lengths = [len(powers) for powers in self.partial_powers]
        if lengths and lengths != [self.cores - 1] * len(self.steps):
            raise ValueError("each step needs a power for each number of busy cores")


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
    idle_power: float  # W, without steps
    first_partial_power: int  # where its `partial_powers` start in one shared list, step by step; -1 without any


class Machine(NamedTuple):
    """A device or the server, as the owner of a CPU. Its clusters are `clusters[first_cluster:end_cluster]`."""

    weight: float  # w: what one of its watts counts for
    cores: int
    max_frequency: float  # Hz, the mean over its cores
    first_cluster: int
    end_cluster: int


class CpuRows(NamedTuple):
    """Several CPUs, as shared tables."""

    machines: list[Machine]
    clusters: list[ClusterRow]
    steps: list[Step]
    partial_powers: list[float]


# Each is a list in an agent, and an array in a kernel.
Steps = Sequence[Step] | Records[Step]
ClusterRows = Sequence[ClusterRow] | Records[ClusterRow]
Numbers = list[float] | Floats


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
    """Watts for fluid work, when the fraction `used` of the cycles on offer finds some.

    As in the paper, a κf³ cluster pays for all of them. A table idles through the unused ones.
    """
    if not has_steps(cluster):
        return cluster.idle_power + cubic_power(cluster.cores, cluster.kappa, frequency)
    return step_power(cheapest_step(cluster, steps, frequency), frequency * used)


@equation
def nearest_step(cluster: ClusterRow, steps: Steps, clock: float) -> int:
    """Where in `steps` a clock that is in force stands. Hardware may have rounded or capped it."""
    best = cluster.first_step
    for index in range(cluster.first_step + 1, cluster.end_step):
        if abs(steps[index].clock - clock) < abs(steps[best].clock - clock):
            best = index
    return best


@equation
def cubic_busy_power(cluster: ClusterRow, clock: float, busy_cores: float) -> float:
    """Watts for whole tasks, on a cluster without steps."""
    return cluster.idle_power + cubic_power(busy_cores, cluster.kappa, clock)


@equation
def step_busy_power(cluster: ClusterRow, steps: Steps, partial_powers: Numbers, step: int, busy_cores: int) -> float:
    """Watts for whole tasks, at `steps[step]`."""
    if cluster.first_partial_power >= 0 and 0 < busy_cores < cluster.cores:
        first_of_step = cluster.first_partial_power + (step - cluster.first_step) * (cluster.cores - 1)
        return float(partial_powers[first_of_step + busy_cores - 1])
    return step_power(steps[step], steps[step].clock * busy_cores / cluster.cores)


def least_power(cpu: Sequence[Cluster]) -> float:
    """The watts that it draws with nothing to do."""
    return sum(min((step.idle_power for step in cluster.steps), default=cluster.idle_power) for cluster in cpu)


def as_rows(cpus: Sequence[Sequence[Cluster]], weights: Sequence[float] | None = None) -> CpuRows:
    """A cluster's `machine` is a place in `cpus`."""
    rows = CpuRows(machines=[], clusters=[], steps=[], partial_powers=[])
    for index, cpu in enumerate(cpus):
        cores = sum(cluster.cores for cluster in cpu)
        machine = Machine(
            weight=1.0 if weights is None else weights[index],
            cores=cores,
            max_frequency=sum(cluster.cores * cluster.max_frequency for cluster in cpu) / cores,
            first_cluster=len(rows.clusters),
            end_cluster=len(rows.clusters) + len(cpu),
        )
        rows.machines.append(machine)
        for cluster in cpu:
            row = ClusterRow(
                machine=index,
                cores=cluster.cores,
                max_frequency=cluster.max_frequency,
                kappa=cluster.kappa,
                first_step=len(rows.steps),
                end_step=len(rows.steps) + len(cluster.steps),
                idle_power=cluster.idle_power,
                first_partial_power=len(rows.partial_powers) if cluster.partial_powers else -1,
            )
            rows.clusters.append(row)
            rows.steps.extend(cluster.steps)
            rows.partial_powers.extend(chain.from_iterable(cluster.partial_powers))
    return rows


def fit_to_hardware(cpu: Sequence[Cluster], found: Sequence[ClusterLimits]) -> tuple[Cluster, ...]:
    """The machine's own clusters and steps, with the power that the scenario's `cpu` gives for them.

    Cores and steps beyond the scenario's are left unused.
    """
    unmatched_cores = _described_cores(cpu, found)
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
        fitted.append(_fitted_cluster(described, cores, clocks))
    return tuple(fitted)


def _described_cores(cpu: Sequence[Cluster], found: Sequence[ClusterLimits]) -> list[Cluster]:
    """The cluster of `cpu` that describes each core of `found`. If those differ, the fastest describe the fastest."""
    described = [cluster for cluster in cpu for _ in range(cluster.cores)]
    top_clocks = [real.clocks[-1] for real in found for _ in range(real.cores)][: len(described)]
    if len(set(top_clocks)) < 2:
        return described
    fastest_first = sorted(described, key=lambda cluster: -cluster.max_frequency)
    by_speed = sorted(range(len(top_clocks)), key=lambda core: -top_clocks[core])
    by_core = dict(zip(by_speed, fastest_first, strict=False))
    return [by_core[core] for core in range(len(top_clocks))]


def _fitted_cluster(described: Cluster, cores: int, clocks: list[float]) -> Cluster:
    """`cores` of the described cluster's cores, which draw that part of its power, at those clocks."""
    part = cores / described.cores
    steps = []
    partial_powers = []
    for clock in clocks:
        powers = part * _powers_by_busy_cores(described, clock)
        steps.append(Step(clock=clock, busy_power=float(powers[-1]), idle_power=float(powers[0])))
        if described.partial_powers and cores > 1:
            between = np.interp(np.arange(1, cores) / cores, np.linspace(0, 1, len(powers)), powers)
            partial_powers.append(tuple(between.tolist()))
    return Cluster(cores=cores, max_frequency=clocks[-1], steps=tuple(steps), partial_powers=tuple(partial_powers))


def _powers_by_busy_cores(cluster: Cluster, clock: float) -> Floats:
    """From idle to wholly busy, at any clock. It has the figures between those only if the cluster does."""
    if not cluster.steps:
        return np.array([cluster.idle_power, cluster.idle_power + cubic_power(cluster.cores, cluster.kappa, clock)])
    clocks, busy_powers, idle_powers = np.array(cluster.steps).T
    columns = [idle_powers, *np.array(cluster.partial_powers).T, busy_powers]
    return np.array([np.interp(clock, clocks, column) for column in columns])
