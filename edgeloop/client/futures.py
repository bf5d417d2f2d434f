"""An application's side of submission, as a state machine: no sockets, and no clock."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass

from edgeloop.errors import RunError
from edgeloop.model.types import Value
from edgeloop.protocol.submission import Accepted, Ask, Release, Result, Submit, ToApplication, Unknown

_ASK_EVERY = 0.5  # seconds


class TaskError(RunError):
    """The workload raised or overran, or the agent could not take the task."""


class TaskFuture(Future[bytes]):
    """A future that also tells, once it is done, where the task ran and for how long."""

    def __init__(self) -> None:
        super().__init__()
        self.acknowledged = threading.Event()  # the task is in the agent's journal
        self.place: str | None = None  # "local" or "server"
        self.latency: float | None = None  # seconds from the agent's taking it to its result
        self.execution_time: float | None = None  # seconds in the workload


@dataclass
class _Open:
    submit: Submit
    future: TaskFuture
    deadline: float
    sent_at: float


class OpenTasks:
    """It asks after every task until its result is in. A result for a task that is not open is dropped."""

    def __init__(self, send: Callable[[Value], None]) -> None:
        self._send = send
        self._open: dict[int, _Open] = {}
        self._ask_at = math.inf
        self._next_deadline = math.inf

    def __len__(self) -> int:
        return len(self._open)

    def add(self, submit: Submit, future: TaskFuture, timeout: float | None, now: float) -> None:
        deadline = math.inf if timeout is None else now + timeout
        self._open[submit.task] = _Open(submit, future, deadline, now)
        self._ask_at = min(self._ask_at, now + _ASK_EVERY)
        self._next_deadline = min(self._next_deadline, deadline)
        self._send(submit)

    def close(self, task_id: int, outcome: bytes | Exception | None = None) -> None:
        """With no outcome, the future has been cancelled."""
        self._send(Release(task_id))
        if (task := self._open.pop(task_id, None)) is None:
            return
        with suppress(InvalidStateError):  # it was cancelled just now
            if isinstance(outcome, bytes):
                task.future.set_result(outcome)
            elif outcome is not None:
                task.future.set_exception(outcome)
        if task.future.cancelled():
            task.future.set_running_or_notify_cancel()  # wakes concurrent.futures.wait()

    def close_all(self, error: Exception) -> None:
        for task_id in list(self._open):
            self.close(task_id, error)

    def on_message(self, message: ToApplication, now: float) -> None:
        if isinstance(message, Result):
            if task := self._open.get(message.task):
                future = task.future
                future.place = message.place
                future.latency = message.latency
                future.execution_time = message.execution_time
                if message.place is not None:
                    future.acknowledged.set()
            self.close(message.task, message.data if message.error is None else TaskError(message.error))
        elif isinstance(message, Accepted | Unknown):
            for task in filter(None, map(self._open.get, message.tasks)):
                if isinstance(message, Accepted):
                    task.future.acknowledged.set()
                elif task.future.acknowledged.is_set():
                    self.close(task.submit.task, TaskError("the agent has lost its journal; submit the task again"))
                elif now - task.sent_at >= _ASK_EVERY / 2:  # or else the question overtook it
                    task.sent_at = now
                    self._send(task.submit)
        else:
            self.close_all(TaskError(message.reason))

    def tick(self, now: float) -> float:
        if now >= self._next_deadline:
            for task_id in [task_id for task_id, task in self._open.items() if now >= task.deadline]:
                self.close(task_id, TimeoutError("the task's timeout passed, so it was cancelled"))
            self._next_deadline = min((task.deadline for task in self._open.values()), default=math.inf)
        if now >= self._ask_at:
            self._ask_at = now + _ASK_EVERY if self._open else math.inf
            self._send(Ask(list(self._open)))
        return min(self._ask_at, self._next_deadline)
