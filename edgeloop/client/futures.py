"""An application's side of submission, as a state machine: no sockets, and no clock."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from edgeloop.errors import InputError, RunError
from edgeloop.model.types import Value
from edgeloop.protocol.submission import Accepted, Ask, Release, Result, Submit, ToApplication, Unknown
from edgeloop.tasks.values.payloads import decode_result, explain_failure

_ASK_EVERY = 0.5  # seconds: a task that a restarted agent has lost is found this soon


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
        acknowledged: A `threading.Event`, set once the task is in the agent's journal. From then on it survives
            a restart of the agent.
        place: `"local"` or `"server"`, once it is done.
        latency: The seconds from the agent's taking the task to its result.
        execution_time: The seconds in the workload.
        on_time: Whether its result was back by its deadline, once it is done. `None` if it had no deadline, or
            if the agent is of version 0.1, which knows of none.
    """

    def __init__(self) -> None:
        super().__init__()
        self.acknowledged = threading.Event()
        self.place: str | None = None
        self.latency: float | None = None
        self.execution_time: float | None = None
        self.on_time: bool | None = None


@dataclass
class _OpenTask:
    submit: Submit
    future: TaskFuture
    deadline: float
    sent_at: float

    def set_result(self, payload: bytes) -> None:
        try:
            value = decode_result(payload, self.submit.data)
        except InputError as error:
            self.future.set_exception(TaskError(str(error)))
        else:
            self.future.set_result(value)


class OpenTasks:
    """It asks after every task until its result is in. A result for a task that is not open is dropped."""

    def __init__(self, send: Callable[[Value], None]) -> None:
        self._send = send
        self._open: dict[int, _OpenTask] = {}
        self._ask_at = math.inf
        self._next_deadline = math.inf

    def __len__(self) -> int:
        return len(self._open)

    def add(self, submit: Submit, future: TaskFuture, timeout: float | None, now: float) -> None:
        deadline = math.inf if timeout is None else now + timeout
        self._open[submit.task] = _OpenTask(submit=submit, future=future, deadline=deadline, sent_at=now)
        self._ask_at = min(self._ask_at, now + _ASK_EVERY)
        self._next_deadline = min(self._next_deadline, deadline)
        self._send(submit)

    def close(self, task_id: int, outcome: bytes | Exception | None = None) -> None:
        """With no outcome, the future has been cancelled."""
        self._send(Release(task_id))
        task = self._open.pop(task_id, None)
        if task is None:
            return
        with suppress(InvalidStateError):  # it was cancelled just now
            if isinstance(outcome, bytes):
                task.set_result(outcome)
            elif outcome is not None:
                task.future.set_exception(outcome)
        if task.future.cancelled():
            task.future.set_running_or_notify_cancel()  # wakes concurrent.futures.wait()

    def close_all(self, error: Exception) -> None:
        for task_id in list(self._open):
            self.close(task_id, error)

    def on_message(self, message: ToApplication, now: float) -> None:
        if isinstance(message, Result):
            self._on_result(message)
        elif isinstance(message, Accepted):
            for task in self._open_among(message.tasks):
                task.future.acknowledged.set()
        elif isinstance(message, Unknown):
            for task in self._open_among(message.tasks):
                self._on_unknown(task, now)
        else:
            self.close_all(TaskError(message.reason))

    def tick(self, now: float) -> float:
        """Do what is due. Returns when to call it next."""
        if now >= self._next_deadline:
            overdue = [task_id for task_id, task in self._open.items() if now >= task.deadline]
            for task_id in overdue:
                self.close(task_id, TimeoutError("the task's timeout passed, so it was cancelled"))
            self._next_deadline = min((task.deadline for task in self._open.values()), default=math.inf)
        if now >= self._ask_at:
            self._ask_at = now + _ASK_EVERY if self._open else math.inf
            self._send(Ask(list(self._open)))
        return min(self._ask_at, self._next_deadline)

    def _open_among(self, task_ids: list[int]) -> Iterator[_OpenTask]:
        return (self._open[task_id] for task_id in task_ids if task_id in self._open)

    def _on_result(self, result: Result) -> None:
        error = result.error
        if result.task in self._open:
            future = self._open[result.task].future
            future.place = result.place
            future.latency = result.latency
            future.execution_time = result.execution_time
            future.on_time = result.on_time
            if result.place is not None:
                future.acknowledged.set()
            if error is not None:
                error = explain_failure(error, self._open[result.task].submit.data)
        failure = TaskDropped if result.dropped else TaskError
        self.close(result.task, result.data if error is None else failure(error))

    def _on_unknown(self, task: _OpenTask, now: float) -> None:
        if task.future.acknowledged.is_set():
            self.close(task.submit.task, TaskError("the agent has lost its journal; submit the task again"))
        elif now - task.sent_at >= _ASK_EVERY / 2:  # or else the question overtook it
            task.sent_at = now
            self._send(task.submit)
