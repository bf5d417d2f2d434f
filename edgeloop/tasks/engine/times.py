"""Where a task's time went."""

from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.tasks.engine.state import TaskState

# Times are recorded in whole nanoseconds, so that 0.3 s is 0.3, and the parts add up to the whole.
NANOSECONDS = 1_000_000_000  # in a second


class TaskTimes(NamedTuple):
    """In nanoseconds. `TaskRecord` declares each, in seconds."""

    latency_s: int
    waiting_s: int
    sending_s: int
    server_waiting_s: int
    running_s: int
    returning_s: int


@equation
def nanoseconds(seconds: float) -> int:
    return int(max(seconds, 0.0) * NANOSECONDS + 0.5)


@equation
def is_on_time(latency: float, deadline: float) -> bool:
    """Judged as the two are recorded."""
    return nanoseconds(latency) <= nanoseconds(deadline)


@equation
def task_times(task: TaskState) -> TaskTimes:
    """Of a task that has ended. Real times may be out of step with modelled ones; the later moment then holds."""
    ended = nanoseconds(task.ended_at - task.arrived_at)
    finished = min(nanoseconds(task.finished_at - task.arrived_at), ended)
    started = min(nanoseconds(task.started_at - task.arrived_at), finished)
    reached = min(nanoseconds(task.reached_at - task.arrived_at), started)
    placed = min(nanoseconds(task.placed_at - task.arrived_at), reached)
    return TaskTimes(
        latency_s=ended,
        waiting_s=placed,
        sending_s=reached - placed,
        server_waiting_s=started - reached,
        running_s=finished - started,
        returning_s=ended - finished,
    )
