"""One slot's decision, step by step."""

import math

from edgeloop.model.equation import equation
from edgeloop.model.kernel import Bundle, borrow, kernel
from edgeloop.model.records import Records
from edgeloop.model.seen_tasks import SeenTask, Stage
from edgeloop.model.types import Integers
from edgeloop.policies.association.cells import members_of
from edgeloop.policies.buffers import require_sound
from edgeloop.policies.target_latency.band import share_band
from edgeloop.policies.target_latency.cpu import begin_cpu
from edgeloop.policies.target_latency.link import begin_link, track_channel
from edgeloop.policies.target_latency.load import bit_rate, bit_variance, track_arrivals, track_task
from edgeloop.policies.target_latency.price import learn_price
from edgeloop.policies.target_latency.records import Problem
from edgeloop.policies.target_latency.routes import best_route, take_route
from edgeloop.policies.target_latency.server import plan_servers, server_clock
from edgeloop.policies.target_latency.standing import device_clock, route_of_next_task, want_rate

# Those that hold a core or the link come first.
_STAGES_IN_ORDER = (Stage.RUNNING.value, Stage.SENDING.value, Stage.WAITING.value)
_AT_SERVER = Stage.SERVER_WAITING.value


@kernel
def decide_slot(
    bundled: Bundle[Problem], tasks: Records[SeenTask], on_time: Integers, missed: Integers, places: Integers
) -> None:
    """Fill in the decision, the rule and `places`. The tasks are in the order of an observation."""
    problem, tasks = borrow((bundled.contents, tasks))
    count = len(problem.devices)
    if len(on_time) != count or len(missed) != count:
        raise ValueError("the deadline counts need one value for each device")
    for task in tasks:
        if not (0 <= task.device_index < count and 0 <= task.server < len(problem.servers)):
            raise ValueError("a task's device_index is not that of a device, or its server that of a server")
        if task.stage < _AT_SERVER and task.age <= problem.system.slot:
            has_signal = problem.observed[task.device_index].gain > 0
            track_task(problem.devices[task.device_index], problem.typical[task.device_index], task, has_signal)
    for index in range(len(problem.devices)):
        _observe(problem, index)
        learn_price(problem, problem.devices[index], problem.typical[index], on_time[index], missed[index])
    plan_servers(problem, tasks)

    end = 0
    for index in range(len(problem.devices)):
        first = end
        while end < len(tasks) and tasks[end].device_index == index:
            end += 1
        _plan_device(problem, index, tasks[first:end], places[first:end])
    for access_point in range(len(problem.system.access_point_bands)):
        share_band(problem, members_of(problem.cells, access_point))
    for server in range(len(problem.servers)):
        _set_server_clock(problem, server, server_clock(problem, server))


@equation
def _observe(problem: Problem, index: int) -> None:
    device = problem.devices[index]
    typical = problem.typical[index]
    observed = problem.observed[index]
    require_sound(observed)
    track_arrivals(problem, device, typical, observed.arrived if 0 < observed.arrived < math.inf else 0.0)
    track_channel(problem, index, device)

    cpu = problem.cpus[index]
    cycles_per_bit = typical.cores * typical.cycles / typical.bits
    cpu.load = (1 - device.offloaded_part) * cycles_per_bit * bit_rate(problem, device, typical)
    cpu.variance = (1 - device.offloaded_part) * cycles_per_bit**2 * bit_variance(problem, device, typical)
    cpu.horizon = typical.deadline


@equation
def _plan_device(problem: Problem, index: int, tasks: Records[SeenTask], places: Integers) -> None:
    begin_cpu(problem, problem.cpus[index])
    begin_link(problem, index, problem.devices[index])
    for stage in _STAGES_IN_ORDER:
        for row, task in enumerate(tasks):
            if task.stage == stage:
                route = best_route(problem, task)
                take_route(problem, task, route)
                places[row] = route.place

    coming = route_of_next_task(problem, index)
    problem.rule[index] = coming.place
    want_rate(problem, index, coming)
    _set_device_clock(problem, index, device_clock(problem, index, coming))


@equation
def _set_device_clock(problem: Problem, index: int, clock: float) -> None:
    """Every cluster gets it, as far as it can."""
    system = problem.system
    machine = system.machines[index]
    hertz = 0.0
    for cluster in range(machine.first_cluster, machine.end_cluster):
        problem.decision.cluster_frequency[cluster] = min(clock, system.clusters[cluster].max_frequency)
        hertz += system.clusters[cluster].cores * problem.decision.cluster_frequency[cluster]
    problem.decision.device_frequency[index] = hertz / machine.cores


@equation
def _set_server_clock(problem: Problem, server: int, clock: float) -> None:
    system = problem.system
    machine = system.machines[system.servers[server].machine]
    core = system.servers[server].first_core
    for cluster in system.clusters[machine.first_cluster : machine.end_cluster]:
        problem.decision.core_frequency[core : core + cluster.cores] = min(clock, cluster.max_frequency)
        core += cluster.cores
