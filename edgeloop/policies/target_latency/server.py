"""Step 4: the clocks that each server offers to tasks which are yet to be sent, and its own clock in this slot."""

import math

import numpy as np

from edgeloop.model.equation import equation
from edgeloop.model.records import Records
from edgeloop.model.seen_tasks import SeenTask, Stage
from edgeloop.policies.association.cells import queues_at
from edgeloop.policies.target_latency.cpu import (
    Job,
    add_to_cpu,
    begin_cpu,
    clock_needed,
    cost_on_cpu,
    cycle_energy,
    cycle_price,
    cycles_until_free,
    job_of,
    planned_clock,
    settable_clock,
    top_clock,
)
from edgeloop.policies.target_latency.load import bit_rate, bit_variance, steady_speed
from edgeloop.policies.target_latency.price import deadline_of, may_drop, planned_time
from edgeloop.policies.target_latency.records import Cpu, Offer, Problem
from edgeloop.policies.target_latency.tuning import MEMORY, NEGLIGIBLE, OFFER_RATIO, OFFERS

_WAITING = Stage.SERVER_WAITING.value
_RUNNING = Stage.SERVER_RUNNING.value


@equation
def server_job(task: SeenTask, left: float) -> Job:
    return job_of(task.server_cycles, task.server_fixed_time, task.server_cores, left)


@equation
def return_time(problem: Problem, task: SeenTask) -> float:
    link = problem.system.links[task.device_index]
    return task.result_bits / link.downlink_rate + link.delay


@equation
def cpu_of(problem: Problem, server: int) -> Cpu:
    return problem.cpus[problem.system.servers[server].machine]


@equation
def offers_of(problem: Problem, server: int) -> Records[Offer]:
    return problem.offers[server * OFFERS : (server + 1) * OFFERS]


@equation
def plan_servers(problem: Problem, tasks: Records[SeenTask]) -> None:
    """Plan for the tasks that are there, and make the offers."""
    for index in range(len(problem.servers)):
        _expect_load(problem, index)
        begin_cpu(problem, cpu_of(problem, index))
    for row in _serving_order(problem, tasks):
        _plan_task(problem, tasks[row])

    for index, server in enumerate(problem.servers):
        cpu = cpu_of(problem, index)
        weight = 1 / min(MEMORY * max(cpu.horizon / problem.system.slot, 1.0), problem.devices[0].slots_seen)
        server.wait += weight * (cycles_until_free(problem, cpu, 1) - server.wait)
        server.coming_clock = 0.0
        server.expected_tasks = 0.0
        server.expected_clocks = 0.0
        _make_offers(problem, index)


@equation
def server_clock(problem: Problem, index: int) -> float:
    """Call it once the devices have been planned."""
    cpu = cpu_of(problem, index)
    server = problem.servers[index]
    clock = max(planned_clock(problem, cpu), server.coming_clock, server.least_clock)
    if cpu.work == 0 and server.expected_tasks > 0:
        clock = max(clock, server.expected_clocks / server.expected_tasks)
    cpu.need = max(cpu.need, server.coming_clock)
    return settable_clock(problem, cpu, min(clock, top_clock(problem, cpu)))


@equation
def _expect_load(problem: Problem, server: int) -> None:
    cpu = cpu_of(problem, server)
    cpu.load = 0.0
    cpu.variance = 0.0
    load_over_horizon = 0.0
    for queue in queues_at(problem.cells, server):
        if not queue.is_current:
            continue
        device = problem.devices[queue.device_index]
        typical = problem.typical[queue.device_index]
        cycles_per_bit = typical.server_cores * typical.server_cycles / typical.bits
        load = device.offloaded_part * cycles_per_bit * bit_rate(problem, device, typical)
        cpu.load += load
        cpu.variance += device.offloaded_part * cycles_per_bit**2 * bit_variance(problem, device, typical)
        load_over_horizon += load / typical.deadline
    if cpu.load > 0:
        cpu.horizon = cpu.load / load_over_horizon


@equation
def _serving_order(problem: Problem, tasks: Records[SeenTask]) -> list[int]:
    """The rows of the tasks at servers: those that run, and then the others as the engine would take them."""
    keyed = [(0.0, 0.0, 0) for _ in range(0)]  # the comprehension tells Numba the type
    turn = 0
    for row, task in enumerate(tasks):
        if row > 0 and task.device_index != tasks[row - 1].device_index:
            turn = 0
        if task.stage == _RUNNING:
            keyed.append((-np.inf, 0.0, row))
        elif task.stage == _WAITING:
            turn += 1
            keyed.append((-float(task.priority), task.deadline - task.age if problem.by_deadline else float(turn), row))
    keyed.sort()
    return [row for _, _, row in keyed]


@equation
def _plan_task(problem: Problem, task: SeenTask) -> None:
    """It is planned to be on time, unless that cannot be done or costs more than a miss."""
    cpu = cpu_of(problem, task.server)
    device = problem.devices[task.device_index]
    job = server_job(task, task.left)
    top = top_clock(problem, cpu)
    deadline = deadline_of(device, task)
    returning = return_time(problem, task)
    late_need = min(clock_needed(problem, cpu, server_job(task, 1.0), deadline), top)
    if may_drop(problem, task):
        late_need = 0.0
    if clock_needed(problem, cpu, job, deadline - task.age - returning) <= top:
        seconds = planned_time(device, task) - returning
        need = min(clock_needed(problem, cpu, job, seconds), top)
        if cost_on_cpu(problem, cpu, job, need) <= device.miss_price + cost_on_cpu(problem, cpu, job, late_need):
            add_to_cpu(problem, cpu, job, need, seconds)
            return
    add_to_cpu(problem, cpu, job, late_need, math.inf)


@equation
def _make_offers(problem: Problem, index: int) -> None:
    """From the top clock down to the one that the load needs, or at which the server's energy no longer matters.

    All cores share a clock. So a task that raises it also pays for what the other tasks' cycles then cost more.
    """
    cpu = cpu_of(problem, index)
    server = problem.servers[index]
    steady = steady_speed(0.0, cpu.load, cpu.variance, cpu.horizon, cpu.caution) / cpu.cores
    negligible = NEGLIGIBLE * _task_energy_per_cycle(problem, index) + cycle_energy(problem, cpu, 0.0).mean
    steady_energy = cycle_energy(problem, cpu, steady).mean
    clock = top_clock(problem, cpu)
    for count, offer in enumerate(offers_of(problem, index)):
        energy = cycle_energy(problem, cpu, clock).mean
        offer.clock = clock
        busy_cores = cpu.load / clock
        offer.cycle_price = cycle_price(problem, cpu, clock) + busy_cores * max(energy - steady_energy, 0.0)
        server.offer_count = count + 1
        server.least_clock = clock if energy <= negligible else 0.0
        if clock <= steady or energy <= negligible:
            return
        clock = max(clock / OFFER_RATIO, steady)


@equation
def _task_energy_per_cycle(problem: Problem, server: int) -> float:
    """All that the typical tasks cost, over their cycles at the server."""
    energy = 0.0
    cycles = 1.0
    for queue in queues_at(problem.cells, server):
        if queue.is_current:
            typical = problem.typical[queue.device_index]
            energy += problem.devices[queue.device_index].task_energy
            cycles += typical.server_cores * typical.server_cycles
    return energy / cycles
