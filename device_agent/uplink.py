"""A device's side of the data link: paces chunks out, and finds out which tasks must come home."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from device_agent.goodput import Goodput
from edgeloop.protocol import timing
from edgeloop.protocol.data import Assembler, Chunk, FromServer, Held, Poll, Receipt, ResultChunk, spans
from edgeloop.protocol.messages import ServerAddress
from edgeloop.runtime.agent import Out, Outbox
from edgeloop.tasks.builtin import make_input
from edgeloop.tasks.queues import Piece
from edgeloop.tasks.task import Task

# seconds between polls: at the end, as a rule, with nothing away
_EAGER_POLL = 0.05
_POLL = 0.5
_IDLE_POLL = 1.0
_CONGESTED = 0.5  # seconds: no more is sent while a chunk has been on its way for this long


class Pace(NamedTuple):
    """How one slot's pieces go out."""

    slot: int
    seconds_per_bit: float
    modelled_rate: float  # bit/s, with the link to itself


class _Due(NamedTuple):
    time: float
    task: Task
    start: int
    end: int
    pace: Pace


class Uplink:
    def __init__(self, name: str, outbox: Outbox, come_home: Callable[[list[Task]], None], receipts: bool) -> None:
        self.server: ServerAddress | None = None
        self.reachable = False
        self.settled = False  # the server will send no more results
        self.patient = False  # in lockstep nothing times out here: the controller names who is missing
        self.away: dict[int, Task] = {}  # covered by radio credit, and not yet answered
        self.goodput = Goodput()
        self._name = name
        self._outbox = outbox
        self._come_home = come_home
        self._receipts = receipts
        self._paced: deque[_Due] = deque()
        self._input: tuple[Task | None, bytes] = None, b""
        self._results = Assembler()
        self._polled_at = -math.inf
        self._asked_at: float | None = None  # when the oldest unanswered poll left

    def use(self, server: ServerAddress | None, now: float) -> None:
        if server != self.server:
            self.server = server
            self.reachable = server is not None
            self._start_afresh(now)

    def can_send(self, now: float) -> bool:
        return self.reachable and (self.patient or self.goodput.behind(now) < _CONGESTED)

    def send(self, pieces: list[Piece], pace: Pace, now: float) -> None:
        for task, first, last_byte, whole in pieces:
            if whole:
                self.away[task.id] = task
            for start, end in spans(first, last_byte):
                self._paced.append(_Due(now, task, start, end, pace))
                now += 8 * (end - start) * pace.seconds_per_bit
        self.settled = False

    def on_message(self, message: FromServer, now: float) -> tuple[ResultChunk, bytes] | None:
        """A result, once the last of its chunks is in."""
        if isinstance(message, Held):
            if self._asked_at == self._polled_at:
                self.goodput.note_round_trip(now - self._polled_at)
            self.reachable = self.server is not None
            self.settled = message.settled
            self._asked_at = None
            if missing := [self.away.pop(task_id) for task_id in message.missing if task_id in self.away]:
                self._come_home(missing)
            if self.goodput.behind(now) > timing.RECONNECT:
                self.goodput.forget_unanswered()  # the server answers, so they were lost
        elif isinstance(message, Receipt):
            self._asked_at = self._asked_at and now  # a slow link is not a dead one
            self.goodput.on_receipt(message.number, now)
        elif isinstance(message, ResultChunk):
            self._asked_at = self._asked_at and now
            data = self._results.add(message.task, message.size, message.offset, message.data)
            return None if data is None else (message, data)
        return None

    def tick(self, now: float, eager: bool = False) -> float:
        """`eager` sends what is left at once, and polls often."""
        if self.server is None:
            return math.inf
        while self._paced and (eager or self._paced[0].time <= now):
            self._send_chunk(self._paced.popleft(), now)
        if self._asked_at is not None and now - self._asked_at > timing.RECONNECT and not self.patient:
            if self.reachable:
                self._outbox.append((Out.LOG, "no word from the server; its tasks come home"))
            self.reachable = False
            self._start_afresh(now)
        interval = _EAGER_POLL if eager else _POLL if self.away or not self.reachable else _IDLE_POLL
        if now >= self._polled_at + interval:
            self._poll(now)
        return min(self._polled_at + interval, self._paced[0].time if self._paced else math.inf)

    def _start_afresh(self, now: float) -> None:
        tasks = list(self.away.values())
        self.away = {}
        self._paced.clear()
        self.goodput.forget_unanswered()
        self._asked_at = None
        self._outbox.append((Out.REOPEN_DATA, self.server))
        if self.server is not None:
            self._poll(now)  # first of all: it tells the server whose chunks these are
        self._come_home(tasks)

    def _poll(self, now: float) -> None:
        unsent = {due.task.id for due in self._paced}
        self._outbox.append((Out.DATA, Poll(self._name, [task_id for task_id in self.away if task_id not in unsent])))
        self._polled_at = now
        self._asked_at = self._asked_at or now

    def _send_chunk(self, due: _Due, now: float) -> None:
        task = due.task
        if self._input[0] is not task:
            self._input = (
                task,
                make_input(task.workload, task.size, task.seed) if task.payload is None else task.payload,
            )
        data = self._input[1][due.start : due.end]
        receipt = self.goodput.sent(8 * len(data), due.pace.modelled_rate, now) if self._receipts else 0
        self._outbox.append(
            (Out.DATA, Chunk(task.id, task.size, due.start, data, task.workload, due.pace.slot, receipt))
        )
