"""Keeps results until their applications have them. Once written, a result waits on disk and takes no memory."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter

from msgspec.structs import replace

from device_agent.applications import Application, Applications
from device_agent.byte_tally import ByteTally
from device_agent.journal import KeptResult, Reading
from device_agent.journal_buffer import JournalBuffer
from edgeloop import limits
from edgeloop.protocol.submission import PIECE_BYTES, Piece, Want
from edgeloop.runtime.outbox import Outbox, Route

_RESEND_AFTER = 2.0  # seconds: until then, a result may still be on its way
_ABANDONED_AFTER = 30.0  # seconds of silence, before results are dropped for room. Until then, new ones wait
_WINDOW = 4 * PIECE_BYTES  # on the way to one application. It is what a paused one leaves in the agent's socket
_OVERHEAD = 4096  # bytes that a result counts for beside its data, so that the limits hold for empty ones too


class Deliveries:
    """A result is `unwritten`, then due to its application, then on the way, until the application releases it."""

    def __init__(self, applications: Applications, journal: JournalBuffer, outbox: Outbox) -> None:
        self.kept: dict[int, KeptResult] = {}  # by id; without their data once they are written
        self.unwritten = ByteTally()
        self._applications = applications
        self._journal = journal
        self._outbox = outbox
        self._on_disk = ByteTally()
        self._being_read: set[int] = set()
        self._sent_at: dict[int, float] = {}
        self._now = 0.0

    @property
    def excess_bytes(self) -> int:
        """By which the results pass their limit on disk."""
        return max(self._on_disk.total - limits.UNCOLLECTED_BYTES, 0)

    def restore(self, application: Application, kept: KeptResult) -> None:
        """Take on a result that is in the journal."""
        self._keep(application, kept)
        self._on_disk.set(kept.result.task, kept.size + _OVERHEAD)

    def add(self, kept: KeptResult) -> None:
        task_id = kept.result.task
        self._keep(self._applications.owner(task_id), kept)
        self.unwritten.set(task_id, kept.size)
        self._journal.set_result(task_id, kept)
        self._journal.after_commit(partial(self._on_written, task_id), urgent=True)

    def forget(self, task_id: int) -> None:
        if self.kept.pop(task_id, None) is None:
            return
        application = self._applications.owner(task_id)
        self._applications.discharge(task_id)
        self.unwritten.discard(task_id)
        self._on_disk.discard(task_id)
        self._sent_at.pop(task_id, None)
        self._journal.set_result(task_id, None)
        self._journal.commit()
        self._send_due(application)

    def on_ask(self, application: Application, task_ids: list[int]) -> None:
        if not application.takes_pieces:  # it may drop a release, and does not repeat it
            for task_id in set(application.on_the_way).difference(task_ids):
                self.forget(task_id)
        for task_id in task_ids:
            if task_id not in self._on_disk:
                continue
            if task_id not in application.on_the_way:
                application.due[task_id] = None
            elif self._now - self._sent_at[task_id] >= _RESEND_AFTER:
                self._read(application, task_id, offset=0)
        self._send_due(application)

    def on_want(self, application: Application, want: Want) -> None:
        if want.task in application.on_the_way and want.offset < self.kept[want.task].size:
            self._read(application, want.task, want.offset)

    def on_read(self, reading: Reading, data: bytes | str) -> None:
        """`data` is what was read, or what went wrong."""
        self._being_read.discard(reading.task)
        if reading.task not in self._on_disk:
            return
        application = self._applications.owner(reading.task)
        if reading.task not in application.on_the_way:
            return  # another has asked after it since
        if isinstance(data, str):
            failure = replace(self.kept[reading.task].result, error=f"{data}; submit the task again")
            self._applications.send(application, failure)
        elif reading.offset == 0:
            self._send_start(application, self.kept[reading.task], data)
        else:
            self._applications.send(application, Piece(task=reading.task, offset=reading.offset, data=data))

    def advance(self, now: float) -> None:
        self._now = now

    def drop_abandoned(self) -> int:
        """Those that have waited too long, and what the limits demand from the largest shares. Returns how many."""
        count_before = len(self.kept)
        has_larger_to_wait_for = False
        for application in sorted(self._applications, key=attrgetter("share.total"), reverse=True):
            silence = self._now - application.heard_at
            if silence > limits.RESULT_LIFETIME:
                self._drop_while(application, lambda: True)
            elif silence <= _ABANDONED_AFTER:
                has_larger_to_wait_for |= application.share.total > limits.APPLICATION_BYTES
            elif self._is_over_a_limit() and not has_larger_to_wait_for:
                self._drop_while(application, self._is_over_a_limit)
        return count_before - len(self.kept)

    def _drop_while(self, application: Application, is_needed: Callable[[], bool]) -> None:
        application.due.clear()  # or each that goes would have the next one sent
        for task_id in list(application.share):
            if is_needed():
                self.forget(task_id)

    def _is_over_a_limit(self) -> bool:
        return self.excess_bytes > 0 or len(self.kept) > limits.QUEUE_TASKS

    def _keep(self, application: Application, kept: KeptResult) -> None:
        self.kept[kept.result.task] = kept
        self._applications.charge(application, kept.result.task, kept.size + _OVERHEAD)

    def _on_written(self, task_id: int) -> None:
        if task_id not in self.unwritten:
            return
        kept = self.kept[task_id]
        data = kept.result.data
        self.kept[task_id] = kept._replace(result=replace(kept.result, data=b""))
        self.unwritten.discard(task_id)
        self._on_disk.set(task_id, kept.size + _OVERHEAD)
        application = self._applications.owner(task_id)
        if application.due or not self._can_send(application):
            application.due[task_id] = None
        else:
            self._put_on_the_way(application, task_id)
            self._send_start(application, kept, data[: self._length(application, task_id)])

    def _can_send(self, application: Application) -> bool:
        return application.peer is not None and application.on_the_way.total < _WINDOW

    def _send_due(self, application: Application) -> None:
        while application.due and self._can_send(application):
            task_id, _ = application.due.popitem(last=False)
            self._put_on_the_way(application, task_id)
            self._read(application, task_id, offset=0)

    def _put_on_the_way(self, application: Application, task_id: int) -> None:
        application.on_the_way.set(task_id, self._length(application, task_id) + _OVERHEAD)
        self._sent_at[task_id] = self._now

    def _length(self, application: Application, task_id: int) -> int:
        """The most of a result that one message may carry."""
        size = self.kept[task_id].size
        return min(size, PIECE_BYTES) if application.takes_pieces else size

    def _read(self, application: Application, task_id: int, offset: int) -> None:
        self._sent_at[task_id] = self._now
        if task_id not in self._being_read:
            self._being_read.add(task_id)
            end = min(offset + self._length(application, task_id), self.kept[task_id].size)
            self._outbox.append((Route.READ_RESULT, Reading(task=task_id, offset=offset, end=end)))

    def _send_start(self, application: Application, kept: KeptResult, data: bytes) -> None:
        is_whole = len(data) == kept.size
        if is_whole or application.takes_pieces:
            result = replace(kept.result, data=data, size=None if is_whole else kept.size)
            self._applications.send(application, result)
