"""Describes tasks, for a policy that asks to see them."""

from edgeloop import limits
from edgeloop.model.equation import equation
from edgeloop.model.seen_tasks import SeenTask, Stage
from edgeloop.model.task_costs import cores_taken, critical_cycles
from edgeloop.model.types import NONE
from edgeloop.tasks.engine.state import DeviceState, Engine, ServerState, TaskState
from edgeloop.tasks.engine.steering import SERVER

_MOST_OF_A_QUEUE = limits.SEEN_TASKS


@equation
def list_at_device(engine: Engine, device: DeviceState, indices: list[int]) -> None:
    """Append the tasks that run, are being sent, or wait."""
    running = engine.cpus[device.cpu].running
    for queue in (running, device.sending, device.anywhere, device.device_only, device.server_only, device.nowhere):
        _list_queue(engine, queue, indices)


@equation
def list_at_server(engine: Engine, server: ServerState, indices: list[int]) -> None:
    """Append the tasks that run, wait, or are on their way."""
    for queue in (engine.cpus[server.cpu].running, server.inbound):
        index = engine.queues[queue].first
        while index != NONE:
            indices.append(index)
            account = engine.accounts[engine.tasks[index].account]
            if account.running == index:
                _list_queue(engine, account.waiting, indices)
            index = engine.tasks[index].behind
    for line in (server.in_credit, server.overdrawn):
        turn = engine.queues[line].first
        while turn != NONE:
            _list_queue(engine, engine.accounts[turn].waiting, indices)
            turn = engine.accounts[turn].behind


@equation
def describe_at_device(engine: Engine, task: TaskState, seen: SeenTask) -> None:
    """Fill in all but its `id`."""
    device = engine.devices[task.device_index]
    cpu = engine.cpus[device.cpu]
    _describe(task, cpu.now, seen)
    seen.place = task.place
    seen.server = task.server if task.queue == device.sending else device.server
    seen.stage = Stage.WAITING.value
    if task.queue in (cpu.running, device.sending):
        seen.stage = Stage.RUNNING.value if task.queue == cpu.running else Stage.SENDING.value
        seen.left = task.left

    cost = engine.costs[task.cost]
    cores = cores_taken(cost.threads, device.top_cores)
    seen.cycles = critical_cycles(cost, task.bits, cores)
    seen.fixed_time = cost.fixed_time
    seen.cores = cores if task.runs_on_device else 0
    _describe_server_cost(engine, task, device.server_top_cores, seen)


@equation
def describe_at_server(engine: Engine, server: ServerState, task: TaskState, seen: SeenTask) -> None:
    """Fill in all but its `id`."""
    cpu = engine.cpus[server.cpu]
    _describe(task, cpu.now, seen)
    seen.place = SERVER
    seen.server = task.server
    seen.stage = Stage.SERVER_WAITING.value
    if task.queue == cpu.running:
        seen.stage = Stage.SERVER_RUNNING.value
        seen.left = task.left
    seen.cycles = 0.0
    seen.fixed_time = 0.0
    seen.cores = 0
    _describe_server_cost(engine, task, server.top_cores, seen)


@equation
def _describe(task: TaskState, now: float, seen: SeenTask) -> None:
    seen.device_index = task.device_index
    seen.age = max(now - task.arrived_at, 0.0)
    seen.deadline = task.deadline
    seen.priority = task.priority
    seen.bits = task.bits
    seen.result_bits = task.result_bits
    seen.left = 1.0


@equation
def _describe_server_cost(engine: Engine, task: TaskState, top_cores: int, seen: SeenTask) -> None:
    cost = engine.costs[task.server_cost]
    cores = cores_taken(cost.threads, top_cores)
    seen.server_cycles = critical_cycles(cost, task.bits, cores)
    seen.server_fixed_time = cost.fixed_time
    seen.server_cores = cores if task.runs_on_server else 0


@equation
def _list_queue(engine: Engine, queue: int, indices: list[int]) -> None:
    index = engine.queues[queue].first
    end = len(indices) + _MOST_OF_A_QUEUE
    while index != NONE and len(indices) < end:
        indices.append(index)
        index = engine.tasks[index].behind
