"""Where a policy has put a device's tasks, and its standing rule for those that are yet to arrive."""

import math

from edgeloop import limits
from edgeloop.model.equation import equation
from edgeloop.model.seen_tasks import Place
from edgeloop.model.task_costs import cores_taken, run_time
from edgeloop.model.types import NONE
from edgeloop.tasks.engine.cpu import speed_on
from edgeloop.tasks.engine.state import DeviceState, Engine, TaskState

RULE_LENGTH = limits.RULE_LENGTH

# As plain numbers, which an agent compares several times as fast.
ANYWHERE = Place.ANYWHERE.value
DEVICE = Place.DEVICE.value
SERVER = Place.SERVER.value
HOLD = Place.HOLD.value
DROP = Place.DROP.value
SOONER = Place.SOONER.value


@equation
def lane_of(device: DeviceState, task: TaskState) -> int:
    """The queue in which it waits."""
    if task.place == HOLD:
        return device.nowhere
    if not task.runs_on_device:
        return device.server_only if task.runs_on_server else device.nowhere
    if not task.runs_on_server or task.place == DEVICE:
        return device.device_only
    return device.server_only if task.place == SERVER else device.anywhere


@equation
def count_placed(device: DeviceState, task: TaskState, sign: float) -> None:
    """Add a task at the device to the work that is placed on the CPU or the link, or take it off with a sign of −1."""
    if task.place == DEVICE:
        device.placed_cycles += sign * task.planned_cycles
    elif task.place == SERVER:
        device.placed_bits += sign * task.bits


@equation
def start_rule(device: DeviceState, length: int, server_wait: float, server_clock: float) -> None:
    """The caller has put that many places in `rules`, from the device's index times RULE_LENGTH on."""
    device.rule_length = length
    device.rule_uses = 0
    device.server_wait = server_wait
    device.server_clock = server_clock


@equation
def place_by_rule(engine: Engine, device: DeviceState, task: TaskState) -> int:
    """The place of a task that arrives now. The rule's places are taken in turn."""
    if device.rule_length == 0:
        return ANYWHERE
    place = int(engine.rules[task.device_index * RULE_LENGTH + device.rule_uses % device.rule_length])
    device.rule_uses += 1
    if place != SOONER:
        return place
    return SERVER if _time_by_server(engine, device, task) < _time_on_device(engine, device, task) else DEVICE


@equation
def _time_on_device(engine: Engine, device: DeviceState, task: TaskState) -> float:
    """Unless a core is free for it, it waits for all the work that is placed there, spread over the cores."""
    cpu = engine.cpus[device.cpu]
    speed = 0.0
    hertz = 0.0
    has_room = False
    for index in range(cpu.first_cluster, cpu.end_cluster):
        state = engine.cluster_states[index]
        cores = engine.clusters[index].cores
        speed = max(speed, speed_on(engine, task, index))
        hertz += cores * state.clock
        has_room |= state.clock > 0 and state.busy_cores + cores_taken(engine.costs[task.cost].threads, cores) <= cores
    if speed == 0:
        return math.inf
    if has_room and engine.queues[device.device_only].first == NONE:
        return 1 / speed

    cycles_ahead = device.placed_cycles
    index = engine.queues[cpu.running].first
    while index != NONE:
        running = engine.tasks[index]
        cycles_ahead += running.planned_cycles * (running.left - (running.place == DEVICE))
        index = running.behind
    return max(cycles_ahead, 0.0) / hertz + 1 / speed


@equation
def _time_by_server(engine: Engine, device: DeviceState, task: TaskState) -> float:
    if device.rate <= 0 or device.server_clock <= 0:
        return math.inf
    bits_ahead = device.placed_bits
    index = engine.queues[device.sending].first
    if index != NONE:
        sending = engine.tasks[index]
        bits_ahead += sending.bits * (sending.left - (sending.place == SERVER))

    link = engine.links[task.device_index]
    cost = engine.costs[task.server_cost]
    running = run_time(cost, task.bits, cores_taken(cost.threads, device.server_top_cores), device.server_clock)
    returning = task.result_bits / link.downlink_rate
    return (bits_ahead + task.bits) / device.rate + device.server_wait + running + returning + 2 * link.delay
