"""An application's side of submission, as a state machine: no sockets, and no clock."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

from msgspec.structs import replace

from edgeloop import limits
from edgeloop.client.futures import TaskDropped, TaskError, TaskFuture
from edgeloop.errors import InputError, RunError
from edgeloop.model.types import Value
from edgeloop.protocol.chunks import Assembler
from edgeloop.protocol.messages import Refusal
from edgeloop.protocol.submission import (
    PIECE_BYTES,
    Accepted,
    Ask,
    Offer,
    Piece,
    Recover,
    Recovered,
    Release,
    Result,
    Submit,
    ToApplication,
    Unknown,
    Want,
)
from edgeloop.tasks.values.payloads import MARK_BYTES, decode_result, explain_outcome

_ASK_EVERY = 0.5  # seconds: a task that a restarted agent has lost is found this soon
_LOST = (
    "the agent no longer has the task: it has lost its journal, or the result was not collected in time; "
    "submit the task again"
)


@dataclass
class _OpenTask:
    future: TaskFuture
    submit: Submit | None = None  # until the agent has it on disk
    input_start: bytes = b""  # which tells whether the input was a value
    deadline: float = math.inf
    sent_at: float = -math.inf
    result: Result | None = None  # of a large one, while its pieces come
    pieces: Assembler | None = None


class OpenTasks:
    """It asks after every task until its result is in, and then until the agent has let go of it."""

    def __init__(self, send: Callable[[Value], None], on_input_freed: Callable[[int], None] = lambda _: None) -> None:
        """`on_input_freed` gets the size of each input that is no longer needed."""
        self._send = send
        self._on_input_freed = on_input_freed
        self._open: dict[int, _OpenTask] = {}
        self._releasing: set[int] = set()
        self._recoveries: list[tuple[Recover, Future[list[TaskFuture]]]] = []
        self._takes_offers: bool | None = None  # until the agent has said
        self._unanswered_asks = 0
        self._ask_at = math.inf
        self._next_deadline = math.inf

    @property
    def is_waiting(self) -> bool:
        """For anything that the program will get."""
        return bool(self._open or self._recoveries)

    @property
    def is_releasing(self) -> bool:
        return bool(self._releasing)

    @property
    def silence(self) -> float:
        """For how many seconds it has asked in vain. Time in which this program did not run does not count."""
        return max(self._unanswered_asks - 1, 0) * _ASK_EVERY

    def add(self, submit: Submit, future: TaskFuture, timeout: float | None, now: float) -> None:
        self._start_asking(now + _ASK_EVERY)
        task = _OpenTask(future=future, submit=submit, input_start=submit.data[:MARK_BYTES])
        self._open[submit.task] = task
        if timeout is not None:
            task.deadline = now + timeout
            self._next_deadline = min(self._next_deadline, task.deadline)
        self._hand_in(task, submit, now)

    def recover(self, application: str, answer: Future[list[TaskFuture]], now: float) -> None:
        self._start_asking(now)
        self._recoveries.append((Recover(application), answer))

    def ask_now(self) -> None:
        self._ask_at = -math.inf

    def note_progress(self) -> None:
        """The agent is reading, even if it has not got to the question yet."""
        self._unanswered_asks = 0

    def close(self, task_id: int, outcome: bytes | Exception | None = None) -> None:
        """With no outcome, the future has been cancelled."""
        self._send(Release(task_id))
        task = self._open.pop(task_id, None)
        if task is None:
            return
        self._releasing.add(task_id)
        self._free_input(task)
        with suppress(InvalidStateError):  # it was cancelled just now
            if isinstance(outcome, bytes):
                _set_result(task.future, outcome)
            elif outcome is not None:
                task.future.set_exception(outcome)
        if task.future.cancelled():
            task.future.set_running_or_notify_cancel()  # wakes concurrent.futures.wait()

    def close_all(self, error: Exception) -> None:
        for task_id in list(self._open):
            self.close(task_id, error)
        self._fail_recoveries(error)

    def on_message(self, message: ToApplication, now: float) -> None:
        if self.is_waiting or isinstance(message, Unknown):  # to a release, nothing else is an answer
            self._unanswered_asks = 0
        match message:
            case Result():
                self._on_result(message)
            case Accepted():
                self._on_accepted(message)
            case Unknown():
                self._releasing.difference_update(message.tasks)
                for task in self._open_among(message.tasks):
                    self._on_unknown(task, now)
            case Want():
                self._on_want(message)
            case Piece():
                self._on_piece(message)
            case Recovered():
                self._on_recovered(message.tasks)
            case Refusal():
                self.close_all(TaskError(message.reason))
                self._releasing.clear()

    def tick(self, now: float) -> float:
        """Do what is due. Returns when to call it next."""
        if now >= self._next_deadline:
            overdue = [task_id for task_id, task in self._open.items() if now >= task.deadline]
            for task_id in overdue:
                self.close(task_id, TimeoutError("the task's timeout passed, so it was cancelled"))
            self._next_deadline = min((task.deadline for task in self._open.values()), default=math.inf)
        if now >= self._ask_at:
            self._ask_at = math.inf
            if self.is_waiting or self.is_releasing:
                self._ask_at = now + _ASK_EVERY
                self._ask()
        return min(self._ask_at, self._next_deadline)

    def _start_asking(self, at: float) -> None:
        if not self.is_waiting:
            self._unanswered_asks = 0
        self._ask_at = min(self._ask_at, at)

    def _ask(self) -> None:
        self._unanswered_asks += 1
        task_ids = islice(chain(self._open, self._releasing), limits.QUEUE_TASKS)
        self._send(Ask(list(task_ids), takes_pieces=True))
        if self._recoveries:
            recover, _ = self._recoveries[0]
            self._send(recover)

    def _open_among(self, task_ids: list[int]) -> Iterator[_OpenTask]:
        return (self._open[task_id] for task_id in task_ids if task_id in self._open)

    def _hand_in(self, task: _OpenTask, submit: Submit, now: float) -> None:
        is_large = len(submit.data) > PIECE_BYTES
        if is_large and self._takes_offers is None:
            if not self._unanswered_asks:  # each counts as time of silence, so one early question must do
                self.ask_now()  # the answer tells, and calls for the task
            return
        task.sent_at = now
        if is_large and self._takes_offers:
            self._send(Offer(submit=replace(submit, data=b""), size=len(submit.data)))
        else:
            self._send(submit)

    def _free_input(self, task: _OpenTask) -> None:
        if task.submit is not None:
            self._on_input_freed(len(task.submit.data))
            task.submit = None

    def _acknowledge(self, task: _OpenTask) -> None:
        self._free_input(task)
        task.future.acknowledged.set()

    def _on_accepted(self, accepted: Accepted) -> None:
        self._takes_offers = accepted.takes_offers
        if not accepted.takes_offers:
            self._fail_recoveries(RunError("the agent has an earlier edgeloop, which recovers no tasks; upgrade it"))
        for task in self._open_among(accepted.tasks):
            self._acknowledge(task)
        for task_id in self._releasing.intersection(accepted.tasks):  # it may have missed the release
            self._send(Release(task_id))

    def _on_unknown(self, task: _OpenTask, now: float) -> None:
        if task.submit is None:
            self.close(task.future.id, TaskError(_LOST))
        elif now - task.sent_at >= _ASK_EVERY / 2:  # or else the question overtook it
            self._hand_in(task, task.submit, now)

    def _on_want(self, want: Want) -> None:
        task = self._open.get(want.task)
        if task is not None and task.submit is not None:
            data = task.submit.data[want.offset : want.offset + PIECE_BYTES]
            self._send(Piece(task=want.task, offset=want.offset, data=data))

    def _on_result(self, result: Result) -> None:
        task = self._open.get(result.task)
        if task is None:
            self.close(result.task)
            return
        if result.place is not None:
            self._acknowledge(task)
        if result.size is None:
            self._end(task, result)
        elif task.pieces is None:
            task.result = replace(result, data=b"")
            task.pieces = Assembler()
            self._on_piece(Piece(task=result.task, offset=0, data=result.data))
        else:  # it was sent again, as the pieces had stopped
            self._send(Want(task=result.task, offset=task.pieces.length))

    def _on_piece(self, piece: Piece) -> None:
        task = self._open.get(piece.task)
        if task is None or task.result is None or task.pieces is None or piece.offset != task.pieces.length:
            return
        data = task.pieces.add(piece.task, task.result.size or 0, piece.offset, piece.data)
        if data is None:
            self._send(Want(task=piece.task, offset=task.pieces.length))
        else:
            self._end(task, replace(task.result, data=data))

    def _end(self, task: _OpenTask, result: Result) -> None:
        future = task.future
        future.place = result.place
        future.latency = result.latency
        future.execution_time = result.execution_time
        future.on_time = result.on_time
        error = explain_outcome(result.data, result.error, task.input_start)
        failure = TaskDropped if result.dropped else TaskError
        self.close(result.task, result.data if error is None else failure(error))

    def _on_recovered(self, task_ids: list[int]) -> None:
        if not self._recoveries:
            return
        _, answer = self._recoveries.pop(0)
        new_ids = [task_id for task_id in task_ids if task_id not in self._open and task_id not in self._releasing]
        futures = [TaskFuture(task_id) for task_id in new_ids]
        self._open |= {future.id: _OpenTask(future) for future in futures}
        for future in futures:
            future.acknowledged.set()
        self.ask_now()
        answer.set_result(futures)

    def _fail_recoveries(self, error: Exception) -> None:
        while self._recoveries:
            _, answer = self._recoveries.pop()
            answer.set_exception(error)


def _set_result(future: TaskFuture, payload: bytes) -> None:
    try:
        value = decode_result(payload)
    except InputError as error:
        future.set_exception(TaskError(str(error)))
    else:
        future.set_result(value)
