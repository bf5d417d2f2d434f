"""Where a device is. Positions are [x, y] in metres, and each model yields them by blocks of slots, without end."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from edgeloop.model.streams import BLOCK
from edgeloop.model.types import Floats


def _slot_starts(first_slot: int, slot: float) -> Floats:
    """The times of one block."""
    return np.arange(first_slot, first_slot + BLOCK, dtype=np.float64) * slot


class Area(NamedTuple):
    """A rectangle, by two opposite corners."""

    lowest: Floats
    highest: Floats

    def random_point(self, random: Generator) -> Floats:
        return random.uniform(self.lowest, self.highest)


@dataclass(frozen=True, eq=False)
class Track:
    """Straight lines from point to point. With one point, a device stands still."""

    times: Floats  # s, ascending
    points: Floats  # by [time, axis]
    repeats: bool = False  # otherwise it stays at the last point

    @classmethod
    def standing(cls, point: Floats) -> Self:
        return cls(times=np.zeros(1), points=point[np.newaxis])

    @classmethod
    def through(cls, points: Floats, speed: float, pause: float, repeats: bool) -> Self:
        """It pauses at each point after the first. To repeat, it goes back to that."""
        if repeats:
            points = np.vstack([points, points[:1]])
        legs = np.linalg.norm(np.diff(points, axis=0), axis=1) / speed
        moves_and_pauses = np.column_stack([legs, np.full(len(legs), pause)]).ravel()
        times = np.append(0.0, moves_and_pauses.cumsum())
        return cls(times=times, points=np.vstack([points[:1], points[1:].repeat(2, axis=0)]), repeats=repeats)

    @property
    def moves(self) -> bool:
        return bool(self.times[-1] > 0)

    def at(self, times: Floats) -> Floats:
        if self.repeats and self.moves:
            times = times % self.times[-1]
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.points.T])

    def blocks(self, random: Generator, slot: float) -> Iterator[Floats]:
        for start in count(0, BLOCK):
            yield self.at(_slot_starts(start, slot))


@dataclass(frozen=True, eq=False)
class Wander:
    """The random waypoint model: it goes straight to a random point of the area, pauses, and picks the next."""

    start: Floats
    area: Area
    speed: float  # m/s
    pause: float  # s

    moves = True

    def blocks(self, random: Generator, slot: float) -> Iterator[Floats]:
        times = [0.0]
        points = [self.start]
        for start in count(0, BLOCK):
            slot_starts = _slot_starts(start, slot)
            while times[-1] < slot_starts[-1]:
                goal = self.area.random_point(random)
                # A leg takes a slot at least, or a tiny area would need no end of them.
                arrival = times[-1] + max(float(np.linalg.norm(goal - points[-1])) / self.speed, slot)
                times += [arrival, arrival + self.pause]
                points += [goal, goal]
            yield Track(times=np.array(times), points=np.array(points)).at(slot_starts)
            # The last leg and its pause reach into the next block.
            del times[:-3]
            del points[:-3]


Movement = Track | Wander
