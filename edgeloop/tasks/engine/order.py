"""Which task goes first: the higher priority, and then the earlier deadline if the run says so, or else the older."""

from edgeloop.model.equation import equation
from edgeloop.model.types import NONE
from edgeloop.tasks.engine.queues import move_before
from edgeloop.tasks.engine.state import CpuState, Engine, TaskState


@equation
def due_at(task: TaskState) -> float:
    """Infinite without a deadline."""
    return task.arrived_at + task.deadline


@equation
def outranks(cpu: CpuState, task: TaskState, other: TaskState) -> bool:
    """Whether it goes first whichever of the two came first."""
    if task.priority != other.priority:
        return task.priority > other.priority
    return cpu.by_deadline and due_at(task) < due_at(other)


@equation
def goes_before(cpu: CpuState, task: TaskState, other: TaskState) -> bool:
    if outranks(cpu, task, other):
        return True
    return task.arrived_at < other.arrived_at and not outranks(cpu, other, task)


@equation
def join_queue(engine: Engine, cpu: CpuState, index: int, queue: int) -> None:
    """A newcomer goes behind all that it does not outrank. Its place is sought from both ends of a long queue."""
    task = engine.tasks[index]
    behind = NONE
    from_back = engine.queues[queue].last
    from_front = engine.queues[queue].first
    while from_back != NONE and outranks(cpu, task, engine.tasks[from_back]):
        if outranks(cpu, task, engine.tasks[from_front]):
            behind = from_front
            break
        behind = from_back
        from_back = engine.tasks[from_back].ahead
        from_front = engine.tasks[from_front].behind
    move_before(engine.tasks, engine.queues, index, queue, behind)


@equation
def rejoin_queue(engine: Engine, cpu: CpuState, index: int, queue: int) -> None:
    """A task that is in no queue gets the place that its rank and its age give it. Sought from both ends too."""
    task = engine.tasks[index]
    behind = engine.queues[queue].first
    from_back = engine.queues[queue].last
    while behind != NONE and goes_before(cpu, engine.tasks[behind], task):
        if goes_before(cpu, engine.tasks[from_back], task):
            behind = engine.tasks[from_back].behind
            break
        behind = engine.tasks[behind].behind
        from_back = engine.tasks[from_back].ahead
    move_before(engine.tasks, engine.queues, index, queue, behind)


@equation
def watch_deadline(cpu: CpuState, task: TaskState) -> None:
    """Call it for each task that comes to a machine, or stays there after others were dropped."""
    if cpu.drops_late:
        cpu.next_drop = min(cpu.next_drop, due_at(task))
