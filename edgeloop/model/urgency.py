"""Deadlines and priorities, and what the queues make of them."""

from typing import Annotated

from msgspec import Meta

from edgeloop import limits
from edgeloop.model.types import Amount, Value

Deadline = Annotated[float, Meta(ge=limits.SHORTEST_DEADLINE, le=limits.LONGEST_DEADLINE)]
Priority = Annotated[int, Meta(ge=0, le=limits.PRIORITY)]


class Urgency(Value, frozen=True, tag="Urgency"):
    """What a task, a workload or a device group asks for. None leaves it to the next of those."""

    deadline: Deadline | None = None  # s, from the task's arrival until its result is back
    priority: Priority | None = None  # a higher one goes first

    def or_else(self, fallback: "Urgency") -> "Urgency":
        return Urgency(
            deadline=fallback.deadline if self.deadline is None else self.deadline,
            priority=fallback.priority if self.priority is None else self.priority,
        )


class Queueing(Value, frozen=True, tag="Queueing"):
    """How all queues of a run treat deadlines and time."""

    drops_late: bool = False  # a task ends at its deadline, wherever it is
    by_deadline: bool = False  # within a priority the earliest deadline goes first, and not the earliest arrival
    time_step: Amount = 0.0  # s: the slot, if tasks start and end only between slots. 0 is continuous time


NO_URGENCY = Urgency()
PLAIN_QUEUEING = Queueing()
