"""What goes to a worker, and what comes back."""

from typing import Any, NamedTuple

from edgeloop.tasks.task import Task

MOST_RUNNING = 256  # jobs that an agent hands to its workers before it holds the rest back


class Job(NamedTuple):
    owner: Any  # tells the caller's jobs apart
    task: Task
    slot: int  # in which credit covered it
    timeout: float


class Done(NamedTuple):
    job: Job
    data: bytes
    error: str | None
    seconds: float
    cpu_seconds: float
    cycles: float = 0.0  # filled in by an agent that knows its clock
