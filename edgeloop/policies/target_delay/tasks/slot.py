"""One slot for the devices with whole tasks. `plan_tasks` comes before the fluid devices' slot, and `grant_tasks` after."""

import math
from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.fields import DeviceFields
from edgeloop.model.kernel import Bundle, kernel
from edgeloop.model.records import Records
from edgeloop.model.system import SystemTables
from edgeloop.model.task_costs import Cost
from edgeloop.model.types import Floats
from edgeloop.policies.buffers import DecisionBuffer, require_sound
from edgeloop.policies.target_delay.bids import snr_per_watt
from edgeloop.policies.target_delay.tasks import tuning
from edgeloop.policies.target_delay.tasks.cpu import (
    Job,
    Load,
    fastest_cluster,
    job_of,
    places,
    plan_cpu,
    stated_cycles_per_bit,
)
from edgeloop.policies.target_delay.tasks.link import (
    Radio,
    best_sending,
    bit_cost,
    claim_on_band,
    track_channel,
    track_rivalry,
)
from edgeloop.policies.target_delay.tasks.load import (
    arrivals_per_slot,
    expected_tasks,
    in_tasks,
    track_load,
    tracked_scale,
)
from edgeloop.policies.target_delay.tasks.price import learn_price
from edgeloop.policies.target_delay.tasks.records import TaskDevice, TaskServer
from edgeloop.policies.target_delay.tasks.routes import Routes, guess_price, plan_routes

_MOST_RESERVED = 0.5  # of the server's cycles: what tasks may take from fluid work that wants them all
_LEAST_ROOM = 1e-3  # of the band: with less, tasks plan as if they had this
_TINY = 1e-300  # stands in for a divisor of 0


class TaskProblem(NamedTuple):
    """All that the kernels below read and write."""

    system: SystemTables
    observed: Records[DeviceFields]  # of all devices
    devices: Records[TaskDevice]  # those with whole tasks
    costs: Records[Cost]  # the mean over each one's mix of workloads
    server_costs: Records[Cost]
    server: Records[TaskServer]  # one row
    channels: Floats  # by [device, sample]: the SNR per watt in recent slots
    clocks: Floats  # Hz, of each cluster of the devices and then of the server
    decision: DecisionBuffer


@kernel
def plan_tasks(bundled: Bundle[TaskProblem]) -> float:
    """Learn the prices, and plan the clocks and the routes. Returns the sum of the claims on the band."""
    problem = bundled.contents
    system = problem.system
    for row in range(len(problem.devices)):
        _observe(problem, row)
    _plan_server(problem)

    total_claim = 0.0
    for row, device in enumerate(problem.devices):
        machine = system.machines[device.device_index]
        routes = Routes(
            system=system,
            device=device,
            server=problem.server[0],
            job=job_of(problem.costs[row], device.task_bits, device.cost_scale, fastest_cluster(system, machine)),
            server_job=_server_job(problem, row),
            channels=problem.channels[row],
            clocks=problem.clocks,
        )
        if device.task_bits > 0 and device.samples == 0:
            guess_price(routes)
        if device.task_bits > 0:
            learn_price(device, _outstanding(problem, device), system.slot)
        plan_routes(routes)
        device.claim = 0.0
        if device.link_tasks > 0:
            link = system.links[device.device_index]
            radio = Radio(device=device, band=system.band, link=link, slot=system.slot, tasks=device.link_tasks)
            device.claim = claim_on_band(radio)
        total_claim += device.claim
    return total_claim


@kernel
def grant_tasks(bundled: Bundle[TaskProblem], total_claim: float, room: float) -> None:
    """Add the plan to the decision for the fluid devices, which has left the part `room` of the band."""
    problem = bundled.contents
    system = problem.system
    decision = problem.decision
    for device in problem.devices:
        index = device.device_index
        machine = system.machines[index]
        hertz = 0.0
        for cluster in range(machine.first_cluster, machine.end_cluster):
            decision.cluster_frequency[cluster] = problem.clocks[cluster]
            hertz += system.clusters[cluster].cores * problem.clocks[cluster]
        decision.device_frequency[index] = hertz / machine.cores
        _grant_link(problem, device, total_claim, room)
    _grant_server(problem)


@equation
def _observe(problem: TaskProblem, row: int) -> None:
    """Bring one device's state up to date with the observation."""
    system = problem.system
    device = problem.devices[row]
    observed = problem.observed[device.device_index]
    require_sound(observed)
    track_load(device, observed.device_backlog, observed.server_backlog, observed.arrived)
    device.rate_scale = observed.rate_scale
    device.snr_per_watt = snr_per_watt(observed, system.band, system.links[device.device_index])
    track_channel(device, problem.channels[row])

    # The observed L is of the tasks that are there, so it says nothing when there are none.
    if device.backlog > 0:
        cluster = fastest_cluster(system, system.machines[device.device_index])
        stated = stated_cycles_per_bit(problem.costs[row], device.task_bits, cluster)
        device.cost_scale = tracked_scale(device, device.cost_scale, observed.cycles_per_bit / stated)
    if device.backlog + device.server_backlog > 0:
        cluster = fastest_cluster(system, system.machines[-1])
        stated = stated_cycles_per_bit(problem.server_costs[row], device.task_bits, cluster)
        device.server_cost_scale = tracked_scale(
            device, device.server_cost_scale, observed.server_cycles_per_bit / stated
        )


@equation
def _outstanding(problem: TaskProblem, device: TaskDevice) -> float:
    """An agent of the first release does not report it. The backlogs are then a sample of it."""
    outstanding = problem.observed[device.device_index].outstanding
    return outstanding if 0 <= outstanding < math.inf else device.backlog + device.server_backlog


@equation
def _server_job(problem: TaskProblem, row: int) -> Job:
    device = problem.devices[row]
    cluster = fastest_cluster(problem.system, problem.system.machines[-1])
    return job_of(problem.server_costs[row], device.task_bits, device.server_cost_scale, cluster)


@equation
def _plan_server(problem: TaskProblem) -> None:
    """The server runs as a device's CPU does, for the mean of the tasks that it expects, at their mean price."""
    system = problem.system
    server = problem.server[0]
    present = 0.0
    coming = 0.0
    expected = 0.0
    usual = 0.0
    cycles = 0.0  # these four are sums over the tasks that are present or coming
    fixed_time = 0.0
    core_cycles = 0.0
    priced_cycles = 0.0
    for row, device in enumerate(problem.devices):
        job = _server_job(problem, row)
        own_present = in_tasks(device, device.server_backlog)
        own_coming = (arrivals_per_slot(device) + in_tasks(device, device.backlog)) * device.offloaded_part
        own_coming = min(own_coming, device.usual_rate * system.slot / max(device.task_bits, 1.0))
        own_coming = max(own_coming, tuning.LEAST_TASKS * tuning.LEAST_TASKS)
        tasks = own_present + own_coming
        present += own_present
        coming += own_coming
        expected += expected_tasks(device, device.server_backlog, device.mean_server_backlog, system.slot)
        usual += in_tasks(device, device.mean_server_backlog)
        cycles += tasks * job.cycles
        fixed_time += tasks * job.fixed_time
        core_cycles += tasks * job.cycles * job.cores
        priced_cycles += tasks * job.cycles * device.price

    tasks = present + coming
    job = Job(cycles=cycles / tasks, fixed_time=fixed_time / tasks, cores=round(core_cycles / cycles))
    machine = system.machines[-1]
    price = priced_cycles / cycles
    waiting = max(expected / places(system, machine, job) - 1, 0.0)
    mean_waiting = max(usual / places(system, machine, job) - 1, 0.0)
    hold = price * (1 + waiting + tuning.SERVER_HASTE * mean_waiting)
    run = plan_cpu(system, machine, server.weight, job, Load(hold=hold, present=present, coming=coming), problem.clocks)
    server.clock = run.clock
    server.core_cost = (run.energy / run.seconds + hold - price) / job.cores
    server.hertz = min(tasks * min(run.seconds / system.slot, 1.0) * job.cores, machine.cores) * run.clock


@equation
def _grant_link(problem: TaskProblem, device: TaskDevice, total_claim: float, room: float) -> None:
    """Its share is in proportion to its claim, and its power is the best for that share."""
    system = problem.system
    decision = problem.decision
    index = device.device_index
    link = system.links[index]
    decision.tx_power[index] = 0.0
    if link.wired:
        decision.share[index] = 1.0 if device.link_tasks > 0 else 0.0
        return

    radio = Radio(device=device, band=system.band, link=link, slot=system.slot, tasks=max(device.link_tasks, 1.0))
    share = system.band.min_share + room * device.claim / max(total_claim, _TINY)
    decision.share[index] = share
    if device.claim > 0 and share > 0:
        decision.tx_power[index] = best_sending(radio, device.snr_per_watt, share, bit_cost(radio)).tx_power
    track_rivalry(radio, total_claim / max(room, _LEAST_ROOM) - device.claim)


@equation
def _grant_server(problem: TaskProblem) -> None:
    """Raise the server's clocks from what fluid work needs, and share out the cycles that this leaves."""
    system = problem.system
    decision = problem.decision
    machine = system.machines[-1]
    task_hertz = problem.server[0].hertz
    fluid_hertz = decision.core_frequency.sum()
    hertz = 0.0
    first_core = 0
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
        decision.server_bits[:] *= left_for_fluid / fluid_hertz
        fluid_hertz = left_for_fluid

    # Spare cycles are shared, so these grants matter only to a server of the first release.
    waiting_cycles = 0.0
    for device in problem.devices:
        waiting_cycles += device.server_backlog * problem.observed[device.device_index].server_cycles_per_bit
    part = min((hertz - fluid_hertz) * system.slot / max(waiting_cycles, _TINY), 1.0)
    for device in problem.devices:
        decision.server_bits[device.device_index] = part * device.server_backlog
