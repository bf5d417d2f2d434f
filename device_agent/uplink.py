"""A device's side of the data link: sends chunks when they are due, and finds out which tasks the server has lost."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from device_agent.goodput import Goodput
from edgeloop.model.task_costs import Cost
from edgeloop.protocol import timing
from edgeloop.protocol.chunks import Assembler
from edgeloop.protocol.data import Chunk, FromServer, Held, Poll, Receipt, ResultChunk, SlotSent
from edgeloop.protocol.messages import ServerAddress
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.builtin import make_input
from edgeloop.tasks.task import Task

# Seconds between polls.
_URGENT_POLL = 0.05  # at the end of a run, and at the start of one in lockstep, which wait for the answer
_BUSY_POLL = 0.5  # a task that the server has lost is found this soon
_IDLE_POLL = 1.0  # with nothing in flight, a poll only shows that the server lives

_CONGESTED = 0.5  # seconds: no more is sent while a chunk has been on its way for this long


class Pace(NamedTuple):
    """How one slot's chunks go out."""

    slot: int
    virtual: bool  # in lockstep, they go at once
    real_link: bool
    lead: float  # the part of a chunk's modelled time by which it goes early
    delay: float  # s, for which it is held back
    modelled_rate: float  # bit/s, with the link to itself


NO_PACE = Pace(slot=0, virtual=False, real_link=False, lead=0.0, delay=0.0, modelled_rate=0.0)


class _ScheduledChunk(NamedTuple):
    time: float  # at which to send it
    task: Task
    start: int  # byte of the input
    end: int
    pace: Pace
    cost: Cost | None  # this and the next are as in `Chunk`
    reached_at: float | None


class Uplink:
    """Carries inputs to the server, and results back. It calls `requeue` with the tasks that will get no answer."""

    def __init__(self, name: str, outbox: Outbox, requeue: Callable[[list[Task]], None], receipts: bool) -> None:
        self.server: ServerAddress | None = None
        self.reachable = False
        self.answered = False  # the server knows whose connection this is
        self.settled = False  # the server will send no more results
        self.times_out = True  # not in lockstep, where the controller names who is missing
        self.in_flight: dict[int, Task] = {}  # sent to their last chunk, and not yet answered
        self.goodput = Goodput()
        self._name = name
        self._outbox = outbox
        self._requeue = requeue
        self._receipts = receipts
        self._scheduled: deque[_ScheduledChunk] = deque()
        self._input_task: Task | None = None  # whose input is kept, so that it is not made again for each chunk
        self._input = b""
        self._results = Assembler()
        self._last_receipts: deque[tuple[int, int]] = deque()  # each awaited number, and the task that it completes
        self._received_at: dict[int, float] = {}  # by task
        self._polled_at = -math.inf
        self._waiting_since: float | None = None  # for any word from the server, while a poll is unanswered

    def use(self, server: ServerAddress | None, now: float) -> None:
        if server != self.server:
            self.server = server
            self.reachable = server is not None
            self._reconnect(now)

    def can_send(self, now: float) -> bool:
        congested = self.times_out and self.goodput.oldest_unanswered_age(now) >= _CONGESTED
        return self.reachable and not congested

    def send(
        self,
        task: Task,
        start: int,
        end: int,
        pace: Pace,
        at: float,
        cost: Cost | None = None,
        reached_at: float | None = None,
    ) -> None:
        """Send those bytes of the task's input at that time. The rest is for its last chunk."""
        if end == task.size:
            self.in_flight[task.id] = task
        time = -math.inf if pace.virtual else at
        self._scheduled.append(
            _ScheduledChunk(time=time, task=task, start=start, end=end, pace=pace, cost=cost, reached_at=reached_at)
        )
        self.settled = False

    def mark_slot(self, slot: int, now: float) -> None:
        """In lockstep, once all of the slot's chunks have been given to `send`."""
        self._send_due_chunks(math.inf, now)
        self._outbox.append((Route.DATA, SlotSent(slot)))

    def forget(self, task_id: int) -> float | None:
        """Stop asking for a task's result. Returns when the server had its input, if a receipt has told."""
        self.in_flight.pop(task_id, None)
        return self._received_at.pop(task_id, None)

    def forget_all(self) -> None:
        self.in_flight = {}
        self._scheduled.clear()
        self._last_receipts.clear()
        self._received_at.clear()

    def on_message(self, message: FromServer, now: float) -> ResultChunk | None:
        """A whole result as one chunk, once the last of its chunks is in."""
        if isinstance(message, Held):
            self._on_poll_answer(message, now)
            return None
        if isinstance(message, Receipt | ResultChunk) and self._waiting_since is not None:
            self._waiting_since = now  # a slow link is not a dead one
        if isinstance(message, Receipt):
            self._on_receipt(message.number, now)
        elif isinstance(message, ResultChunk):
            data = self._results.add(message.task, message.size, message.offset, message.data)
            if data is not None:
                return replace(message, offset=0, data=data)
        return None

    def tick(self, now: float, closing: bool = False) -> float:
        """Returns when to call it next. When `closing`, it sends what is left at once, and polls often."""
        if self.server is None:
            return math.inf
        self._send_due_chunks(math.inf if closing else now, now)
        if self.times_out and self._waiting_since is not None and now - self._waiting_since > timing.RECONNECT:
            if self.reachable:
                self._outbox.append((Route.LOG, "no word from the server; its tasks come home"))
            self.reachable = False
            self._reconnect(now)

        interval = _IDLE_POLL
        if closing or not (self.times_out or self.answered):
            interval = _URGENT_POLL
        elif self.in_flight or not self.reachable:
            interval = _BUSY_POLL
        if now >= self._polled_at + interval:
            self._poll(now)
        next_chunk = self._scheduled[0].time if self._scheduled else math.inf
        return min(self._polled_at + interval, next_chunk)

    def _on_receipt(self, number: int, now: float) -> None:
        self.goodput.on_receipt(number, now)
        while self._last_receipts and self._last_receipts[0][0] <= number:
            _, task_id = self._last_receipts.popleft()
            if task_id in self.in_flight:
                self._received_at[task_id] = now - self.goodput.empty_round_trip / 2

    def _on_poll_answer(self, answer: Held, now: float) -> None:
        if self._waiting_since == self._polled_at:  # only one poll is out, and nothing else came meanwhile
            self.goodput.note_round_trip(now - self._polled_at)
        self.reachable = self.server is not None
        self.answered = True
        self.settled = answer.settled
        self._waiting_since = None
        lost = [self.in_flight[task_id] for task_id in set(answer.missing) if task_id in self.in_flight]
        for task in lost:
            self.forget(task.id)
        if lost:
            self._requeue(lost)
        if self.goodput.oldest_unanswered_age(now) > timing.RECONNECT:
            self.goodput.forget_unanswered()  # the server answers, so they were lost

    def _reconnect(self, now: float) -> None:
        lost = list(self.in_flight.values())
        self.forget_all()
        self.answered = False
        self.goodput.forget_unanswered()
        self._waiting_since = None
        self._outbox.append((Route.REOPEN_DATA, self.server))
        if self.server is not None:
            self._poll(now)  # first of all: it tells the server whose chunks these are
        self._requeue(lost)

    def _poll(self, now: float) -> None:
        unsent = {chunk.task.id for chunk in self._scheduled}
        waiting = [task_id for task_id in self.in_flight if task_id not in unsent]
        self._outbox.append((Route.DATA, Poll(name=self._name, waiting=waiting)))
        self._polled_at = now
        if self._waiting_since is None:
            self._waiting_since = now

    def _send_due_chunks(self, due: float, now: float) -> None:
        while self._scheduled and self._scheduled[0].time <= due:
            self._send_chunk(self._scheduled.popleft(), now)

    def _send_chunk(self, scheduled: _ScheduledChunk, now: float) -> None:
        task = scheduled.task
        if task is not self._input_task:
            self._input_task = task
            self._input = make_input(task.workload, task.size, task.seed) if task.payload is None else task.payload
        data = self._input[scheduled.start : scheduled.end]
        receipt = self.goodput.sent(8 * len(data), scheduled.pace.modelled_rate, now) if self._receipts else 0
        if receipt and scheduled.end == task.size:
            self._last_receipts.append((receipt, task.id))
        chunk = Chunk(
            task=task.id,
            size=task.size,
            offset=scheduled.start,
            data=data,
            workload=task.workload,
            slot=scheduled.pace.slot,
            receipt=receipt,
            cost=scheduled.cost,
            reached_at=scheduled.reached_at,
        )
        self._outbox.append((Route.DATA, chunk))
