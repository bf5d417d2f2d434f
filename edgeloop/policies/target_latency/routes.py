"""Step 5: each task takes the cheapest of its device's CPU, the server, and being late."""

import math
from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.seen_tasks import Place, SeenTask, Stage
from edgeloop.policies.target_latency.cpu import (
    Job,
    add_to_cpu,
    clock_needed,
    core_cycles_of,
    cost_on_cpu,
    job_of,
    top_clock,
)
from edgeloop.policies.target_latency.link import (
    TOP_LEVEL,
    Window,
    add_to_link,
    cost_on_link,
    has_link,
    level_needed,
    rate_now,
    steady_level,
    window_of,
)
from edgeloop.policies.target_latency.load import bit_rate
from edgeloop.policies.target_latency.price import deadline_of, may_drop, planned_time
from edgeloop.policies.target_latency.records import Problem
from edgeloop.policies.target_latency.server import offers_of, return_time, server_job

DEVICE = Place.DEVICE.value
SERVER = Place.SERVER.value
DROP = Place.DROP.value
_RUNNING = Stage.RUNNING.value
_SENDING = Stage.SENDING.value
_EVEN_CHANCE = 0.5  # of a miss, for a task that needs ordinary luck with its channel


class Route(NamedTuple):
    """One way to get a task done."""

    place: int
    cost: float  # J, with the price of a miss. Infinite if it is not open
    clock: float  # Hz, that it needs of the CPU that runs it
    level: float  # that it needs of the link
    seconds: float  # in which it is to finish on the device, or to cross
    risk: float  # J: the part of its cost that stands for the chance of a miss


@equation
def best_route(problem: Problem, task: SeenTask) -> Route:
    """To be late is to take a whole deadline from now or, if late tasks are dropped, to be dropped now."""
    device = problem.devices[task.device_index]
    route = route_on_time(problem, task)
    if route.cost <= device.miss_price:
        return route
    if may_drop(problem, task):
        return Route(place=DROP, cost=device.miss_price, clock=0.0, level=0.0, seconds=math.inf, risk=0.0)
    late = route_when_late(problem, task)
    return route if route.cost <= device.miss_price + late.cost else late


@equation
def route_on_time(problem: Problem, task: SeenTask) -> Route:
    device = problem.devices[task.device_index]
    seconds = planned_time(device, task)
    at_most = deadline_of(device, task) - task.age
    return _cheaper(
        on_device(problem, task, _left_at(task, _RUNNING), seconds, at_most),
        by_server(problem, task, _left_at(task, _SENDING), seconds, at_most),
    )


@equation
def route_when_late(problem: Problem, task: SeenTask) -> Route:
    """At the speed that would do all of it in a deadline, or else as fast as it can go."""
    seconds = deadline_of(problem.devices[task.device_index], task)
    return _cheaper(on_device(problem, task, 1.0, seconds, math.inf), by_server(problem, task, 1.0, seconds, math.inf))


@equation
def take_route(problem: Problem, task: SeenTask, route: Route) -> None:
    """Add it to the plan."""
    device = problem.devices[task.device_index]
    if route.cost == math.inf:
        return
    if route.place == DEVICE:
        job = device_job(task, _left_at(task, _RUNNING))
        add_to_cpu(problem, problem.cpus[task.device_index], job, route.clock, route.seconds)
    elif route.place == SERVER:
        add_to_link(problem, device, task.bits * _left_at(task, _SENDING), route.level, route.seconds)
        if device.link_bits < rate_now(problem, device.level) * problem.system.slot:
            server = problem.servers[problem.decision.server[task.device_index]]
            server.coming_clock = max(server.coming_clock, route.clock)


@equation
def device_job(task: SeenTask, left: float) -> Job:
    return job_of(task.cycles, task.fixed_time, task.cores, left)


@equation
def on_device(problem: Problem, task: SeenTask, left: float, seconds: float, at_most: float) -> Route:
    """To finish in `seconds` if it can. The route is not open if it would take more than `at_most`."""
    cpu = problem.cpus[task.device_index]
    job = device_job(task, left)
    top = top_clock(problem, cpu)
    if task.cores == 0 or clock_needed(problem, cpu, job, at_most) > top:
        return _closed()
    need = min(clock_needed(problem, cpu, job, seconds), top)
    return Route(
        place=DEVICE, cost=cost_on_cpu(problem, cpu, job, need), clock=need, level=0.0, seconds=seconds, risk=0.0
    )


@equation
def by_server(problem: Problem, task: SeenTask, left: float, seconds: float, at_most: float) -> Route:
    """Likewise. A lower clock at the server leaves less time to send, so each of its offers is tried."""
    index = task.device_index
    device = problem.devices[index]
    if task.stage == _RUNNING or task.server_cores == 0 or not has_link(device):
        return _closed()
    server = problem.servers[problem.decision.server[index]]
    offers = offers_of(problem, problem.decision.server[index])
    link = problem.system.links[index]
    job = server_job(task, 1.0)
    bits = left * task.bits
    load = device.offloaded_part * bit_rate(problem, device, problem.typical[index])
    fixed_time = job.fixed_time + link.delay + return_time(problem, task)
    receiving = problem.cpus[index].weight * link.receive_power * task.result_bits / link.downlink_rate
    cycles = job.cycles + server.wait

    best = _closed()
    level = max(device.level, steady_level(problem, device, problem.typical[index]))
    for offer in offers[: server.offer_count]:
        sending_time = seconds - fixed_time - cycles / offer.clock
        if sending_time <= 0:
            break
        level = level_needed(problem, device.link_bits + bits, window_of(problem, sending_time), level)
        if level == math.inf:
            break
        cost = receiving + cost_on_link(problem, device, bits, level, load) * _padding(problem, index, sending_time)
        if cost >= best.cost:
            break
        cost += core_cycles_of(job, offer.clock) * offer.cycle_price
        if cost < best.cost:
            best = Route(place=SERVER, cost=cost, clock=offer.clock, level=level, seconds=sending_time, risk=0.0)
    if best.cost < math.inf:
        return best

    # It is not sure to be on time even at full speed, but it may be with ordinary luck.
    top = offers[0]
    sending_time = at_most - fixed_time - cycles / top.clock
    if sending_time <= 0:
        return _closed()
    if sending_time < math.inf:
        window = window_of(problem, sending_time)
        lucky = Window(now=window.now, later=window.later, doubt=0.0)
        if level_needed(problem, device.link_bits + bits, lucky, 0.0) == math.inf:
            return _closed()
    cost = cost_on_link(problem, device, bits, TOP_LEVEL, 0.0) + core_cycles_of(job, top.clock) * top.cycle_price
    seconds = sending_time / 2  # so that it does not plan to cross at the last moment
    risk = _EVEN_CHANCE * device.miss_price if at_most < math.inf else 0.0
    return Route(place=SERVER, cost=cost + risk, clock=top.clock, level=float(TOP_LEVEL), seconds=seconds, risk=risk)


@equation
def _padding(problem: Problem, index: int, sending_time: float) -> float:
    """Under FDMA a radio draws its power until the slot ends."""
    return 1.0 if problem.system.bands[index].airtime else max(problem.system.slot / sending_time, 1.0)


@equation
def _left_at(task: SeenTask, stage: int) -> float:
    """A task that changes its route starts afresh."""
    return task.left if task.stage == stage else 1.0


@equation
def _cheaper(route: Route, other: Route) -> Route:
    return other if other.cost < route.cost else route


@equation
def _closed() -> Route:
    return Route(place=Place.ANYWHERE.value, cost=math.inf, clock=0.0, level=0.0, seconds=math.inf, risk=0.0)
