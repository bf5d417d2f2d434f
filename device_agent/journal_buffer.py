"""Decides when the journal is written, and holds back whatever must not be seen before it is."""

import math
from collections.abc import Callable

from device_agent.journal import Batch, KeptResult, RunLedger
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.task import Task

_ROUTINE_INTERVAL = 1.0  # seconds between writes: rare enough to spare an SD card
_URGENT_INTERVAL = 0.0  # while an application waits. In a burst, all that comes during one write shares the next

Action = Callable[[], None]


class JournalBuffer:
    """Gathers changes into one batch while the last is being written.

    Without a journal (`durable` off), everything counts as written at once.
    """

    def __init__(self, outbox: Outbox, durable: bool, run_ledger: Callable[[], RunLedger]) -> None:
        self.failing = False  # the last write failed
        self._outbox = outbox
        self._durable = durable
        self._run_ledger = run_ledger
        self._open = Batch()
        self._after_open: list[Action] = []
        self._interval = math.inf  # from the last write to that of the open batch: infinite while none is asked for
        self._writing: Batch | None = None
        self._after_writing: list[Action] = []
        self._written_at = -math.inf

    @property
    def settled(self) -> bool:
        """Whether there is no write to wait for."""
        return self._writing is None and (self._interval == math.inf or self.failing)

    def add_task(self, task: Task) -> None:
        if self._durable:
            self._open.tasks[task.id] = task

    def remove_task(self, task_id: int) -> None:
        """A task that comes and goes within one batch never touches the disk."""
        if self._durable and self._open.tasks.pop(task_id, None) is None:
            self._open.tasks[task_id] = None

    def set_result(self, task_id: int, result: KeptResult | None) -> None:
        """None removes it."""
        if self._durable:
            self._open.results[task_id] = result

    def commit(self, urgent: bool = False) -> None:
        """Have the changes so far written."""
        if self._durable:
            self._interval = min(self._interval, _URGENT_INTERVAL if urgent else _ROUTINE_INTERVAL)

    def after_commit(self, action: Action, urgent: bool = False) -> None:
        """Have the changes so far written, and do `action` once they are."""
        self.commit(urgent)
        # A full disk stops the promises to applications, which are urgent, but not the run's own tasks.
        if not self._durable or (self.failing and not urgent):
            action()
        else:
            self._after_open.append(action)

    def tick(self, now: float, hurry: bool = False) -> float:
        """Start a write if one is due. Returns when to call it next."""
        if self._writing is not None or self._interval == math.inf:
            return math.inf
        due = self._written_at
        if self.failing:
            due += _ROUTINE_INTERVAL
        elif not hurry:
            due += self._interval
        if now < due:
            return due

        self._writing = self._open
        self._writing.run_ledger = self._run_ledger()
        self._after_writing = self._after_open
        self._written_at = now
        self._outbox.append((Route.JOURNAL, self._writing))
        self._open = Batch()
        self._after_open = []
        self._interval = math.inf
        return math.inf

    def on_written(self, succeeded: bool) -> None:
        assert self._writing is not None
        batch = self._writing
        actions = self._after_writing
        self._writing = None
        self._after_writing = []
        self.failing = not succeeded
        if succeeded:
            for action in actions:
                action()
        else:  # try again with the next
            self._open = Batch(tasks=batch.tasks | self._open.tasks, results=batch.results | self._open.results)
            self._after_open = actions + self._after_open
            self._interval = _ROUTINE_INTERVAL
