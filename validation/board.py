"""A stand-in board: cores that share a clock, and a meter. It has no sockets, and is told the time."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class BoardSpec:
    """What a board can do, and what it draws."""

    watts: dict[float, tuple[float, ...]]  # for each clock in Hz, ascending: with 0, 1, 2, … cores busy

    @property
    def clocks(self) -> list[float]:
        return list(self.watts)

    @property
    def cores(self) -> int:
        return len(self.watts[self.clocks[0]]) - 1

    @property
    def idle_watts(self) -> float:
        """At the lowest clock. Energy above idle is counted from this."""
        return self.watts[self.clocks[0]][0]

    @property
    def capacity(self) -> float:
        """Cycles per second, with every core at the top clock."""
        return self.cores * self.clocks[-1]


class Reading(NamedTuple):
    """What a board did over a stretch of time."""

    joules_above_idle: float
    cycles: float
    jobs: int  # that started


class _Stretch(NamedTuple):
    """A time in which neither the clock nor the number of busy cores changed."""

    start: float
    end: float
    clock: float
    busy_cores: int


class Board:
    """Runs jobs at the clock in force. More jobs than cores share the cores equally, as under Linux."""

    def __init__(self, spec: BoardSpec, now: float) -> None:
        self.spec = spec
        self._clock = spec.clocks[-1]
        self._now = now
        self._cycles_left: dict[Hashable, float] = {}
        self._cpu_seconds: dict[Hashable, float] = {}
        self._finished: dict[Hashable, float] = {}
        self._history: list[_Stretch] = []
        self._start_times: list[float] = []

    def set_clock(self, clock: float, now: float) -> None:
        self.advance(now)
        self._clock = clock

    def start(self, job: Hashable, cycles: float, now: float) -> None:
        self.advance(now)
        self._cycles_left[job] = cycles
        self._cpu_seconds[job] = 0.0
        self._start_times.append(now)

    def next_finish(self) -> float:
        """When a job will end, if nothing changes before then."""
        if not self._cycles_left:
            return math.inf
        return self._now + min(self._cycles_left.values()) / (self._clock * self._core_share())

    def take_finished(self) -> dict[Hashable, float]:
        """The jobs that have ended since the last call, each with its seconds on a core."""
        finished = self._finished
        self._finished = {}
        return finished

    def advance(self, now: float) -> None:
        """Run until `now`. A job ends at its own time, however late this is called."""
        while (finish := self.next_finish()) <= now:
            first = min(self._cycles_left, key=self._cycles_left.__getitem__)
            self._run_until(finish)
            del self._cycles_left[first]
            self._finished[first] = self._cpu_seconds.pop(first)
        self._run_until(now)

    def meter(self, start: float, end: float) -> Reading:
        """Integrate what ran between two times that have passed."""
        joules = 0.0
        cycles = 0.0
        for stretch in self._history:
            seconds = max(min(stretch.end, end) - max(stretch.start, start), 0.0)
            watts = self.spec.watts[stretch.clock][stretch.busy_cores]
            joules += (watts - self.spec.idle_watts) * seconds
            cycles += stretch.busy_cores * stretch.clock * seconds
        jobs = sum(start <= time < end for time in self._start_times)
        return Reading(joules_above_idle=joules, cycles=cycles, jobs=jobs)

    def _busy_cores(self) -> int:
        return min(len(self._cycles_left), self.spec.cores)

    def _core_share(self) -> float:
        return self._busy_cores() / len(self._cycles_left)

    def _run_until(self, end: float) -> None:
        for job in self._cycles_left:
            seconds = (end - self._now) * self._core_share()
            self._cycles_left[job] -= seconds * self._clock
            self._cpu_seconds[job] += seconds
        self._history.append(_Stretch(start=self._now, end=end, clock=self._clock, busy_cores=self._busy_cores()))
        self._now = end
