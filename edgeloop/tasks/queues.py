"""Queues of whole tasks, served on credit. The simulator and the agents share them.

A task counts in a backlog at its full size until its credit covers it. An empty queue banks nothing.
"""

from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from edgeloop.tasks.task import Task

_COVERED = 1 - 1e-9  # credit that falls short by rounding alone is enough
_LEAST_CYCLES_PER_BIT = 1e-6  # policies divide by it

# A task has stalled if less than this part of it is covered in so many slots.
_LEAST_PROGRESS = 0.02
_REVIEW_EVERY = 32


class Piece(NamedTuple):
    """The bytes of a task's input that one slot's credit lets cross."""

    task: Task
    start: int
    end: int
    last: bool


@dataclass(slots=True)
class _Resource:
    """The CPU or the radio, and the task that it works on."""

    cost: Callable[[Task], float]  # of a whole task, in its own credit
    can_take: Callable[[Task], bool]
    own: deque[Task] = field(default_factory=deque)  # the waiting tasks that only it can take
    task: Task | None = None
    progress: float = 0.0  # the part of the task that is covered
    reviewed: tuple[Task | None, float] = None, 0.0
    stalled: bool = False

    def take(self, task: Task | None) -> None:
        self.task = task
        self.progress = 0.0
        self.stalled = False

    def review(self) -> None:
        task, progress = self.reviewed
        self.stalled = task is not None and task is self.task and self.progress - progress < _LEAST_PROGRESS
        self.reviewed = self.task, self.progress


class DeviceQueue:
    """The CPU and the radio each work on the oldest task that they can take.

    If nothing else waits, or if one of them has stalled, both work on the same task and the first to finish has it.
    So a task is never stuck with the one that the policy has stopped feeding.
    """

    def __init__(self) -> None:
        self.backlog = 0  # bits
        self._cycles = 0.0
        self._cpu = _Resource(cost=attrgetter("cycles"), can_take=attrgetter("runs_on_device"))
        self._radio = _Resource(cost=attrgetter("bits"), can_take=attrgetter("runs_on_server"))
        self._anywhere: deque[Task] = deque()
        self._nowhere: deque[Task] = deque()  # until a server with their workload comes
        self._slots = 0

    def __len__(self) -> int:
        return sum(map(len, self._groups()))

    def cycles_per_bit(self, if_empty: float) -> float:
        return max(self._cycles / self.backlog, _LEAST_CYCLES_PER_BIT) if self.backlog else if_empty

    def add(self, task: Task, first: bool = False) -> None:
        lane = self._lane(task)
        if first:
            lane.appendleft(task)
        else:
            lane.append(task)
        self.backlog += task.bits
        self._cycles += task.cycles

    def remove(self, task: Task) -> None:
        holders = [resource for resource in (self._cpu, self._radio) if resource.task is task]
        for resource in holders:
            resource.take(None)
        if not holders:
            self._lane(task).remove(task)
        self.backlog -= task.bits
        self._cycles = self._cycles - task.cycles if self.backlog else 0.0

    def compute(self, cycles: float) -> tuple[list[Task], float]:
        """Spend a slot's CPU credit. Returns the tasks that it now covers, and the cycles used."""
        self._slots += 1
        if self._slots % _REVIEW_EVERY == 0:
            self._cpu.review()
            self._radio.review()
        pieces, used = self._spend(self._cpu, self._radio, cycles)
        return [piece.task for piece in pieces if piece.last], used

    def transmit(self, bits: float) -> tuple[list[Piece], float]:
        """Spend a slot's radio credit. Returns the pieces that it covers, and the bits used."""
        return self._spend(self._radio, self._cpu, bits)

    def abandon_transfer(self) -> None:
        """The link is gone: the task that was crossing goes back to the head of the queue."""
        task = self._radio.task
        self._radio.take(None)
        if task is not None and task is not self._cpu.task:
            self._lane(task).appendleft(task)

    def drain(self) -> list[Task]:
        """Take every task out, oldest first."""
        tasks = [task for group in self._groups() for task in group]
        for task in tasks:
            self.remove(task)
        return sorted(tasks, key=lambda task: task.arrival_slot)

    def _spend(self, resource: _Resource, other: _Resource, credit: float) -> tuple[list[Piece], float]:
        pieces = []
        left = credit
        while left > 0 and (task := self._choose(resource, other)) is not None:
            start = int(resource.progress * task.size)
            cost = resource.cost(task)
            spent = min(left, (1 - resource.progress) * cost)
            resource.progress += spent / cost
            left -= spent
            if resource.progress >= _COVERED:
                self.remove(task)
                pieces.append(Piece(task=task, start=start, end=task.size, last=True))
                continue
            end = int(resource.progress * task.size)
            if end > start:
                pieces.append(Piece(task=task, start=start, end=end, last=False))
        return pieces, credit - left

    def _choose(self, resource: _Resource, other: _Resource) -> Task | None:
        trailing = resource.task is other.task and resource.progress <= other.progress
        if resource.task is None or trailing:
            can_join = other.task is not None and resource.can_take(other.task)
            waiting = None if can_join and other.stalled else self._oldest(resource.own)
            if waiting is not None:
                resource.take(waiting)
            elif resource.task is None and can_join:
                resource.take(other.task)
        return resource.task

    def _oldest(self, own: deque[Task]) -> Task | None:
        if own and not (self._anywhere and self._anywhere[0].arrival_slot < own[0].arrival_slot):
            return own.popleft()
        return self._anywhere.popleft() if self._anywhere else None

    def _lane(self, task: Task) -> deque[Task]:
        if task.runs_on_device:
            return self._anywhere if task.runs_on_server else self._cpu.own
        return self._radio.own if task.runs_on_server else self._nowhere

    def _groups(self) -> list[Collection[Task]]:
        being_served = dict.fromkeys(
            resource.task for resource in (self._cpu, self._radio) if resource.task is not None
        )
        return [being_served, self._anywhere, self._cpu.own, self._radio.own, self._nowhere]


class ServerQueue:
    """One device's tasks at the server, first in, first out."""

    def __init__(self) -> None:
        self.backlog = 0  # bits
        self._tasks: deque[Task] = deque()
        self._credit = 0.0

    def __len__(self) -> int:
        return len(self._tasks)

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
        done = []
        left = bits
        while self._tasks and left > 0:
            task = self._tasks[0]
            spent = min(left, task.bits - self._credit)
            self._credit += spent
            left -= spent
            if self._credit >= _COVERED * task.bits:
                self.remove(task)
                done.append(task)
        return done, bits - left
