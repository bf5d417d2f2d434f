"""A task, and the counts that are kept of tasks."""

from dataclasses import dataclass

from msgspec import Struct

from edgeloop.model.task_fields import Outcome
from edgeloop.model.types import Count


@dataclass(slots=True, eq=False)
class Task:
    """One piece of work, from its arrival until it ends."""

    workload: str
    size: int  # bytes of input
    seed: int = 0  # makes the input, if there is no payload
    payload: bytes | None = None  # an application's input
    id: int = 0  # unique to a device, across restarts
    arrival_slot: int = 0
    arrival_instant: float = 0.0  # how far into that slot, from 0 to 1
    arrival_time: float | None = None  # on the agent's clock; None if it came before the agent's last start
    deadline: float | None = None  # s, that an application or a trace gave it in place of the scenario's
    priority: int | None = None  # likewise
    application: str = ""  # the name under which it can be recovered
    withdrawn: bool = False  # nobody wants its result, so a worker need not start it
    skipped: bool = False  # and no worker did, so no result will come
    cycles: float | None = None  # on the device, that a trace gave it in place of its workload's

    @property
    def bits(self) -> int:
        """An empty input counts as one byte, or no policy would ever see it."""
        return 8 * max(self.size, 1)


class Ledger(Struct):
    """One device's counts over a run. A refused task was never submitted."""

    submitted: Count = 0
    completed_local: Count = 0
    completed_remote: Count = 0
    failed: Count = 0
    pending: Count = 0  # counted from the tasks in hand, not from the other counts
    refused: Count = 0
    dropped: Count = 0  # among the failed

    # Of the tasks with a deadline
    on_time: Count = 0
    missed: Count = 0  # they have ended: late, dropped or failed
    overdue: Count = 0  # among the pending

    @property
    def share_on_time(self) -> float | None:
        """None until a task has met or passed a deadline."""
        judged = self.on_time + self.missed + self.overdue
        return self.on_time / judged if judged else None

    def __add__(self, other: "Ledger") -> "Ledger":
        return Ledger(**{name: getattr(self, name) + getattr(other, name) for name in self.__struct_fields__})

    def count(self, outcome: Outcome, dropped: bool, on_time: bool | None) -> None:
        """One more task has ended that way. `on_time` is None if it had no deadline."""
        setattr(self, outcome, getattr(self, outcome) + 1)
        self.dropped += dropped
        if on_time is not None:
            self.on_time += on_time
            self.missed += not on_time
