"""Answers applications: takes their tasks in, and hands their results back."""

import math
from collections.abc import Callable, Hashable
from functools import partial

from msgspec.structs import replace

from device_agent.applications import Application, Applications
from device_agent.deliveries import Deliveries
from device_agent.intake import Intake
from device_agent.journal import Batch, KeptResult
from device_agent.task_manager import TaskManager
from edgeloop import limits
from edgeloop.errors import suggest
from edgeloop.protocol.submission import (
    Accepted,
    Ask,
    FromApplication,
    Offer,
    Piece,
    Recover,
    Recovered,
    Release,
    Result,
    Submit,
    Unknown,
    Want,
)
from edgeloop.runtime.outbox import Outbox
from edgeloop.tasks.task import Task
from edgeloop.tasks.values.payloads import explain_outcome

_TIDY_INTERVAL = 1.0  # seconds between looks for applications that have gone
_LONG_WAIT = 30.0  # seconds for which an application gets no task in, before the user is told why


class SubmissionHandler:
    """Nothing is promised to an application, or delivered to it, before it is on disk."""

    def __init__(
        self, tasks: TaskManager, outbox: Outbox, saved: Batch | None, notify: Callable[[str], None], now: float
    ) -> None:
        self.refusal: str | None = None  # why every new task is refused
        self.all_workloads_known = False  # the servers have announced their own
        self._tasks = tasks
        self._journal = tasks.journal
        self._notify = notify
        self._applications = Applications(outbox)
        self._intake = Intake(self._applications, self._free_bytes, on_whole=self._accept)
        self.deliveries = Deliveries(self._applications, tasks.journal, outbox)
        self._unwritten: set[int] = set()  # tasks
        self._kept_out_since: dict[Application, float] = {}  # infinite once the user has been told
        self._slot = 0
        self._now = now
        self._tidied_at = now

        unclaimed = self._applications.heard_from(None, now)
        for task in tasks.owned.values():
            if task.payload is not None:
                self._intake.reserve(unclaimed, task.id, task.size)
        for kept in filter(None, saved.results.values() if saved else ()):
            self.deliveries.restore(unclaimed, kept)
        tasks.on_result = self._on_result

    def on_message(self, peer: Hashable, message: FromApplication, slot: int, now: float) -> None:
        self._advance(now)
        self._slot = slot
        application = self._applications.heard_from(peer, now)
        match message:
            case Submit():
                application.takes_pieces = message.application is not None
                if self._is_welcome(application, message):
                    self._intake.on_submit(application, message)
            case Offer():
                application.takes_pieces = True
                if self._is_welcome(application, message.submit):
                    self._intake.on_offer(application, message)
            case Release():
                self._intake.withdraw(application, message.task)
                self._tasks.cancel(message.task, now)
                self.deliveries.forget(message.task)
            case Piece():
                self._intake.on_piece(application, message)
            case Want():
                self.deliveries.on_want(application, message)
            case Ask():
                application.takes_pieces = message.takes_pieces
                self._on_ask(application, message.tasks)
            case Recover():
                self._on_recover(application, message.application)

    def tick(self, now: float) -> float:
        """Returns when to call it next."""
        self._advance(now)
        self._intake.tick(now)
        if now - self._tidied_at >= _TIDY_INTERVAL:
            self._tidied_at = now
            self._tidy()
        return now + _TIDY_INTERVAL if self._intake.is_busy or self.deliveries.excess_bytes else math.inf

    def _advance(self, now: float) -> None:
        self._now = now
        self.deliveries.advance(now)

    def _knows(self, task_id: int) -> bool:
        task = self._tasks.owned.get(task_id)
        return task_id in self.deliveries.kept if task is None else task.payload is not None

    def _free_bytes(self) -> int:
        if self._journal.failing or len(self._tasks.owned) >= limits.QUEUE_TASKS:
            return -1
        return limits.QUEUE_BYTES - self.deliveries.unwritten.total

    def _is_welcome(self, application: Application, submit: Submit) -> bool:
        """A task that a server yet to come may be able to run is neither refused nor kept, and is submitted again."""
        if self._knows(submit.task) or self._intake.is_in_line(submit.task):
            return False
        workloads = self._tasks.dispatcher.known_workloads()
        refusal = self.refusal
        if refusal is None and self.all_workloads_known and submit.workload not in workloads:
            refusal = f"no agent has the workload '{submit.workload}'; {suggest(submit.workload, workloads)}"
        if refusal is not None:
            self._tasks.ledger.refused += 1
            self._applications.send(application, Result(task=submit.task, data=b"", error=refusal))
            return False
        application.awaits_server |= submit.workload not in workloads
        return submit.workload in workloads

    def _accept(self, application: Application, submit: Submit) -> None:
        """The input is whole, and has its room."""
        if len(self._tasks.owned) >= limits.QUEUE_TASKS:  # the queue has filled during its upload
            self._intake.free(submit.task)
            return
        task = Task(
            workload=submit.workload,
            size=len(submit.data),
            payload=submit.data,
            id=submit.task,
            deadline=submit.urgency.deadline,
            priority=submit.urgency.priority,
            application=submit.application or "",
        )
        self._kept_out_since.pop(application, None)
        self._unwritten.add(task.id)
        self._tasks.accept_submitted(task, self._slot, self._now)
        self._journal.after_commit(partial(self._acknowledge, application, task.id), urgent=True)

    def _acknowledge(self, application: Application, task_id: int) -> None:
        self._unwritten.discard(task_id)
        self._applications.send(application, Accepted([task_id], takes_offers=True))

    def _on_ask(self, application: Application, task_ids: list[int]) -> None:
        known = [task_id for task_id in task_ids if self._knows(task_id)]
        for task_id in known:
            self._applications.hand_over(task_id, application)
        written = [task_id for task_id in known if task_id not in self._unwritten]
        self._applications.send(application, Accepted(written, takes_offers=True))

        self.deliveries.on_ask(application, known)
        self._watch_wait(application)
        application.awaits_server = False

        unknown = [task_id for task_id in task_ids if not (self._knows(task_id) or self._intake.is_in_line(task_id))]
        if called_for := self._intake.call_for(application, unknown):
            self._applications.send(application, Unknown(called_for))
        self._intake.on_ask(application)

    def _watch_wait(self, application: Application) -> None:
        if not (application.awaits_server or self._intake.keeps_waiting(application)):
            self._kept_out_since.pop(application, None)
        elif self._now - self._kept_out_since.setdefault(application, self._now) > _LONG_WAIT:
            self._kept_out_since[application] = math.inf
            self._notify(f"an application has waited {_LONG_WAIT:g} s to hand a task in: {self._obstacle(application)}")

    def _obstacle(self, application: Application) -> str:
        if self._journal.failing:
            return "the journal cannot be written; free some space"
        if application.awaits_server:
            return "only a server can have its workload, and none has joined; start one"
        inputs = self._intake.inputs
        pending = f"{len(inputs):,} tasks with {inputs.total / limits.MIB:.0f} MiB of input are pending"
        return f"{pending}; submit less at once, or see why they do not end"

    def _on_recover(self, application: Application, name: str) -> None:
        """The answer is a promise too, so it waits until all that it lists is on disk."""
        ended = [task_id for task_id, kept in self.deliveries.kept.items() if kept.application == name]
        pending = [task.id for task in self._tasks.owned.values() if task.application == name]
        task_ids = (ended + pending)[: limits.QUEUE_TASKS]
        answer = partial(self._applications.send, application, Recovered(task_ids))
        if self._unwritten.isdisjoint(task_ids):
            answer()
        else:
            self._journal.after_commit(answer, urgent=True)

    def _on_result(self, task: Task, result: Result) -> None:
        assert task.payload is not None
        if task.application:  # whoever recovers it lacks the input, and could not tell for itself
            error = explain_outcome(result.data, result.error, task.payload)
            result = replace(result, data=result.data if error is None else b"", error=error)
        self._intake.inputs.discard(task.id)
        self.deliveries.add(KeptResult(result=result, size=len(result.data), application=task.application))

    def _tidy(self) -> None:
        dropped = self.deliveries.drop_abandoned()
        if dropped:
            self._notify(f"dropped {dropped:,} results that no application has come back for")
        self._applications.forget_idle(self._now)
        for application in list(self._kept_out_since):
            if application.is_silent(self._now):
                del self._kept_out_since[application]
