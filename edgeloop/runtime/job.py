"""What goes to a worker, and what comes back."""

from typing import Any, NamedTuple

from edgeloop.runtime.result_room import ResultRoom
from edgeloop.tasks.task import Task

# Jobs that an agent hands to its workers before it holds the rest back. It bounds the memory that their inputs take.
MOST_RUNNING = 256


class Job(NamedTuple):
    """A task to run now."""

    owner: Any  # tells the caller's jobs apart
    task: Task
    timeout: float  # s
    cores: range = range(0)  # of the cluster that it runs on, counted over the machine's; empty for any
    threads: int = 1  # the cores that it holds
    room: ResultRoom | None = None  # that its result has to fit, before it leaves the worker


class JobResult(NamedTuple):
    """How a job ended."""

    job: Job
    data: bytes
    error: str | None
    seconds: float  # in the workload
    reserved: int = 0  # bytes of the job's room
