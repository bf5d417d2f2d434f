"""One slot for the devices with whole tasks: `plan_tasks`, the fluid devices' slot, and then `grant_tasks`."""

import math

from edgeloop.model.equation import equation
from edgeloop.model.kernel import Bundle, borrow, kernel
from edgeloop.policies.association.cells import members_of
from edgeloop.policies.buffers import require_sound
from edgeloop.policies.target_delay.bids import snr_per_watt
from edgeloop.policies.target_delay.market import band_room
from edgeloop.policies.target_delay.outages import track_run
from edgeloop.policies.target_delay.tasks.cpu import (
    fastest_cluster,
    job_of,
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
    track_load,
    tracked_scale,
)
from edgeloop.policies.target_delay.tasks.price import learn_price
from edgeloop.policies.target_delay.tasks.records import TaskDevice, TaskProblem
from edgeloop.policies.target_delay.tasks.routes import Routes, guess_price, plan_routes, price_outage
from edgeloop.policies.target_delay.tasks.server import grant_server, plan_server, server_job, server_machine

_LEAST_ROOM = 1e-3  # of the band: with less, tasks plan as if they had this


@kernel
def plan_tasks(bundled: Bundle[TaskProblem]) -> None:
    """Learn the prices, plan the clocks and the routes, and add up the claims on each band."""
    problem = borrow(bundled.contents)
    system = problem.system
    for row in range(len(problem.devices)):
        _observe(problem, row)
    for server in range(len(problem.servers)):
        plan_server(problem, server)
    for access_point, band in enumerate(problem.bands):
        band.task_claim = 0.0
        band.task_room = band_room(system, members_of(problem.cells, access_point))

    for row, device in enumerate(problem.devices):
        machine = system.machines[device.device_index]
        server = problem.decision.server[device.device_index]
        routes = Routes(
            system=system,
            device=device,
            server=problem.servers[server],
            job=job_of(problem.costs[row], device.task_bits, device.cost_scale, fastest_cluster(system, machine)),
            server_job=server_job(problem, row, server),
            channels=problem.channels[row],
            clocks=problem.clocks,
        )
        if device.task_bits > 0 and device.samples == 0:
            guess_price(routes)
        if device.task_bits > 0:
            outstanding = _outstanding(problem, device)
            track_run(device, device.arrived, outstanding, device.horizon, device.target / system.slot)
            price_outage(routes)
            learn_price(device, outstanding, system.slot)
        plan_routes(routes)
        device.claim = 0.0
        if device.link_tasks > 0:
            link = system.links[device.device_index]
            radio = Radio(
                device=device,
                band=system.bands[device.device_index],
                link=link,
                slot=system.slot,
                tasks=device.link_tasks,
            )
            device.claim = claim_on_band(radio)
        problem.bands[problem.decision.access_point[device.device_index]].task_claim += device.claim


@kernel
def grant_tasks(bundled: Bundle[TaskProblem]) -> None:
    """Add the plan to the decision for the fluid devices, which has left each band its `task_room`."""
    problem = borrow(bundled.contents)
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
        band = problem.bands[decision.access_point[index]]
        _grant_link(problem, device, band.task_claim, band.task_room)
    for server in range(len(problem.servers)):
        grant_server(problem, server)


@equation
def _observe(problem: TaskProblem, row: int) -> None:
    """Bring one device's state up to date with the observation."""
    system = problem.system
    device = problem.devices[row]
    observed = problem.observed[device.device_index]
    require_sound(observed)
    track_load(device, observed.device_backlog, observed.server_backlog, observed.arrived)
    device.rate_scale = observed.rate_scale
    device.snr_per_watt = snr_per_watt(observed, system.bands[device.device_index], system.links[device.device_index])
    track_channel(device, problem.channels[row])

    # The observed L is of the tasks that are there, so it says nothing when there are none.
    if device.backlog > 0:
        cluster = fastest_cluster(system, system.machines[device.device_index])
        stated = stated_cycles_per_bit(problem.costs[row], device.task_bits, cluster)
        device.cost_scale = tracked_scale(device, device.cost_scale, observed.cycles_per_bit / stated)
    if device.backlog + device.server_backlog > 0:
        cluster = fastest_cluster(system, server_machine(system, problem.decision.server[device.device_index]))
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
def _grant_link(problem: TaskProblem, device: TaskDevice, total_claim: float, room: float) -> None:
    """Its share is in proportion to its claim, and its power is the best for that share."""
    system = problem.system
    decision = problem.decision
    index = device.device_index
    link = system.links[index]
    decision.tx_power[index] = 0.0
    radio = Radio(
        device=device, band=system.bands[index], link=link, slot=system.slot, tasks=max(device.link_tasks, 1.0)
    )
    if link.wired:
        sends = device.link_tasks > 0
        if sends and link.is_traced:  # it waits out a rate at which a bit costs more than it is likely to later
            sends = best_sending(radio, device.snr_per_watt, 1.0, bit_cost(radio)).rate > 0
        decision.share[index] = 1.0 if sends else 0.0
        return

    share = system.bands[index].min_share + (room * device.claim / total_claim if total_claim > 0 else 0.0)
    decision.share[index] = share
    if device.claim > 0 and share > 0:
        decision.tx_power[index] = best_sending(radio, device.snr_per_watt, share, bit_cost(radio)).tx_power
    track_rivalry(radio, total_claim / max(room, _LEAST_ROOM) - device.claim)
