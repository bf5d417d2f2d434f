"""A device's tasks, from their arrival until their results are back.

In each slot: `open_device`; `put` for each task that the policy places; `advance_device` up to each arrival, which
`admit` takes in, and then up to the slot's end; `start_return` for each result from the server; `finish_returns`; and
`report_device`.
"""

import math

from edgeloop.model.cpu import Numbers
from edgeloop.model.equation import equation
from edgeloop.model.fields import DeviceFields
from edgeloop.model.task_costs import LEAST_CYCLES_PER_BIT, core_cycles
from edgeloop.model.types import NONE
from edgeloop.tasks.engine.cpu import (
    INSTANT,
    close_cpu,
    free_cores,
    may_start,
    next_finish,
    on_step,
    open_cpu,
    run_until,
    take_mean_power,
    time_left,
    time_to_end,
)
from edgeloop.tasks.engine.order import due_at, join_queue, rejoin_queue, watch_deadline
from edgeloop.tasks.engine.placing import place_tasks, review_progress, sending_speed
from edgeloop.tasks.engine.queues import move_before, move_to_back, unlink
from edgeloop.tasks.engine.state import AT_DEADLINE, BY_POLICY, NOT_DROPPED, DeviceState, Engine, TaskState
from edgeloop.tasks.engine.steering import DROP, count_placed, lane_of, place_by_rule
from edgeloop.tasks.engine.times import is_on_time


@equation
def open_device(engine: Engine, device: DeviceState, frequencies: Numbers, clocks: Numbers, slot: float) -> None:
    """Set the CPU for a slot of that length, as `open_cpu` does."""
    cpu = engine.cpus[device.cpu]
    open_cpu(engine, cpu, frequencies, clocks, slot, 0.0)
    review_progress(engine, cpu.running)
    review_progress(engine, device.sending)


@equation
def set_server(device: DeviceState, server: int, top_cores: int, top_clock: float) -> None:
    """Tasks that the link takes from now on go to that server, whose fastest cluster is given."""
    device.server = server
    device.server_top_cores = top_cores
    device.server_top_clock = top_clock


@equation
def set_link(engine: Engine, device: DeviceState, rate: float, power: float, has_signal: bool) -> None:
    """It carries `rate` bit/s, and draws `power` while it does. Without a signal, a transfer has to start again."""
    device.rate = rate
    device.sending_power = power
    device.may_start_sending = rate > 0
    index = engine.queues[device.sending].first
    if index == NONE:
        return
    if has_signal:
        engine.tasks[index].speed = sending_speed(device, engine.tasks[index])
    else:
        requeue(engine, index)


@equation
def close_device(engine: Engine, device: DeviceState) -> None:
    """After the last slot: nothing more starts."""
    close_cpu(engine, engine.cpus[device.cpu])
    device.may_start_sending = False


@equation
def admit(engine: Engine, index: int) -> None:
    """Take in a task that arrives now. The caller has filled in what it is, and its `arrived_at`."""
    task = engine.tasks[index]
    device = engine.devices[task.device_index]
    cpu = engine.cpus[device.cpu]
    server_cost = engine.costs[task.server_cost]
    task.moves = 0
    task.dropped = NOT_DROPPED
    task.planned_cycles = core_cycles(engine.costs[task.cost], task.bits, device.top_cores, device.top_clock)
    task.planned_server_cycles = core_cycles(server_cost, task.bits, device.server_top_cores, device.server_top_clock)
    device.task_count += 1
    device.outstanding += task.bits
    device.outstanding_server_cycles += task.planned_server_cycles
    device.outstanding_correction -= task.bits * (cpu.now - cpu.reported_at)
    task.place = place_by_rule(engine, device, task)
    _join_backlog(device, task)
    join_queue(engine, cpu, index, lane_of(device, task))
    watch_deadline(cpu, task)
    if task.place == DROP:
        drop(engine, index, BY_POLICY)


@equation
def put(engine: Engine, index: int, place: int) -> None:
    """Give a task at the device another place. One that runs can only be dropped, and a transfer is given up."""
    task = engine.tasks[index]
    device = engine.devices[task.device_index]
    if place == DROP:
        drop(engine, index, BY_POLICY)
        return
    count_placed(device, task, -1.0)
    task.place = place
    count_placed(device, task, 1.0)
    lane = lane_of(device, task)
    goes_on_sending = task.queue == device.sending and (lane == device.server_only or lane == device.anywhere)
    if task.queue != engine.cpus[device.cpu].running and task.queue != lane and not goes_on_sending:
        requeue(engine, index)


@equation
def drop(engine: Engine, index: int, reason: int) -> None:
    """End a task now, without a result."""
    task = engine.tasks[index]
    task.dropped = reason
    now = engine.cpus[engine.devices[task.device_index].cpu].now
    end_task(engine, index, due_at(task) if reason == AT_DEADLINE else now)


@equation
def requeue(engine: Engine, index: int) -> None:
    """A task that is not running waits again, ahead of all younger ones of its rank."""
    task = engine.tasks[index]
    device = engine.devices[task.device_index]
    if not task.at_device:
        _join_backlog(device, task)
    unlink(engine.tasks, engine.queues, index)
    cpu = engine.cpus[device.cpu]
    rejoin_queue(engine, cpu, index, lane_of(device, task))
    watch_deadline(cpu, task)


@equation
def advance_device(engine: Engine, device: DeviceState, until: float) -> None:
    """Run the CPU and the link up to that time."""
    cpu = engine.cpus[device.cpu]
    while True:
        if may_start(cpu, until):
            place_tasks(engine, device)
        index, seconds = next_event(engine, device)
        stop = min(until, cpu.next_drop)
        finishes = cpu.now + seconds <= stop + INSTANT
        _pass_time(engine, device, max(min(cpu.now + seconds, stop), cpu.now))
        if not finishes:
            if cpu.next_drop > until + INSTANT:
                return
            _drop_overdue(engine, device)
        elif engine.tasks[index].queue == device.sending:
            finish_sending(engine, index)
        else:
            finish_running(engine, index)


@equation
def next_event(engine: Engine, device: DeviceState) -> tuple[int, float]:
    """The task that is the first to finish on the CPU or to leave the link, and in how many seconds."""
    cpu = engine.cpus[device.cpu]
    index, seconds = next_finish(engine, cpu)
    sending = engine.queues[device.sending].first
    if sending != NONE:
        sending_seconds = time_to_end(cpu, time_left(engine.tasks[sending]))
        if sending_seconds < seconds:
            return sending, sending_seconds
    return index, seconds


@equation
def finish_running(engine: Engine, index: int) -> None:
    task = engine.tasks[index]
    device = engine.devices[task.device_index]
    device.local += task.bits
    task.finished_at = engine.cpus[device.cpu].now
    end_task(engine, index, task.finished_at)


@equation
def finish_sending(engine: Engine, index: int) -> None:
    task = engine.tasks[index]
    device = engine.devices[task.device_index]
    device.offloaded += task.bits
    task.reached_at = engine.cpus[device.cpu].now + task.delay
    _leave_backlog(device, task)
    move_to_back(engine.tasks, engine.queues, index, device.sent)


@equation
def start_return(engine: Engine, index: int, ready_at: float) -> None:
    """The server has a result to send from that time on. A device's results cross one at a time.

    If the server has dropped the task there is none, and one that would be dropped on the way is not sent.
    """
    task = engine.tasks[index]
    device = engine.devices[task.device_index]
    cpu = engine.cpus[device.cpu]
    if task.dropped == NOT_DROPPED:
        crossed_at = max(device.downlink_free_at, ready_at) + _receiving_time(task)
        task.ended_at = on_step(cpu, crossed_at + task.delay)
        if cpu.drops_late and task.ended_at > due_at(task) + INSTANT:
            task.dropped = AT_DEADLINE
        else:
            device.downlink_free_at = crossed_at
            receive(engine, task)
    if task.dropped != NOT_DROPPED:
        task.ended_at = due_at(task)

    # A result from a nearer server may overtake others.
    behind = NONE
    ahead = engine.queues[device.returning].last
    while ahead != NONE and engine.tasks[ahead].delay > task.delay and engine.tasks[ahead].ended_at > task.ended_at:
        behind = ahead
        ahead = engine.tasks[ahead].ahead
    move_before(engine.tasks, engine.queues, index, device.returning, behind)


@equation
def receive(engine: Engine, task: TaskState) -> None:
    """Count the time for which the radio takes in the task's result."""
    engine.devices[task.device_index].receiving_time += _receiving_time(task)


@equation
def _receiving_time(task: TaskState) -> float:
    return task.result_bits / task.downlink_rate


@equation
def finish_returns(engine: Engine, device: DeviceState) -> float:
    """End the tasks whose results are back by now. Returns when the next will be."""
    now = engine.cpus[device.cpu].now
    while engine.queues[device.returning].first != NONE:
        index = engine.queues[device.returning].first
        back_at = engine.tasks[index].ended_at
        if back_at > now + INSTANT:
            return back_at
        end_task(engine, index, back_at)
    return math.inf


@equation
def end_task(engine: Engine, index: int, time: float) -> None:
    """End a task at any stage."""
    task = engine.tasks[index]
    device = engine.devices[task.device_index]
    cpu = engine.cpus[device.cpu]
    if task.queue == cpu.running:
        free_cores(engine, task)
    if task.at_device:
        _leave_backlog(device, task)
    task.ended_at = time
    if task.deadline < math.inf:
        on_time = task.dropped == NOT_DROPPED and is_on_time(time - task.arrived_at, task.deadline)
        device.on_time += on_time
        device.missed += not on_time
    device.task_count -= 1
    device.outstanding -= task.bits
    device.outstanding_server_cycles -= task.planned_server_cycles
    if device.task_count == 0:
        device.outstanding_server_cycles = 0.0  # without what rounding has left
    device.outstanding_correction += task.bits * max(time - cpu.reported_at, 0.0)
    move_to_back(engine.tasks, engine.queues, index, device.ended)


@equation
def report_device(engine: Engine, index: int, fields: DeviceFields) -> None:
    """Fill in what the device has done since the last call."""
    device = engine.devices[index]
    cpu = engine.cpus[device.cpu]
    seconds = max(cpu.now - cpu.reported_at, INSTANT)
    receiving_time = min(device.receiving_time, seconds)
    radio_energy = device.radio_energy + receiving_time * engine.links[index].receive_power
    fields.local = device.local
    fields.offloaded = device.offloaded
    fields.outstanding = max(device.outstanding + device.outstanding_correction / seconds, 0.0)
    fields.modelled_radio_power = radio_energy / seconds
    fields.modelled_cpu_power = take_mean_power(cpu)
    device.local = 0.0
    device.offloaded = 0.0
    device.radio_energy = 0.0
    device.receiving_time -= receiving_time
    device.outstanding_correction = 0.0


@equation
def observe_device(device: DeviceState, fields: DeviceFields, usual: float, usual_at_server: float) -> None:
    """Fill in how things stand. With no tasks to go by, the cycles per bit are the `usual` ones."""
    fields.device_backlog = device.backlog
    fields.cycles_per_bit = _cycles_per_bit(device.backlog_cycles, device.backlog, usual)
    fields.server_cycles_per_bit = _cycles_per_bit(
        device.outstanding_server_cycles, device.outstanding, usual_at_server
    )


@equation
def _cycles_per_bit(cycles: float, bits: float, usual: float) -> float:
    return max(cycles / bits, LEAST_CYCLES_PER_BIT) if bits > 0 else usual


@equation
def _pass_time(engine: Engine, device: DeviceState, time: float) -> None:
    cpu = engine.cpus[device.cpu]
    sending = engine.queues[device.sending].first
    if sending != NONE and device.rate > 0:
        task = engine.tasks[sending]
        task.left = max(task.left - task.speed * (time - cpu.now), 0.0)
        device.radio_energy += device.sending_power * (time - cpu.now)
    run_until(engine, cpu, time)


@equation
def _drop_overdue(engine: Engine, device: DeviceState) -> None:
    cpu = engine.cpus[device.cpu]
    cpu.next_drop = math.inf
    for queue in (cpu.running, device.sending, device.anywhere, device.device_only, device.server_only, device.nowhere):
        index = engine.queues[queue].first
        while index != NONE:
            task = engine.tasks[index]
            behind = task.behind
            if due_at(task) <= cpu.now + INSTANT:
                drop(engine, index, AT_DEADLINE)
            else:
                watch_deadline(cpu, task)
            index = behind


@equation
def _join_backlog(device: DeviceState, task: TaskState) -> None:
    task.at_device = True
    device.backlog += task.bits
    device.backlog_cycles += task.planned_cycles
    count_placed(device, task, 1.0)


@equation
def _leave_backlog(device: DeviceState, task: TaskState) -> None:
    task.at_device = False
    device.backlog -= task.bits  # whole numbers, so this is exact
    device.backlog_cycles = device.backlog_cycles - task.planned_cycles if device.backlog > 0 else 0.0
    count_placed(device, task, -1.0)
