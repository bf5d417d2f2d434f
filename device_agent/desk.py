"""Where applications hand in tasks and collect results. Nothing is promised or delivered before it is on disk."""

from collections.abc import Hashable
from functools import partial

from device_agent.journal import Batch
from device_agent.keeper import Keeper
from edgeloop import limits
from edgeloop.errors import suggest
from edgeloop.protocol.submission import Accepted, Ask, FromApplication, Release, Result, Submit, Unknown
from edgeloop.runtime.agent import Out, Outbox
from edgeloop.tasks.task import Task

_KEPT_FOR = 3600.0  # seconds that a result waits for an application that has stopped asking
_RESEND_AFTER = 2.0


class Desk:
    def __init__(self, keeper: Keeper, outbox: Outbox, saved: Batch | None, now: float) -> None:
        self.closed_because: str | None = None
        self.all_workloads_known = False  # the server has announced its own
        self._keeper = keeper
        self._outbox = outbox
        self._now = now
        self._peers: dict[int, Hashable] = {}
        self._unwritten: set[int] = set()
        self._results = {result.task: result for result in saved.results.values() if result} if saved else {}
        self._sent_at = dict.fromkeys(self._results, now - _RESEND_AFTER)  # of the results that are on disk
        self._bytes = sum(len(task.payload or b"") for task in keeper.owned.values())
        self._bytes += sum(len(result.data) for result in self._results.values())
        self._swept_at = now
        keeper.on_result = self._on_result

    def on_message(self, peer: Hashable, message: FromApplication, slot: int, now: float) -> None:
        self._now = now
        if isinstance(message, Submit):
            self._on_submit(peer, message, slot)
        elif isinstance(message, Ask):
            self._on_ask(peer, message.tasks)
        elif isinstance(message, Release):
            self._keeper.cancel(message.task, slot, now)
            self._forget(message.task)
        if now - self._swept_at > _KEPT_FOR / 60:
            self._swept_at = now
            for task_id in [task_id for task_id, sent in self._sent_at.items() if now - sent > _KEPT_FOR]:
                self._forget(task_id)

    def _knows(self, task_id: int) -> bool:
        return task_id in self._keeper.owned or task_id in self._results

    def _has_room(self) -> bool:
        count = len(self._keeper.owned) + len(self._results)
        return self._bytes < limits.QUEUE_BYTES and count < limits.QUEUE_TASKS and not self._keeper.batches.failing

    def _on_submit(self, peer: Hashable, submit: Submit, slot: int) -> None:
        if self._knows(submit.task):
            return
        workloads = self._keeper.known_workloads()
        reason = self.closed_because
        if submit.workload not in workloads and self.all_workloads_known:
            reason = reason or f"no agent has the workload '{submit.workload}'; {suggest(submit.workload, workloads)}"
        if reason is not None:
            self._keeper.ledger.refused += 1
            self._outbox.append((Out.APPLICATION, (peer, Result(submit.task, b"", reason))))
        elif submit.workload in workloads and self._has_room():  # otherwise the application asks again
            self._peers[submit.task] = peer
            self._unwritten.add(submit.task)
            self._bytes += len(submit.data)
            task = Task(submit.workload, len(submit.data), payload=submit.data, id=submit.task)
            self._keeper.accept(task, slot, self._now)
            self._keeper.batches.then(partial(self._acknowledge, peer, submit.task), urgent=True)

    def _acknowledge(self, peer: Hashable, task_id: int) -> None:
        self._unwritten.discard(task_id)
        self._outbox.append((Out.APPLICATION, (peer, Accepted([task_id]))))

    def _on_ask(self, peer: Hashable, task_ids: list[int]) -> None:
        known = [task_id for task_id in task_ids if self._knows(task_id)]
        unknown = [task_id for task_id in task_ids if not self._knows(task_id)]
        self._peers.update(dict.fromkeys(known, peer))
        written = [task_id for task_id in known if task_id not in self._unwritten]
        self._outbox.append((Out.APPLICATION, (peer, Accepted(written))))
        if unknown and self._has_room():
            self._outbox.append((Out.APPLICATION, (peer, Unknown(unknown))))
        for task_id in known:
            if self._now - self._sent_at.get(task_id, self._now) >= _RESEND_AFTER:
                self._deliver(task_id)

    def _on_result(self, task: Task, result: Result) -> None:
        self._bytes += len(result.data) - task.size
        self._results[task.id] = result
        self._keeper.batches.set_result(task.id, result)
        self._keeper.batches.then(partial(self._deliver, task.id), urgent=True)

    def _deliver(self, task_id: int) -> None:
        if task_id in self._results:
            self._sent_at[task_id] = self._now
            if task_id in self._peers:
                self._outbox.append((Out.APPLICATION, (self._peers[task_id], self._results[task_id])))

    def _forget(self, task_id: int) -> None:
        self._peers.pop(task_id, None)
        self._sent_at.pop(task_id, None)
        if (result := self._results.pop(task_id, None)) is not None:
            self._bytes -= len(result.data)
            self._keeper.batches.set_result(task_id, None)
            self._keeper.batches.then()
