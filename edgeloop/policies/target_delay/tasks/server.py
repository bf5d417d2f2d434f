"""A server's clocks, for whole tasks alone and beside fluid work."""

from edgeloop.model.cpu import Machine
from edgeloop.model.equation import equation
from edgeloop.model.system import SystemTables
from edgeloop.model.types import NONE
from edgeloop.policies.association.cells import queues_at, waiting_bits
from edgeloop.policies.target_delay.tasks import tuning
from edgeloop.policies.target_delay.tasks.cpu import (
    Job,
    Load,
    fastest_cluster,
    job_of,
    places,
    plan_cpu,
)
from edgeloop.policies.target_delay.tasks.load import (
    arrivals_per_slot,
    expected_tasks,
    in_tasks,
)
from edgeloop.policies.target_delay.tasks.records import TaskProblem

_MOST_RESERVED = 0.5  # of the server's cycles: what tasks may take from fluid work that wants them all
_LEAST_COMING = 1e-4  # tasks in a slot, from each device: so an idle server still has a mean task to quote for


@equation
def server_machine(system: SystemTables, server: int) -> Machine:
    return system.machines[system.servers[server].machine]


@equation
def server_job(problem: TaskProblem, row: int, server: int) -> Job:
    """A typical task of one device, at that server."""
    device = problem.devices[row]
    cluster = fastest_cluster(problem.system, server_machine(problem.system, server))
    return job_of(problem.server_costs[row], device.task_bits, device.server_cost_scale, cluster)


@equation
def plan_server(problem: TaskProblem, index: int) -> None:
    """The server runs as a device's CPU does, for the mean of the tasks that it expects, at their mean price."""
    system = problem.system
    server = problem.servers[index]
    present = 0.0
    coming = 0.0
    expected = 0.0
    usual = 0.0
    cycles = 0.0  # these four are sums over the tasks that are present or coming
    fixed_time = 0.0
    core_cycles = 0.0
    priced_cycles = 0.0
    for queue in queues_at(problem.cells, index):
        row = problem.rows[queue.device_index]
        if row == NONE:
            continue
        device = problem.devices[row]
        backlog = waiting_bits(queue, device.server_backlog)
        mean_backlog = device.mean_server_backlog if queue.is_current else 0.0
        job = server_job(problem, row, index)
        own_present = in_tasks(device, backlog)
        own_coming = (arrivals_per_slot(device) + in_tasks(device, device.backlog)) * device.offloaded_part
        own_coming = min(own_coming, device.usual_rate * system.slot / max(device.task_bits, 1.0))
        own_coming = max(own_coming if queue.is_current else 0.0, _LEAST_COMING)
        tasks = own_present + own_coming
        present += own_present
        coming += own_coming
        expected += expected_tasks(device, backlog, mean_backlog, system.slot)
        usual += in_tasks(device, mean_backlog)
        cycles += tasks * job.cycles
        fixed_time += tasks * job.fixed_time
        core_cycles += tasks * job.cycles * job.cores
        priced_cycles += tasks * job.cycles * device.price

    tasks = present + coming
    machine = server_machine(system, index)
    if tasks == 0:  # it is near no device that has whole tasks
        server.hertz = 0.0
        problem.clocks[machine.first_cluster : machine.end_cluster] = 0.0
        return
    job = Job(cycles=cycles / tasks, fixed_time=fixed_time / tasks, cores=round(core_cycles / cycles))
    price = priced_cycles / cycles
    waiting = max(expected / places(system, machine, job) - 1, 0.0)
    mean_waiting = max(usual / places(system, machine, job) - 1, 0.0)
    hold = price * (1 + waiting + tuning.SERVER_HASTE * mean_waiting)
    run = plan_cpu(system, machine, server.weight, job, Load(hold=hold, present=present, coming=coming), problem.clocks)
    server.clock = run.clock
    server.core_cost = (run.energy / run.seconds + hold - price) / job.cores
    server.hertz = min(tasks * min(run.seconds / system.slot, 1.0) * job.cores, machine.cores) * run.clock


@equation
def grant_server(problem: TaskProblem, server: int) -> None:
    """Raise the server's clocks from what fluid work needs, and share out the cycles that this leaves."""
    system = problem.system
    decision = problem.decision
    machine = server_machine(system, server)
    queues = queues_at(problem.cells, server)
    first_core = system.servers[server].first_core
    task_hertz = problem.servers[server].hertz
    fluid_hertz = decision.core_frequency[first_core : system.servers[server].end_core].sum()
    hertz = 0.0
    for index in range(machine.first_cluster, machine.end_cluster):
        cluster = system.clusters[index]
        for_both = decision.core_frequency[first_core] + task_hertz / machine.cores
        clock = problem.clocks[index]
        if fluid_hertz > 0:
            clock = min(max(clock, for_both), cluster.max_frequency)
        decision.core_frequency[first_core : first_core + cluster.cores] = clock
        first_core += cluster.cores
        hertz += cluster.cores * clock

    left_for_fluid = hertz - min(task_hertz, _MOST_RESERVED * hertz)
    if fluid_hertz > left_for_fluid:
        for queue in queues:
            decision.server_bits[queue.position] *= left_for_fluid / fluid_hertz
        fluid_hertz = left_for_fluid

    # Spare cycles are shared, so these grants matter only to a server of the first release.
    waiting_cycles = 0.0
    for queue in queues:
        observed = problem.observed[queue.device_index]
        if problem.rows[queue.device_index] != NONE:
            waiting_cycles += waiting_bits(queue, observed.server_backlog) * observed.server_cycles_per_bit
    spare_cycles = (hertz - fluid_hertz) * system.slot
    part = spare_cycles / waiting_cycles if waiting_cycles > spare_cycles else 1.0
    for queue in queues:
        if problem.rows[queue.device_index] != NONE:
            backlog = waiting_bits(queue, problem.observed[queue.device_index].server_backlog)
            decision.server_bits[queue.position] = part * backlog
