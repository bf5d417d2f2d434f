"""Tells whether a run's queues were still growing at its end."""

import numpy as np

from edgeloop.model.types import Floats, Integers

_POINTS = 1024  # of the curve, however long the run
FEWEST_POINTS = 40  # ten for each quarter: with fewer, filling up from empty looks like growth
_LEAST_RISE = 1.05  # from each quarter's mean backlog to the next; less may be noise
_LEAST_UNSERVED = 0.02  # the part of the arrivals that must be piling up; less hardly flatters the power


class BacklogCurve:
    """The total backlog over a run, in bounded memory: each point is the mean over a stretch of slots."""

    def __init__(self) -> None:
        self._sums = np.zeros(_POINTS)
        self._counts = np.zeros(_POINTS)
        self._slots_per_point = 1

    def add(self, slots: Integers, backlog: Floats) -> None:
        """Take in the backlog of each of some ascending `slots`."""
        while slots[-1] >= self._slots_per_point * _POINTS:
            self._sums = _merge_pairs(self._sums)
            self._counts = _merge_pairs(self._counts)
            self._slots_per_point *= 2
        points = slots // self._slots_per_point
        self._sums += np.bincount(points, backlog, _POINTS)
        self._counts += np.bincount(points, None, _POINTS)

    def is_growing(self, slots: int, arrivals_per_slot: float) -> bool:
        """Whether each quarter of the run holds clearly more than the last, and by a real part of the arrivals."""
        recorded = np.flatnonzero(self._counts)
        if len(recorded) < FEWEST_POINTS:
            return False
        means = np.array([self._sums[part].sum() / self._counts[part].sum() for part in np.array_split(recorded, 4)])
        always_rising = (means[1:] > _LEAST_RISE * means[:-1]).all()
        unserved_per_slot = (means[-1] - means[-2]) / (slots / 4)
        return bool(always_rising and unserved_per_slot > _LEAST_UNSERVED * arrivals_per_slot)


def _merge_pairs(points: Floats) -> Floats:
    """The same curve in the first half of the points."""
    return np.pad(points.reshape(-1, 2).sum(axis=1), (0, _POINTS // 2))
