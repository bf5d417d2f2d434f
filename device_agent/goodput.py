"""Measures what the link really carries, from the server's receipts for chunks."""

import math
from collections import deque
from typing import NamedTuple

_MEMORY = 0.9  # the weight that the sums keep at each receipt, so about the last ten chunks count
_SMALLEST = 8 * 4096  # bits: the crossing of a smaller chunk is lost in the jitter
_ROUND_TRIPS_KEPT = 32  # the shortest of these stands for an empty link
_SHORTEST_CROSSING = 1e-6  # seconds, in place of a time that jitter has made 0 or less
# One odd measurement must neither shut the link nor flood it.
_LEAST_SCALE = 0.01
_MOST_SCALE = 10.0


class _Sent(NamedTuple):
    number: int
    time: float
    bits: int
    modelled_rate: float


class Goodput:
    """A chunk leaves in one burst, so pacing does not slow it: it takes its round trip, less that of nothing."""

    def __init__(self) -> None:
        self.rate: float | None = None  # bit/s
        self.scale = 1.0  # over the model's rate
        self._unanswered: deque[_Sent] = deque()
        self._number = 0
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS_KEPT)
        self._answered_at = -math.inf
        self._untimed_up_to = 0  # a number
        self._bits = 0.0
        self._seconds = 0.0
        self._modelled_seconds = 0.0

    @property
    def empty_round_trip(self) -> float:
        return min(self._round_trips, default=0.0)

    def sent(self, bits: int, modelled_rate: float, now: float) -> int:
        """Returns the number for the chunk's receipt."""
        self._number += 1
        self._unanswered.append(_Sent(number=self._number, time=now, bits=bits, modelled_rate=modelled_rate))
        return self._number

    def note_round_trip(self, seconds: float) -> None:
        self._round_trips.append(seconds)

    def note_hold_up(self) -> None:
        """The receipts that are awaited come behind other data, so they say nothing of the way out."""
        self._untimed_up_to = self._number

    def on_receipt(self, number: int, now: float) -> None:
        chunk = None
        while self._unanswered and self._unanswered[0].number <= number:
            chunk = self._unanswered.popleft()
        if chunk is None:
            return
        # If the chunk before was still crossing, this one began when that ended.
        seconds = now - max(chunk.time + self.empty_round_trip, self._answered_at)
        self._answered_at = now
        if chunk.bits >= _SMALLEST and chunk.modelled_rate > 0 and chunk.number > self._untimed_up_to:
            self._bits = _MEMORY * self._bits + chunk.bits
            self._seconds = _MEMORY * self._seconds + max(seconds, _SHORTEST_CROSSING)
            self._modelled_seconds = _MEMORY * self._modelled_seconds + chunk.bits / chunk.modelled_rate
            self.rate = self._bits / self._seconds
            self.scale = min(max(self._modelled_seconds / self._seconds, _LEAST_SCALE), _MOST_SCALE)

    def oldest_unanswered_age(self, now: float) -> float:
        """For how many seconds the oldest chunk has been on its way."""
        return now - self._unanswered[0].time if self._unanswered else 0.0

    def forget_unanswered(self) -> None:
        self._unanswered.clear()
