"""Step 2: the clock that a CPU's tasks need, and what one more task would cost there."""

import math
from typing import NamedTuple

from edgeloop.model.cpu import cubic_power, has_steps, step_busy_power
from edgeloop.model.equation import equation
from edgeloop.policies.target_latency.load import steady_speed
from edgeloop.policies.target_latency.records import Cpu, Problem


class Job(NamedTuple):
    """What is left of a task on one machine. At a clock f it takes cycles/f + fixed_time."""

    cycles: float
    fixed_time: float  # s
    cores: int


class Energy(NamedTuple):
    """Weighted joules for a cycle, at one clock."""

    mean: float  # e(f)
    marginal: float  # of one more cycle in the same time


@equation
def job_of(cycles: float, fixed_time: float, cores: int, left: float) -> Job:
    """Even one that is all fixed time needs a clock above 0."""
    return Job(cycles=max(left * cycles, 1.0), fixed_time=left * fixed_time, cores=cores)


@equation
def top_clock(problem: Problem, cpu: Cpu) -> float:
    return problem.system.clusters[cpu.cluster].max_frequency


@equation
def begin_cpu(problem: Problem, cpu: Cpu) -> None:
    """Start with an empty plan. A step's energy is that of the cheapest step that is at least as fast."""
    cpu.work = 0.0
    cpu.need = 0.0
    cpu.least_time = math.inf
    problem.free_after[cpu.first_core : cpu.first_core + cpu.cores] = 0.0

    system = problem.system
    cluster = system.clusters[cpu.cluster]
    least_idle_power = math.inf
    for index in range(cluster.first_step, cluster.end_step):
        least_idle_power = min(least_idle_power, system.steps[index].idle_power)
    energy = math.inf
    for index in range(cluster.end_step - 1, cluster.first_step - 1, -1):
        clock = system.steps[index].clock
        busy_cores = min(1 + int(cpu.load / clock), cluster.cores)
        power = step_busy_power(cluster, system.steps, system.partial_powers, index, busy_cores) - least_idle_power
        energy = min(energy, cpu.weight * power / (busy_cores * clock))
        problem.step_energy[index] = energy


@equation
def cycle_energy(problem: Problem, cpu: Cpu, clock: float) -> Energy:
    """A clock between two steps is reached by taking turns at them."""
    cluster = problem.system.clusters[cpu.cluster]
    if not has_steps(cluster):
        energy = cpu.weight * cubic_power(1.0, cluster.kappa, 1.0) * clock * clock
        return Energy(mean=energy, marginal=3 * energy)
    upper = _step_at_least(problem, cpu, clock)
    if upper == cluster.first_step:
        return Energy(mean=problem.step_energy[upper], marginal=problem.step_energy[upper])
    lower_clock = problem.system.steps[upper - 1].clock
    upper_clock = problem.system.steps[upper].clock
    lower_power = problem.step_energy[upper - 1] * lower_clock
    slope = (problem.step_energy[upper] * upper_clock - lower_power) / (upper_clock - lower_clock)
    return Energy(mean=(lower_power + slope * (clock - lower_clock)) / clock, marginal=slope)


@equation
def cycle_price(problem: Problem, cpu: Cpu, clock: float) -> float:
    """For the part of the time in which the CPU is full, a cycle pushes others to a higher clock."""
    energy = cycle_energy(problem, cpu, clock)
    fullness = min(cpu.load / (cpu.cores * clock), 1.0) if clock > 0 else 0.0
    return energy.mean + fullness * (energy.marginal - energy.mean)


@equation
def planned_clock(problem: Problem, cpu: Cpu) -> float:
    """Enough for the tasks in the plan, and for those that are likely to follow."""
    speed = steady_speed(cpu.work, cpu.load, cpu.variance, cpu.horizon, cpu.caution)
    return min(max(cpu.need, speed / cpu.cores), top_clock(problem, cpu))


@equation
def clock_needed(problem: Problem, cpu: Cpu, job: Job, seconds: float) -> float:
    """To finish one more job in that time, after those in the plan. It may be above the top clock."""
    if seconds <= job.fixed_time:
        return math.inf
    return float(cycles_until_free(problem, cpu, job.cores) + job.cycles) / (seconds - job.fixed_time)


@equation
def cycles_until_free(problem: Problem, cpu: Cpu, cores: int) -> float:
    return float(problem.free_after[cpu.first_core + min(cores, cpu.cores) - 1])


@equation
def core_cycles_of(job: Job, clock: float) -> float:
    return job.cores * (job.cycles + job.fixed_time * clock)


@equation
def cost_on_cpu(problem: Problem, cpu: Cpu, job: Job, need: float) -> float:
    """The job's own energy, and that of speeding up the jobs before it."""
    before = planned_clock(problem, cpu)
    after = max(before, need)
    cost = core_cycles_of(job, after) * cycle_price(problem, cpu, after)
    if after > before:
        cost += cpu.work * (cycle_energy(problem, cpu, after).mean - cycle_energy(problem, cpu, before).mean)
    return cost


@equation
def add_to_cpu(problem: Problem, cpu: Cpu, job: Job, need: float, seconds: float) -> None:
    """The job takes the cores that are free first."""
    cpu.need = max(cpu.need, need)
    cpu.least_time = min(cpu.least_time, seconds)
    cpu.work += core_cycles_of(job, cpu.need)
    cores = min(job.cores, cpu.cores)
    end = cycles_until_free(problem, cpu, cores) + job.cycles + job.fixed_time * cpu.need
    core = cpu.first_core
    while core + cores < cpu.first_core + cpu.cores and problem.free_after[core + cores] < end:
        problem.free_after[core] = problem.free_after[core + cores]
        core += 1
    for taken in range(core, core + cores):
        problem.free_after[taken] = end


@equation
def settable_clock(problem: Problem, cpu: Cpu, clock: float) -> float:
    """The nearer step, if the lower one can be made up for by the upper one in later slots."""
    system = problem.system
    cluster = system.clusters[cpu.cluster]
    if not has_steps(cluster):
        return clock
    step = _step_at_least(problem, cpu, clock)
    if step > cluster.first_step:
        lower = system.steps[step - 1].clock
        upper = system.steps[step].clock
        reachable = upper - (upper - lower) * min(system.slot / cpu.least_time, 1.0)
        if clock - lower < upper - clock and cpu.need <= reachable:
            step -= 1
    while step + 1 < cluster.end_step and problem.step_energy[step + 1] <= problem.step_energy[step]:
        step += 1
    return system.steps[step].clock


@equation
def standing_costs_power(problem: Problem, cpu: Cpu) -> bool:
    """Whether it draws more when it idles at a higher clock."""
    steps = problem.system.steps
    cluster = problem.system.clusters[cpu.cluster]
    return has_steps(cluster) and steps[cluster.end_step - 1].idle_power > steps[cluster.first_step].idle_power


@equation
def _step_at_least(problem: Problem, cpu: Cpu, clock: float) -> int:
    cluster = problem.system.clusters[cpu.cluster]
    step = cluster.first_step
    while step + 1 < cluster.end_step and problem.system.steps[step].clock < clock:
        step += 1
    return step
