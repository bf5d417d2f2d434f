"""Queues of whole tasks, served on credit. The simulator and the agents share them.

A task counts in a backlog at its full size until its credit covers it. An empty queue banks nothing.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from edgeloop.tasks.task import Task

_COVERED = 1 - 1e-9  # credit that falls short by rounding alone is enough


class Piece(NamedTuple):
    """The bytes of a task's input that one slot's credit lets cross."""

    task: Task
    start: int
    end: int
    last: bool


class DeviceQueue:
    """The CPU and the radio each work on the oldest task that they can take.

    With nothing else waiting, both work on the same task and the first to finish has it. So a task is never
    stuck with the one that the policy has stopped feeding.
    """

    def __init__(self) -> None:
        self.backlog = 0  # bits
        self._cycles = 0.0
        self._anywhere: deque[Task] = deque()
        self._here_only: deque[Task] = deque()
        self._there_only: deque[Task] = deque()
        self._on_cpu: Task | None = None
        self._on_air: Task | None = None
        self._cpu_progress = 0.0  # parts of a whole task
        self._air_progress = 0.0

    def __len__(self) -> int:
        in_hand = {self._on_cpu, self._on_air} - {None}
        return len(self._anywhere) + len(self._here_only) + len(self._there_only) + len(in_hand)

    def cycles_per_bit(self, if_empty: float) -> float:
        return max(self._cycles / self.backlog, 1e-6) if self.backlog else if_empty

    def add(self, task: Task, first: bool = False) -> None:
        lane = self._lane(task)
        lane.appendleft(task) if first else lane.append(task)
        self.backlog += task.bits
        self._cycles += task.cycles

    def remove(self, task: Task) -> None:
        if task is not self._on_cpu and task is not self._on_air:
            self._lane(task).remove(task)
        if task is self._on_cpu:
            self._on_cpu = None
        if task is self._on_air:
            self._on_air = None
        self.backlog -= task.bits
        self._cycles = self._cycles - task.cycles if self.backlog else 0.0

    def compute(self, cycles: float) -> tuple[list[Task], float]:
        """Spend CPU credit. Returns the tasks that it now covers, and the cycles used."""
        done, left = [], cycles
        while left > 0:
            if self._on_cpu is None or (self._on_cpu is self._on_air and self._cpu_progress <= self._air_progress):
                if waiting := self._oldest(self._here_only):
                    self._on_cpu, self._cpu_progress = waiting, 0.0
                elif self._on_cpu is None and self._on_air is not None and self._on_air.runs_here:
                    self._on_cpu, self._cpu_progress = self._on_air, 0.0
            if (task := self._on_cpu) is None:
                break
            spent = min(left, (1 - self._cpu_progress) * task.cycles)
            self._cpu_progress += spent / task.cycles
            left -= spent
            if self._cpu_progress >= _COVERED:
                self.remove(task)
                done.append(task)
        return done, cycles - left

    def transmit(self, bits: float) -> tuple[list[Piece], float]:
        """Spend radio credit. Returns the pieces that it covers, and the bits used."""
        pieces, left = [], bits
        while left > 0:
            if self._on_air is None or (self._on_air is self._on_cpu and self._air_progress < self._cpu_progress):
                if waiting := self._oldest(self._there_only):
                    self._on_air, self._air_progress = waiting, 0.0
                elif self._on_air is None and self._on_cpu is not None and self._on_cpu.runs_there:
                    self._on_air, self._air_progress = self._on_cpu, 0.0
            if (task := self._on_air) is None:
                break
            start = int(self._air_progress * task.size)
            spent = min(left, (1 - self._air_progress) * task.bits)
            self._air_progress += spent / task.bits
            left -= spent
            if self._air_progress >= _COVERED:
                self.remove(task)
                pieces.append(Piece(task, start, task.size, True))
            elif (end := int(self._air_progress * task.size)) > start:
                pieces.append(Piece(task, start, end, False))
        return pieces, bits - left

    def abandon_transfer(self) -> None:
        """The link is gone: the task that was crossing goes back to the head of the queue."""
        task, self._on_air = self._on_air, None
        if task is not None and task is not self._on_cpu:
            self._lane(task).appendleft(task)

    def drain(self) -> list[Task]:
        """Take every task out, oldest first."""
        in_hand = {task for task in (self._on_cpu, self._on_air) if task is not None}
        tasks = [*in_hand, *self._anywhere, *self._here_only, *self._there_only]
        for task in tasks:
            self.remove(task)
        return sorted(tasks, key=lambda task: task.arrival_slot)

    def _lane(self, task: Task) -> deque[Task]:
        if task.runs_here and task.runs_there:
            return self._anywhere
        return self._here_only if task.runs_here else self._there_only

    def _oldest(self, own: deque[Task]) -> Task | None:
        if own and not (self._anywhere and self._anywhere[0].arrival_slot < own[0].arrival_slot):
            return own.popleft()
        return self._anywhere.popleft() if self._anywhere else None


class ServerQueue:
    """One device's tasks at the server, first in, first out."""

    def __init__(self) -> None:
        self.backlog = 0  # bits
        self._tasks: deque[Task] = deque()
        self._credit = 0.0

    def __iter__(self) -> Iterator[Task]:
        return iter(self._tasks)

    def add(self, task: Task) -> None:
        self._tasks.append(task)
        self.backlog += task.bits

    def remove(self, task: Task) -> None:
        if task is self._tasks[0]:
            self._credit = 0.0
        self._tasks.remove(task)
        self.backlog -= task.bits

    def serve(self, bits: float) -> tuple[list[Task], float]:
        """Spend credit. Returns the tasks that it now covers, and the bits used."""
        done, left = [], bits
        while self._tasks and left > 0:
            task = self._tasks[0]
            spent = min(left, task.bits - self._credit)
            self._credit += spent
            left -= spent
            if self._credit >= _COVERED * task.bits:
                self.remove(task)
                done.append(task)
        return done, bits - left
