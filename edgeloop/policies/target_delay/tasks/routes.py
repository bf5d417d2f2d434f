"""Which of a device's two routes take tasks, its CPU and its link, and how hard each works.

The engine gives a task to the CPU if that is open and has a free core, and otherwise to the link.
"""

import math
from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.system import SystemTables
from edgeloop.model.task_costs import result_size
from edgeloop.model.types import Floats
from edgeloop.policies.target_delay.outages import learn_outage_price, mean_due_bits, track_outage, typical_due_bits
from edgeloop.policies.target_delay.tasks import tuning
from edgeloop.policies.target_delay.tasks.cpu import Job, Load, fastest_cluster, places, plan_cpu
from edgeloop.policies.target_delay.tasks.link import Radio, best_sending, bit_cost, link_hold, price_link, usual_share
from edgeloop.policies.target_delay.tasks.load import arrivals_per_slot, expected_tasks, in_tasks, task_bits
from edgeloop.policies.target_delay.tasks.price import negligible_price
from edgeloop.policies.target_delay.tasks.records import TaskDevice, TaskServer

_BISECTIONS = 8  # of the waiting tasks between the routes. Speeds go as a root of their number, so this is close
_GUESSES = 20  # each takes a third off the error in ln π


class Routes(NamedTuple):
    """All that the cost of a device's task depends on."""

    system: SystemTables
    device: TaskDevice
    server: TaskServer
    job: Job
    server_job: Job
    channels: Floats  # its sample of recent ones
    clocks: Floats  # Hz, of every cluster. Each plan for a CPU overwrites its own


class Offer(NamedTuple):
    """One more task on a route."""

    cost: float  # θ, weighted J: its energy, and all the waiting that it does and causes
    energy: float  # weighted J
    seconds: float  # for which it holds the CPU or the link


@equation
def guess_price(routes: Routes) -> None:
    """Solve π = 2E/d. That is exact for a lone task on a κf³ core, and of the right size for the rest."""
    device = routes.device
    for _ in range(_GUESSES):
        _price_link(routes, 1.0)
        local = _local_offer(routes, 1.0)
        remote = _remote_offer(routes, 1.0)
        energy = local.energy if local.cost <= remote.cost else remote.energy
        if energy > 0:
            device.price = min(2 * energy / device.target, device.highest_price)


@equation
def price_outage(routes: Routes) -> None:
    """Learn the outages' price φ. It takes the place of π while one lasts."""
    system = routes.system
    device = routes.device
    machine = system.machines[device.device_index]
    cpu_places = places(system, machine, routes.job)
    mean_tasks = in_tasks(device, mean_due_bits(device))
    least_seconds = routes.job.cycles / fastest_cluster(system, machine).max_frequency + routes.job.fixed_time
    cpu_keeps_up = mean_tasks * least_seconds < cpu_places * device.target  # by Little's law

    if device.in_outage:
        device.price = device.usual_price
    device.usual_price = device.price
    track_outage(device, device.snr_per_watt > 0, device.backlog, cpu_keeps_up)
    if device.in_outage:
        _guess_local_price(routes, max(in_tasks(device, typical_due_bits(device)) / cpu_places, 1.0))
    learn_outage_price(device, device.horizon, device.highest_price)
    if device.in_outage:
        device.price = device.outage_price


@equation
def _guess_local_price(routes: Routes, tasks: float) -> None:
    """Solve φ₀ = 2E/d, with so many tasks for each place on the CPU. It overwrites `price`."""
    device = routes.device
    for _ in range(_GUESSES):
        energy = _local_offer(routes, tasks).energy
        device.price = max(2 * energy / device.target, negligible_price(device, routes.system.slot))
    device.local_price = device.price


@equation
def plan_routes(routes: Routes) -> None:
    """Fill in the device's `clocks`, and set its `link_tasks`. Each is 0 for a route that is closed."""
    system = routes.system
    device = routes.device
    machine = system.machines[device.device_index]
    cpu_places = places(system, machine, routes.job)
    coming = arrivals_per_slot(device)
    tasks = expected_tasks(device, device.backlog, device.mean_backlog, system.slot)
    tasks = max(tasks + coming * min(device.target / system.slot, 1.0) / 2, 1.0)

    _price_link(routes, min(max(device.link_tasks, 1.0), tasks))

    # A route is worth opening if a first task costs less on it than the last one does on the other.
    local = _local_offer(routes, 1.0)
    remote = _remote_offer(routes, 1.0)
    device.task_energy = local.energy if local.cost <= remote.cost else remote.energy
    negligible_cost = negligible_price(device, system.slot) * device.target
    cpu_pays = local.cost - negligible_cost <= _remote_offer(routes, tasks).cost
    link_pays = remote.cost - negligible_cost <= _local_offer(routes, max(tasks, cpu_places + 1) / cpu_places).cost
    must_try_both = _must_try_both(device)
    device.cpu_slots_left = _slots_left(device, device.cpu_slots_left, cpu_pays or must_try_both, local, system.slot)
    device.link_slots_left = _slots_left(
        device, device.link_slots_left, link_pays or must_try_both, remote, system.slot
    )
    cpu_is_open = device.cpu_slots_left > 0
    link_is_open = device.link_slots_left > 0 and device.snr_per_watt > 0

    on_link = 0.0
    if link_is_open:
        on_link = _tasks_on_link(routes, tasks, cpu_places) if cpu_is_open else tasks
    device.link_tasks = on_link

    device.offloaded_part = 1.0
    if cpu_is_open:
        hold = device.price * max((tasks - on_link) / cpu_places, 1.0)
        load = Load(hold=hold, present=in_tasks(device, device.backlog), coming=coming)
        run = plan_cpu(system, machine, device.weight, routes.job, load, routes.clocks)
        link_rate = 1 / remote.seconds if link_is_open else 0.0
        device.offloaded_part = link_rate / (link_rate + cpu_places / run.seconds)
    else:
        routes.clocks[machine.first_cluster : machine.end_cluster] = 0.0


@equation
def _local_offer(routes: Routes, tasks: float) -> Offer:
    """With so many tasks for each place on the CPU."""
    device = routes.device
    hold = device.price * tasks
    load = Load(hold=hold, present=max(in_tasks(device, device.backlog), 1.0), coming=arrivals_per_slot(device))
    machine = routes.system.machines[device.device_index]
    run = plan_cpu(routes.system, machine, device.weight, routes.job, load, routes.clocks)
    return Offer(cost=run.energy + hold * run.seconds, energy=run.energy, seconds=run.seconds)


@equation
def _remote_offer(routes: Routes, tasks: float) -> Offer:
    """With so many tasks for the link. It covers the whole way, until the result is back."""
    system = routes.system
    device = routes.device
    if device.snr_per_watt == 0:
        return Offer(cost=math.inf, energy=math.inf, seconds=0.0)
    link = system.links[device.device_index]
    radio = Radio(device=device, band=system.bands[device.device_index], link=link, slot=system.slot, tasks=tasks)
    bits = task_bits(device)

    # The present channel is known. What it saves beyond the usual is spread over the tasks.
    surplus = best_sending(radio, device.snr_per_watt, usual_share(radio), bit_cost(radio)).surplus
    sending_cost = bits * bit_cost(radio) - (surplus - link_hold(radio)) * system.slot / tasks

    serving = routes.server_job.cycles / routes.server.clock + routes.server_job.fixed_time
    receiving = result_size(device.result_bits, device.result_ratio, bits) / link.downlink_rate
    further_energy = routes.server.core_cost * routes.server_job.cores * serving
    further_energy += device.weight * link.receive_power * receiving
    further_waiting = device.price * (serving + receiving + 2 * link.delay)
    return Offer(
        cost=sending_cost + further_energy + further_waiting,
        energy=bits * device.bit_energy + further_energy,
        seconds=bits * device.bit_time,
    )


@equation
def _price_link(routes: Routes, tasks: float) -> None:
    system = routes.system
    device = routes.device
    if device.snr_per_watt > 0:
        link = system.links[device.device_index]
        price_link(
            Radio(device=device, band=system.bands[device.device_index], link=link, slot=system.slot, tasks=tasks),
            routes.channels,
        )


@equation
def _tasks_on_link(routes: Routes, tasks: float, cpu_places: int) -> float:
    """With both routes open, the tasks count against them so that one more would cost the same on either."""
    low = 1.0
    high = tasks - cpu_places
    if high <= low:
        return low
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        if _remote_offer(routes, middle).cost < _local_offer(routes, (tasks - middle) / cpu_places).cost:
            low = middle
        else:
            high = middle
    return math.sqrt(low * high)


@equation
def _slots_left(device: TaskDevice, slots_left: float, is_wanted: bool, offer: Offer, slot: float) -> float:
    """A route that is no longer wanted stays open for as long as a task takes, to finish what it may have begun."""
    if is_wanted:
        return 1 + offer.seconds / slot
    return slots_left - 1 if device.backlog > 0 else 0.0


@equation
def _must_try_both(device: TaskDevice) -> bool:
    """The policy is not told if a task can run in one place only. So it opens both routes when one may be stuck."""
    distrust = tuning.DISTRUST * device.horizon
    device.distrust_slots -= 1
    if device.in_outage:  # a task that waits then is not stuck
        device.slots_without_departure = 0
    if device.slots_without_departure > tuning.PATIENCE * device.horizon:
        device.distrust_slots = distrust

    # Other tasks may be getting past it. Then it shows only as a queue that never empties.
    device.slots_with_backlog = device.slots_with_backlog + 1 if device.backlog > 0 else 0.0
    if device.slots_with_backlog > distrust:
        device.slots_with_backlog = 0.0
        return True
    return device.distrust_slots > 0 or device.task_bits == 0
