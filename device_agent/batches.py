"""Decides when the journal is written, and holds back whatever must not be seen before it is."""

import math
from collections.abc import Callable

from device_agent.journal import Accounts, Batch
from edgeloop.protocol.submission import Result
from edgeloop.runtime.agent import Out, Outbox
from edgeloop.tasks.task import Task

_ROUTINE = 1.0  # seconds between writes
_URGENT = 0.02  # the same, while an application waits


class Batches:
    """Without a journal (`durable` off), everything counts as written at once."""

    def __init__(self, outbox: Outbox, durable: bool, accounts: Callable[[], Accounts]) -> None:
        self._outbox = outbox
        self._durable = durable
        self._accounts = accounts
        self._open = Batch()
        self._writing = Batch()
        self._after_open: list[Callable[[], None]] = []
        self._after_writing: list[Callable[[], None]] = []
        self._interval = math.inf  # of the open batch: infinite while it is empty
        self._written_at = -math.inf
        self._in_flight = False
        self.failing = False

    @property
    def settled(self) -> bool:
        return not self._in_flight and (self._interval == math.inf or self.failing)

    def add_task(self, task: Task) -> None:
        if self._durable:
            self._open.tasks[task.id] = task

    def remove_task(self, task_id: int) -> None:
        """A task that comes and goes within one batch never touches the disk."""
        if self._durable and self._open.tasks.pop(task_id, None) is None:
            self._open.tasks[task_id] = None

    def set_result(self, task_id: int, result: Result | None) -> None:
        if self._durable:
            self._open.results[task_id] = result

    def then(self, action: Callable[[], None] | None = None, urgent: bool = False) -> None:
        """Have the changes so far written, and do `action` once they are."""
        if self._durable:
            self._interval = min(self._interval, _URGENT if urgent else _ROUTINE)
        if action is None:
            return
        if not self._durable or (self.failing and not urgent):  # a full disk stops promises, not the run's own tasks
            action()
        else:
            self._after_open.append(action)

    def tick(self, now: float, hurry: bool = False) -> float:
        if self._in_flight or self._interval == math.inf:
            return math.inf
        due = self._written_at + (_ROUTINE if self.failing else 0 if hurry else self._interval)
        if now < due:
            return due
        self._writing = self._open
        self._open = Batch()
        self._after_writing = self._after_open
        self._after_open = []
        self._writing.accounts = self._accounts()
        self._in_flight = True
        self._interval = math.inf
        self._written_at = now
        self._outbox.append((Out.JOURNAL, self._writing))
        return math.inf

    def on_written(self, succeeded: bool) -> None:
        batch = self._writing
        actions = self._after_writing
        self._writing = Batch()
        self._after_writing = []
        self._in_flight = False
        self.failing = not succeeded
        if succeeded:
            for action in actions:
                action()
        else:  # try again with the next
            self._open = Batch(None, batch.tasks | self._open.tasks, batch.results | self._open.results)
            self._after_open = actions + self._after_open
            self._interval = _ROUTINE
