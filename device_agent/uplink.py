"""A device's side of the data link to one server: sends chunks, and finds out which tasks the server has lost."""

import math
from collections import deque
from collections.abc import Callable

from msgspec.structs import replace

from device_agent.goodput import Goodput
from device_agent.patience import Patience
from edgeloop import limits
from edgeloop.protocol import timing
from edgeloop.protocol.chunks import Assembler
from edgeloop.protocol.data import RESULT_WINDOW, Chunk, FromServer, Held, Poll, Receipt, ResultChunk, SlotSent
from edgeloop.protocol.messages import ServerAddress
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.task import Task
from edgeloop.units import BITS_PER_BYTE

# Seconds between polls.
_URGENT_POLL = 0.05  # at the end of a run, and at the start of one in lockstep, which wait for the answer
_BUSY_POLL = 0.5  # a task that the server has lost is found this soon
_IDLE_POLL = 1.0  # with nothing in flight, a poll only shows that the server lives

_CONGESTED = 0.5  # seconds: no more is sent while a chunk has been on its way for this long


class Uplink:
    """Carries inputs to the server, and results back. It calls `requeue` with the tasks that will get no answer."""

    def __init__(
        self, name: str, index: int, outbox: Outbox, requeue: Callable[[int, list[Task]], None], receipts: bool
    ) -> None:
        """`index` is the server's, which `requeue` is given too."""
        self.served_slot = -1  # the last that the server has finished, by its slot markers
        self.server: ServerAddress | None = None
        self.reachable = False
        self.answered = False  # the server knows whose connection this is
        self.settled = False  # the server will send no more results
        self.takes_results = True  # or else the server is not told what has come, and stops sending
        self.times_out = True  # not in lockstep, where the controller names who is missing
        self.in_flight: dict[int, Task] = {}  # sent to their last chunk, and not yet answered
        self.received_at: dict[int, float] = {}  # when the server had the input of those, if a receipt has told
        self.goodput = Goodput()
        self._name = name
        self._index = index
        self._outbox = outbox
        self._requeue = requeue
        self._receipts = receipts
        self._results = Assembler()
        self._position = 0  # the latest that has come from the server
        self._polled_position = 0  # the latest that it has been told of
        self._patience = Patience()
        self._timed_out_at = math.inf  # for the first time since the server last answered
        self._last_receipts: deque[tuple[int, int]] = deque()  # each awaited number, and the task that it completes
        self._polled_at = -math.inf
        self._waiting_since: float | None = None  # for any word from the server, while a poll is unanswered

    def use(self, server: ServerAddress | None, now: float) -> None:
        if server != self.server:
            self.server = server
            self.reachable = server is not None
            self._timed_out_at = math.inf
            self._reconnect(now)

    def introduce(self, now: float) -> None:
        """As a run starts: the server has forgotten whose connection this is."""
        self.answered = False
        if self.server is not None:
            self._poll(now)

    def is_cut_off(self, now: float) -> bool:
        """The server has had a further poll's time, in case it was this agent that had stalled."""
        return now - self._timed_out_at >= _BUSY_POLL

    def can_send(self, now: float) -> bool:
        congested = self.times_out and self.goodput.oldest_unanswered_age(now) >= _CONGESTED
        return self.reachable and not congested

    def send(self, chunk: Chunk, task: Task, modelled_rate: float, now: float) -> None:
        """Send a chunk of the task. `modelled_rate` is in bit/s, with the link to itself."""
        is_last = chunk.offset + len(chunk.data) == chunk.size
        if self._receipts:
            chunk = replace(chunk, receipt=self.goodput.sent(BITS_PER_BYTE * len(chunk.data), modelled_rate, now))
            if is_last:
                self._last_receipts.append((chunk.receipt, task.id))
        if is_last:
            self.in_flight[task.id] = task
        self.settled = False
        self._outbox.append((Route.DATA, (self._index, chunk)))
        self._outbox.flush()  # so that it crosses while the next input is made

    def mark_slot(self, slot: int) -> None:
        """In lockstep, after the slot's last chunk."""
        self._outbox.append((Route.DATA, (self._index, SlotSent(slot))))

    def forget(self, task_id: int) -> None:
        """Stop asking for a task's result."""
        self.in_flight.pop(task_id, None)
        self.received_at.pop(task_id, None)

    def forget_all(self) -> None:
        self.in_flight = {}
        self._last_receipts.clear()
        self.received_at.clear()

    def on_message(self, message: FromServer, now: float) -> ResultChunk | None:
        """A whole result as one chunk, once the last of its chunks is in."""
        if self._waiting_since is not None:
            self._patience.note_silence(now - self._waiting_since, now)
        if isinstance(message, Held):
            self._on_poll_answer(message, now)
            return None
        if isinstance(message, Receipt | ResultChunk) and self._waiting_since is not None:
            self._waiting_since = now  # a slow link is not a dead one
        if isinstance(message, Receipt):
            self._on_receipt(message.number, now)
        elif isinstance(message, ResultChunk):
            self._position = message.position
            if message.size > limits.CHUNK_BYTES:
                self.goodput.note_hold_up()
            data = self._results.add(message.task, message.size, message.offset, message.data)
            if data is not None:
                return replace(message, offset=0, data=data)
        return None

    def tick(self, now: float, closing: bool = False) -> float:
        """Returns when to call it next. When `closing`, it polls often."""
        if self.server is None:
            return math.inf
        patience = self._patience.seconds if self.answered else timing.RECONNECT
        if self._waiting_since is not None and now - self._waiting_since > patience:
            self._time_out(now)

        interval = _IDLE_POLL
        if closing or not (self.times_out or self.answered):
            interval = _URGENT_POLL
        elif self.in_flight or not self.reachable:
            interval = _BUSY_POLL
        has_freed_room = self.takes_results and self._position - self._polled_position >= RESULT_WINDOW // 2
        if has_freed_room or now >= self._polled_at + interval:
            self._poll(now)
        return self._polled_at + interval

    def _time_out(self, now: float) -> None:
        """In lockstep nothing on the link may be lost, so it is kept."""
        self._timed_out_at = min(self._timed_out_at, now)
        if self.times_out:
            if self.answered and (self.in_flight or self.goodput.oldest_unanswered_age(now) > 0):
                self._patience.lengthen(now)
            self.reachable = False
            self._reconnect(now)

    def _on_receipt(self, number: int, now: float) -> None:
        self.goodput.on_receipt(number, now)
        while self._last_receipts and self._last_receipts[0][0] <= number:
            _, task_id = self._last_receipts.popleft()
            if task_id in self.in_flight:
                self.received_at[task_id] = now - self.goodput.empty_round_trip / 2

    def _on_poll_answer(self, answer: Held, now: float) -> None:
        if self._waiting_since == self._polled_at:  # only one poll is out, and nothing else came meanwhile
            self.goodput.note_round_trip(now - self._polled_at)
        self.reachable = self.server is not None
        self.answered = True
        self._timed_out_at = math.inf
        self._position = answer.position
        self.settled = answer.settled
        self._waiting_since = None
        lost = [self.in_flight[task_id] for task_id in set(answer.missing) if task_id in self.in_flight]
        for task in lost:
            self.forget(task.id)
        if lost:
            self._requeue(self._index, lost)
        if self.goodput.oldest_unanswered_age(now) > timing.RECONNECT:
            self.goodput.forget_unanswered()  # the server answers, so they were lost

    def _reconnect(self, now: float) -> None:
        lost = list(self.in_flight.values())
        self.forget_all()
        self.answered = False
        self.goodput.forget_unanswered()
        self._waiting_since = None
        self._outbox.append((Route.REOPEN_DATA, (self._index, self.server)))
        if self.server is not None:
            self._poll(now)  # first of all: it tells the server whose chunks these are
        self._requeue(self._index, lost)

    def _poll(self, now: float) -> None:
        if self.takes_results:
            self._polled_position = self._position
        poll = Poll(name=self._name, waiting=list(self.in_flight), received=self._polled_position)
        self._outbox.append((Route.DATA, (self._index, poll)))
        self._polled_at = now
        if self._waiting_since is None:
            self._waiting_since = now
