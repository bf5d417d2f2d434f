"""Takes in applications' tasks, and hands back their results."""

from collections.abc import Hashable
from functools import partial

from device_agent.journal import Batch
from device_agent.task_manager import TaskManager
from edgeloop import limits
from edgeloop.errors import suggest
from edgeloop.protocol.submission import (
    Accepted,
    Ask,
    FromApplication,
    Release,
    Result,
    Submit,
    ToApplication,
    Unknown,
)
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.task import Task

_RESULT_LIFETIME = 3600.0  # seconds that a result waits for an application that has stopped asking
_EXPIRY_INTERVAL = 60.0  # seconds between looks for such results
_RESEND_AFTER = 2.0  # seconds: until then, a large result may still be on its way


class SubmissionHandler:
    """Nothing is promised to an application, or delivered to it, before it is on disk."""

    def __init__(self, tasks: TaskManager, outbox: Outbox, saved: Batch | None, now: float) -> None:
        self.refusal: str | None = None  # why every new task is refused
        self.all_workloads_known = False  # the server has announced its own
        self._tasks = tasks
        self._journal = tasks.journal
        self._outbox = outbox
        self._now = now
        self._expired_at = now

        # Each by the task's id.
        self._peers: dict[int, Hashable] = {}
        self._unwritten: set[int] = set()
        self._results = {result.task: result for result in saved.results.values() if result} if saved else {}
        self._sent_at = dict.fromkeys(self._results, now - _RESEND_AFTER)  # of the results that are on disk

        self._bytes_held = sum(len(task.payload or b"") for task in tasks.owned.values())
        self._bytes_held += sum(len(result.data) for result in self._results.values())
        tasks.on_result = self._on_result

    def on_message(self, peer: Hashable, message: FromApplication, slot: int, now: float) -> None:
        self._now = now
        if isinstance(message, Submit):
            self._on_submit(peer, message, slot)
        elif isinstance(message, Ask):
            self._on_ask(peer, message.tasks)
        elif isinstance(message, Release):
            self._tasks.cancel(message.task, now)
            self._forget(message.task)
        if now - self._expired_at > _EXPIRY_INTERVAL:
            self._expired_at = now
            for task_id, sent_at in list(self._sent_at.items()):
                if now - sent_at > _RESULT_LIFETIME:
                    self._forget(task_id)

    def _knows(self, task_id: int) -> bool:
        return task_id in self._tasks.owned or task_id in self._results

    def _has_room(self) -> bool:
        count = len(self._tasks.owned) + len(self._results)
        return self._bytes_held < limits.QUEUE_BYTES and count < limits.QUEUE_TASKS and not self._journal.failing

    def _on_submit(self, peer: Hashable, submit: Submit, slot: int) -> None:
        if self._knows(submit.task):
            return
        workloads = self._tasks.dispatcher.known_workloads()
        refusal = self.refusal
        if refusal is None and self.all_workloads_known and submit.workload not in workloads:
            refusal = f"no agent has the workload '{submit.workload}'; {suggest(submit.workload, workloads)}"
        if refusal is not None:
            self._tasks.ledger.refused += 1
            self._send(peer, Result(task=submit.task, data=b"", error=refusal))
        elif submit.workload in workloads and self._has_room():  # otherwise the application asks again
            self._peers[submit.task] = peer
            self._unwritten.add(submit.task)
            self._bytes_held += len(submit.data)
            task = Task(
                workload=submit.workload,
                size=len(submit.data),
                payload=submit.data,
                id=submit.task,
                deadline=submit.urgency.deadline,
                priority=submit.urgency.priority,
            )
            self._tasks.accept_submitted(task, slot, self._now)
            self._journal.after_commit(partial(self._acknowledge, peer, submit.task), urgent=True)

    def _acknowledge(self, peer: Hashable, task_id: int) -> None:
        self._unwritten.discard(task_id)
        self._send(peer, Accepted([task_id]))

    def _on_ask(self, peer: Hashable, task_ids: list[int]) -> None:
        known = [task_id for task_id in task_ids if self._knows(task_id)]
        unknown = [task_id for task_id in task_ids if not self._knows(task_id)]
        self._peers.update(dict.fromkeys(known, peer))
        self._send(peer, Accepted([task_id for task_id in known if task_id not in self._unwritten]))
        if unknown and self._has_room():
            self._send(peer, Unknown(unknown))
        for task_id in known:
            if task_id in self._sent_at and self._now - self._sent_at[task_id] >= _RESEND_AFTER:
                self._deliver(task_id)

    def _on_result(self, task: Task, result: Result) -> None:
        self._bytes_held += len(result.data) - task.size
        self._results[task.id] = result
        self._journal.set_result(task.id, result)
        self._journal.after_commit(partial(self._deliver, task.id), urgent=True)

    def _deliver(self, task_id: int) -> None:
        if task_id in self._results:
            self._sent_at[task_id] = self._now
            if task_id in self._peers:
                self._send(self._peers[task_id], self._results[task_id])

    def _forget(self, task_id: int) -> None:
        self._peers.pop(task_id, None)
        self._sent_at.pop(task_id, None)
        result = self._results.pop(task_id, None)
        if result is not None:
            self._bytes_held -= len(result.data)
            self._journal.set_result(task_id, None)
            self._journal.commit()

    def _send(self, peer: Hashable, message: ToApplication) -> None:
        self._outbox.append((Route.APPLICATION, (peer, message)))
