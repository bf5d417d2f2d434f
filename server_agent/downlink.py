"""Sends one device its results: no faster than it takes them, and again only if it has missed them."""

from collections import OrderedDict, deque
from collections.abc import Callable, Collection
from dataclasses import dataclass

from msgspec.structs import replace

from edgeloop.protocol import timing
from edgeloop.protocol.chunks import chunk_ranges
from edgeloop.protocol.data import RESULT_WINDOW, ResultChunk

_CHUNK_OVERHEAD = 64  # bytes that a chunk counts for beside its data, so that an empty one moves the position too


@dataclass
class _Result:
    """It is kept until its device stops asking for it."""

    whole: ResultChunk
    end: int = 0  # the position of its last chunk
    # For a device that does not say what it has received.
    resend_at: float = 0.0
    resend_interval: float = timing.RECONNECT  # doubles, so that a slow link is not flooded with one result


class Downlink:
    """Every chunk has a *position*, which counts all that was sent up to its end, and a poll repeats the latest.

    The link keeps order. So a device that has got past a result's end, and still waits for it, has missed it.
    """

    def __init__(self, send: Callable[[ResultChunk], None]) -> None:
        self.position = 0
        self.bytes_held = 0
        self._send = send
        self._received: int | None = None  # None for a device of the first release
        self._results: dict[int, _Result] = {}
        self._unsent: OrderedDict[int, deque[tuple[int, int]]] = OrderedDict()  # the chunks' ranges, by task

    def __contains__(self, task_id: int) -> bool:
        return task_id in self._results

    @property
    def has_sent_all(self) -> bool:
        return not self._unsent

    def add(self, whole: ResultChunk, now: float) -> None:
        """`whole` is the entire result, as one chunk."""
        self._results[whole.task] = _Result(whole)
        self.bytes_held += whole.size
        self._queue(whole)
        self._send_what_fits(now)

    def on_poll(self, received: int | None, now: float) -> None:
        """The device waits for all that is kept."""
        self._received = None if received is None else min(received, self.position)
        for task_id, result in self._results.items():
            is_missed = now >= result.resend_at if self._received is None else self._received >= result.end
            if is_missed and task_id not in self._unsent:
                result.resend_interval *= 2
                self._queue(result.whole)
        self._send_what_fits(now)

    def keep_only(self, task_ids: Collection[int]) -> None:
        for task_id in [task_id for task_id in self._results if task_id not in task_ids]:
            self.bytes_held -= self._results.pop(task_id).whole.size
            self._unsent.pop(task_id, None)

    def _queue(self, whole: ResultChunk) -> None:
        self._unsent[whole.task] = deque(chunk_ranges(0, whole.size))

    def _send_what_fits(self, now: float) -> None:
        while self._unsent and (self._received is None or self.position - self._received < RESULT_WINDOW):
            task_id, chunks = next(iter(self._unsent.items()))
            result = self._results[task_id]
            start, end = chunks.popleft()
            data = result.whole.data[start:end]
            self.position += len(data) + _CHUNK_OVERHEAD
            self._send(replace(result.whole, offset=start, data=data, position=self.position))
            if not chunks:
                del self._unsent[task_id]
                result.end = self.position
                result.resend_at = now + result.resend_interval
