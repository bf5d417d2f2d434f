"""A task, and the accounts that are kept of tasks."""

from dataclasses import dataclass
from operator import add
from typing import Literal

from msgspec import Struct
from msgspec.structs import astuple

from edgeloop.model.types import Amount, Count, Name, Text

Outcome = Literal["completed_local", "completed_remote", "failed"]


@dataclass(slots=True, eq=False)
class Task:
    workload: str
    size: int  # bytes of input
    seed: int = 0  # makes the input, if there is no payload
    payload: bytes | None = None  # an application's input
    id: int = 0  # unique to a device, across restarts
    arrival_slot: int = 0
    arrival_time: float = 0.0
    cycles: float = 0.0
    runs_here: bool = True
    runs_there: bool = True
    withdrawn: bool = False  # nobody wants its result, so a worker need not start it

    @property
    def bits(self) -> int:
        """An empty input counts as one byte, or no policy would ever see it."""
        return 8 * max(self.size, 1)


class TaskRecord(Struct, frozen=True):
    """How one task ended."""

    workload: Name
    size_bytes: Count
    seed: Count  # of a synthetic input; 0 for an application's
    arrival_slot: Count
    outcome: Outcome
    latency_s: Amount
    execution_s: Amount | None = None  # None in the simulator, which runs nothing
    checksum: Count | None = None  # CRC-32 of the result
    error: Text | None = None


class Ledger(Struct):
    """One device's counts over a run. A refused task was never submitted."""

    submitted: Count = 0
    completed_local: Count = 0
    completed_remote: Count = 0
    failed: Count = 0
    pending: Count = 0  # counted from the tasks in hand, not from the other counts
    refused: Count = 0

    def __add__(self, other: "Ledger") -> "Ledger":
        return Ledger(*map(add, astuple(self), astuple(other)))

    def count(self, outcome: Outcome) -> None:
        setattr(self, outcome, getattr(self, outcome) + 1)
