"""The clock at which a task costs least on a CPU, which is the same for a device and the server."""

import math
from typing import NamedTuple

from edgeloop.model.cpu import ClusterRow, Machine, cubic_power, has_steps, step_busy_power
from edgeloop.model.equation import equation
from edgeloop.model.system import SystemTables
from edgeloop.model.task_costs import Cost, core_cycles, cores_taken, critical_cycles
from edgeloop.model.types import Floats

_NEWTON_STEPS = 6  # from above, on a convex function. The minimum is flat, so its last digits do not matter
_LEAST_CYCLES = 1.0  # for a task that costs nothing, as its time is a divisor


class Job(NamedTuple):
    """A typical task on one machine. At a clock f it takes cycles/f + fixed_time."""

    cycles: float
    fixed_time: float  # s
    cores: int  # that it holds


class Load(NamedTuple):
    """The tasks that a CPU is to plan for."""

    hold: float  # h, weighted W: what each second of a running task costs in waiting
    present: float  # tasks
    coming: float  # tasks that arrive in a slot


class Run(NamedTuple):
    """How a task would run."""

    clock: float  # Hz
    seconds: float
    energy: float  # weighted J, above idle


@equation
def fastest_cluster(system: SystemTables, machine: Machine) -> ClusterRow:
    best = machine.first_cluster
    for index in range(machine.first_cluster + 1, machine.end_cluster):
        if system.clusters[index].max_frequency > system.clusters[best].max_frequency:
            best = index
    return system.clusters[best]


@equation
def stated_cycles_per_bit(cost: Cost, bits: float, cluster: ClusterRow) -> float:
    """The L that would be observed, if tasks of that size cost what the scenario says."""
    return max(core_cycles(cost, bits, cluster.cores, cluster.max_frequency), _LEAST_CYCLES) / bits


@equation
def job_of(cost: Cost, bits: float, scale: float, cluster: ClusterRow) -> Job:
    """A task of that size, which costs `scale` times what the scenario says."""
    cores = cores_taken(cost.threads, cluster.cores)
    cycles = max(critical_cycles(cost, bits, cores), _LEAST_CYCLES)
    return Job(cycles=scale * cycles, fixed_time=scale * cost.fixed_time, cores=cores)


@equation
def places(system: SystemTables, machine: Machine, job: Job) -> int:
    """c: how many such tasks the machine runs at once."""
    count = 0
    for index in range(machine.first_cluster, machine.end_cluster):
        count += _cluster_places(system.clusters[index], job)
    return count


@equation
def plan_cpu(system: SystemTables, machine: Machine, weight: float, job: Job, load: Load, clocks: Floats) -> Run:
    """Fill in the machine's `clocks`, which are indexed as the clusters are. Returns the mean over its tasks."""
    count = 0
    rate = 0.0  # tasks per second, with every place taken
    power = 0.0
    hertz = 0.0
    for index in range(machine.first_cluster, machine.end_cluster):
        cluster = system.clusters[index]
        if has_steps(cluster):
            run = _best_step(system, cluster, weight, job, load)
        else:
            run = _best_cubic_clock(cluster, weight, job, load.hold)
        clocks[index] = run.clock
        cluster_places = _cluster_places(cluster, job)
        count += cluster_places
        rate += cluster_places / run.seconds
        power += cluster_places * run.energy / run.seconds
        hertz += cluster_places * run.clock
    return Run(clock=hertz / count, seconds=count / rate, energy=power / rate)


@equation
def _cluster_places(cluster: ClusterRow, job: Job) -> int:
    return cluster.cores // cores_taken(job.cores, cluster.cores)


@equation
def _best_cubic_clock(cluster: ClusterRow, weight: float, job: Job, hold: float) -> Run:
    """Minimise (af³ + h)(C/f + t), whose slope is 0 where 2af³ + 3a(t/C)f⁴ = h."""
    factor = weight * cubic_power(cores_taken(job.cores, cluster.cores), cluster.kappa, 1.0)  # a
    clock = cluster.max_frequency
    if factor > 0:
        clock = (hold / (2 * factor)) ** (1 / 3)
        if job.fixed_time > 0:
            ratio = job.fixed_time / job.cycles
            clock = min(clock, (hold / (3 * factor * ratio)) ** (1 / 4))
            for _ in range(_NEWTON_STEPS):
                excess = (2 + 3 * ratio * clock) * clock**3 - hold / factor
                clock -= excess / ((6 + 12 * ratio * clock) * clock**2)
        clock = min(clock, cluster.max_frequency)
    seconds = job.cycles / clock + job.fixed_time
    return Run(clock=clock, seconds=seconds, energy=factor * clock**3 * seconds)


@equation
def _best_step(system: SystemTables, cluster: ClusterRow, weight: float, job: Job, load: Load) -> Run:
    """Try each step. Its extra idle power is paid for the whole slot, by the tasks that run in that slot."""
    least_idle_power = math.inf
    for index in range(cluster.first_step, cluster.end_step):
        least_idle_power = min(least_idle_power, system.steps[index].idle_power)

    best = Run(clock=0.0, seconds=0.0, energy=0.0)
    least_cost = math.inf
    for index in range(cluster.first_step, cluster.end_step):
        step = system.steps[index]
        seconds = job.cycles / step.clock + job.fixed_time
        slots = seconds / system.slot
        running = load.present * min(slots, 1.0) + load.coming * min(slots, 0.5)  # on average over the slot
        running = min(running, _cluster_places(cluster, job))
        together = max(round(running), 1)
        busy_cores = together * cores_taken(job.cores, cluster.cores)
        busy_power = step_busy_power(cluster, system.steps, system.partial_powers, index, busy_cores)
        power = (busy_power - step.idle_power) / together + (step.idle_power - least_idle_power) / running
        cost = (weight * power + load.hold) * seconds
        if cost < least_cost:
            best = Run(clock=step.clock, seconds=seconds, energy=weight * power * seconds)
            least_cost = cost
    return best
