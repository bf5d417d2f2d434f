"""The rule and the speeds for the tasks that may arrive within the slot. It plans for one more, typical task."""

import math

from edgeloop.model.equation import equation
from edgeloop.policies.target_latency.band import claim_for
from edgeloop.policies.target_latency.cpu import planned_clock, settable_clock, standing_costs_power, top_clock
from edgeloop.policies.target_latency.link import has_link, rate_now, steady_level
from edgeloop.policies.target_latency.load import bit_rate, forgetting
from edgeloop.policies.target_latency.price import planned_time
from edgeloop.policies.target_latency.records import Problem
from edgeloop.policies.target_latency.routes import DEVICE, SERVER, Route, by_server, on_device, route_when_late

_PRESSED = 2.0  # slots: a task with less time than this to cross cannot wait for the next decision
_LEAST_ARRIVALS = 1e-3  # tasks in a slot: an idle device still expects so many, and so keeps a part of the band


@equation
def route_of_next_task(problem: Problem, index: int) -> Route:
    """It also keeps the means that follow from it: a task's energy, and the part that is offloaded."""
    device = problem.devices[index]
    typical = problem.typical[index]
    slot = problem.system.slot
    seconds = planned_time(device, typical)
    route = on_device(problem, typical, 1.0, seconds, typical.deadline)
    remote = by_server(problem, typical, 1.0, seconds, typical.deadline)
    cost = remote.cost
    if cost < math.inf and not problem.system.bands[index].airtime:
        if remote.seconds < _PRESSED * slot:  # its radio must be on in every slot
            cost /= min(_arrivals_per_slot(problem, index), 1.0)
        elif _arrivals_per_slot(problem, index) < 1:
            cost = by_server(problem, typical, 1.0, seconds - slot / 2, typical.deadline - slot / 2).cost
    if cost < route.cost:
        route = remote
    if route.cost == math.inf:
        route = route_when_late(problem, typical)

    weight = forgetting(problem, typical, device.slots_seen)
    device.offloaded_part += weight * ((route.place == SERVER) - device.offloaded_part)
    if route.cost < math.inf:
        device.task_energy += weight * (route.cost - route.risk - device.task_energy)
    return route


@equation
def device_clock(problem: Problem, index: int, coming: Route) -> float:
    """Where a clock costs power while it stands idle, it is only so high that the top clock could make up for it."""
    cpu = problem.cpus[index]
    clock = planned_clock(problem, cpu)
    is_idle = cpu.work == 0 and standing_costs_power(problem, cpu)
    if is_idle:
        clock = 0.0
    if coming.place == DEVICE:
        now = min(coming.seconds, problem.system.slot)
        least = (coming.clock * coming.seconds - top_clock(problem, cpu) * (coming.seconds - now)) / now
        clock = max(clock, least if is_idle else coming.clock)
        if coming.seconds < _PRESSED * problem.system.slot:
            cpu.need = max(cpu.need, least)
            cpu.least_time = min(cpu.least_time, now)
    return settable_clock(problem, cpu, clock)


@equation
def want_rate(problem: Problem, index: int, coming: Route) -> None:
    """Set the link's rate and its claim on the band. It wants no more than it can use in this slot."""
    device = problem.devices[index]
    typical = problem.typical[index]
    slot = problem.system.slot
    device.claim = 0.0
    if not has_link(device):
        return
    level = max(device.level, steady_level(problem, device, typical))
    usable = max(device.link_bits / slot, device.urgent_rate)
    device.rate = min(rate_now(problem, level), usable)
    device.most_rate = usable
    device.claim = claim_for(problem, index, device.rate)
    if coming.place != SERVER:
        return

    server = problem.servers[problem.decision.server[index]]
    arrivals = _arrivals_per_slot(problem, index)
    server.expected_tasks += arrivals
    server.expected_clocks += arrivals * coming.clock
    is_pressed = coming.seconds < _PRESSED * slot
    if coming.seconds < slot:
        server.coming_clock = max(server.coming_clock, coming.clock)
    if is_pressed or problem.system.bands[index].airtime:
        usable = max(usable, (device.link_bits + max(arrivals, 1.0) * typical.bits) / min(coming.seconds, slot))
        level = max(level, coming.level)
    elif arrivals >= 1:
        usable += arrivals * typical.bits / (2 * slot)
    device.rate = min(rate_now(problem, level), usable)
    device.most_rate = usable
    chance = 1.0 if is_pressed else min(arrivals, 1.0)
    device.claim += chance * (claim_for(problem, index, device.rate) - device.claim)


@equation
def _arrivals_per_slot(problem: Problem, index: int) -> float:
    typical = problem.typical[index]
    return max(bit_rate(problem, problem.devices[index], typical) * problem.system.slot / typical.bits, _LEAST_ARRIVALS)
