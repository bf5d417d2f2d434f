"""What an application gets for a task: a future, and the errors that it may raise."""

import threading
from concurrent.futures import Future
from typing import Any

from edgeloop.errors import RunError


class TaskError(RunError):
    """A task failed: its workload raised, crashed or overran, or the agent could not take it or has gone."""


class TaskDropped(TaskError):
    """A task was dropped: at its deadline, as `run.late_tasks` may say, or by the policy."""


class TaskFuture(Future[Any]):
    """What `Client.submit` returns: a `concurrent.futures.Future` that also tells where the task ran, and how long.

    `result()` gives what the workload returned, or raises `TaskError`, `TaskDropped` or `TimeoutError`. `cancel()`
    withdraws the task wherever it waits. One that a worker has begun runs on, and its result is thrown away. The run
    counts it as failed.

    Attributes:
        id: The task's number, which a future from `Client.recover` has too.
        acknowledged: A `threading.Event`, set once the task is in the agent's journal. From then on it survives
            a restart of the agent.
        place: `"local"` or `"server"`, once it is done.
        latency: The seconds from the agent's taking the task to its result.
        execution_time: The seconds in the workload.
        on_time: Whether its result was back by its deadline, once it is done. `None` if it had no deadline, or
            if the agent is of version 0.1, which knows of none.
    """

    def __init__(self, task_id: int = 0) -> None:
        super().__init__()
        self.id = task_id
        self.acknowledged = threading.Event()
        self.place: str | None = None
        self.latency: float | None = None
        self.execution_time: float | None = None
        self.on_time: bool | None = None
