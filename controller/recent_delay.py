"""The delay that monitors show: that of the last two seconds or so."""

from collections import deque
from typing import NamedTuple

from edgeloop.results.statistics import littles_delay

_POINTS = 8  # of about a quarter of a second each. The delay is taken over this many, as arrivals come in bursts
_LEAST_BACKLOG = 1.0  # bits: less is what rounding leaves of an empty queue


class _Totals(NamedTuple):
    """Over all devices and the slots of one point."""

    backlog: float
    arrived: float


class RecentDelay:
    """Little's law, while work arrives.

    That law says nothing of work that waits while none arrives. All of it has then waited since the last arrival at
    least, so that time is the delay.
    """

    def __init__(self, slot_length: float) -> None:
        self._slot_length = slot_length
        self._recent: deque[_Totals] = deque(maxlen=_POINTS)
        self._slots_without_arrivals = 0

    def add(self, backlog: float, arrived: float, slots: int) -> float:
        """Take a point: the mean backlog and the mean arrivals of that many slots, in bits. Returns seconds."""
        self._recent.append(_Totals(backlog=backlog * slots, arrived=arrived * slots))
        self._slots_without_arrivals = 0 if arrived > 0 else self._slots_without_arrivals + slots
        recent_arrivals = sum(totals.arrived for totals in self._recent)
        if recent_arrivals == 0 and backlog >= _LEAST_BACKLOG:
            return self._slots_without_arrivals * self._slot_length
        recent_backlog = sum(totals.backlog for totals in self._recent)
        return littles_delay(recent_backlog, recent_arrivals, self._slot_length)
