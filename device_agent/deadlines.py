"""Which of a device's tasks have passed their deadlines, wherever they are."""

import heapq
import math

from edgeloop.model.device import Device
from edgeloop.model.urgency import Urgency
from edgeloop.tasks.engine.cpu import INSTANT
from edgeloop.tasks.task import Task

_SPARE_ENTRIES = 1000  # of tasks that have ended, which the heap may hold beyond as many as are pending


class Deadlines:
    """Times are those of the task engine."""

    def __init__(self) -> None:
        self.device: Device | None = None  # whose scenario gives tasks their deadlines and priorities
        self.overdue: set[int] = set()
        self._due_at: dict[int, float] = {}  # by the id of each task that may yet be on time
        self._heap: list[tuple[float, int]] = []

    @property
    def next_due(self) -> float:
        """No task passes its deadline before this."""
        return self._heap[0][0] if self._heap else math.inf

    def watch(self, task: Task, arrived_at: float) -> Urgency:
        """Returns the task's own deadline and priority, or else the scenario's."""
        urgency = Urgency(deadline=task.deadline, priority=task.priority)
        if self.device is not None:
            urgency = urgency.or_else(self.device.urgency_of(task.workload))
        if urgency.deadline is not None:
            self._due_at[task.id] = arrived_at + urgency.deadline
            heapq.heappush(self._heap, (self._due_at[task.id], task.id))
        return urgency

    def forget(self, task_id: int) -> None:
        self.overdue.discard(task_id)
        self._due_at.pop(task_id, None)
        if len(self._heap) > 2 * len(self._due_at) + _SPARE_ENTRIES:
            self._heap = sorted((due_at, pending) for pending, due_at in self._due_at.items())

    def take_passed(self, now: float) -> list[int]:
        """Those that have become `overdue` since the last call."""
        passed = []
        while self._heap and self._heap[0][0] <= now + INSTANT:
            due_at, task_id = heapq.heappop(self._heap)
            if self._due_at.get(task_id) == due_at:
                del self._due_at[task_id]
                passed.append(task_id)
        self.overdue.update(passed)
        return passed

    def stop(self) -> None:
        """The run is over. A task that it leaves pending does not become overdue by that."""
        self._due_at.clear()
        self._heap.clear()

    def clear(self) -> None:
        self.stop()
        self.overdue.clear()
