"""`tallies.json`: what the rows do not hold. It is saved at each checkpoint, for a run that is killed or resumed."""

from enum import Enum, auto
from typing import Any, Self

from msgspec import field
from msgspec.structs import replace

from edgeloop.results.latencies import LatencyTallies
from edgeloop.tasks.task import Ledger

_COUNTS_OF_ENDED_TASKS = ("completed_local", "completed_remote", "failed", "dropped", "on_time", "missed")


class Counting(Enum):
    """What a summary's task counts go by."""

    REPORTED = auto()  # the ledgers
    HIGHER = auto()  # the ledgers or the records, whichever count more: a stored ledger is as old as its checkpoint
    RECORDED = auto()  # the records, so that a task is pending until it has one


class Tallies(LatencyTallies):
    """Tasks are counted twice over: by their devices, and from their records, which come up to a second later."""

    # As the devices reported them: by device, then by journal. The last is the one in use.
    ledgers: list[dict[int, Ledger]]
    dropped_messages: int = 0
    oldest_ages: dict[int, float] = field(default_factory=dict)  # s, by device: of its oldest pending task
    slots: int = 0  # that had elapsed when the tasks were counted
    finished: bool = False  # the run reached its last slot

    # As the records have them, by device. A simulation keeps none, as its ledgers are exact.
    recorded: dict[int, Ledger] = field(default_factory=dict)
    task_bytes: int | None = None  # of `tasks.jsonl`, that `recorded` and the latencies cover. The first release: None
    records_keep_up: bool = False  # each task that a ledger counts as ended has its record, or is about to get it

    # Copies of `run.json` and `scenario.toml`, without which the other files could not be read or replayed.
    manifest: Any = None
    scenario: str | None = None

    @classmethod
    def of_new_run(cls, device_count: int) -> Self:
        return cls(ledgers=[{} for _ in range(device_count)], task_bytes=0, records_keep_up=True)

    def with_no_record_counted(self) -> "Tallies":
        return Tallies(
            ledgers=self.ledgers, dropped_messages=self.dropped_messages, oldest_ages=self.oldest_ages, task_bytes=0
        )

    def totals(self, counting: Counting) -> list[Ledger]:
        """Each device's counts."""
        totals = []
        for journals in self.ledgers:
            *abandoned, total = list(journals.values()) or [Ledger()]
            for ledger in abandoned:
                total += _abandoned(ledger)
            totals.append(total)
        if counting is not Counting.REPORTED:
            for device, recorded in self.recorded.items():
                totals[device] = _in_line_with(recorded, totals[device], counting)
        return totals


def ended_count(ledger: Ledger) -> int:
    return ledger.completed_local + ledger.completed_remote + ledger.failed


def _abandoned(ledger: Ledger) -> Ledger:
    """Its pending tasks have failed. If any of its tasks had deadlines, they all count as missed."""
    missed = 0 if ledger.share_on_time is None else ledger.missed + ledger.pending
    return replace(ledger, failed=ledger.failed + ledger.pending, pending=0, missed=missed, overdue=0)


def _in_line_with(recorded: Ledger, reported: Ledger, counting: Counting) -> Ledger:
    """Both count the same tasks from the run's start, so the higher count is the later one. They are never added."""
    is_behind = ended_count(reported) < ended_count(recorded) or reported.submitted < recorded.submitted
    if counting is Counting.HIGHER and not is_behind:
        return reported
    counts = {name: getattr(recorded, name) for name in _COUNTS_OF_ENDED_TASKS}
    if counting is Counting.HIGHER:
        counts = {name: max(count, getattr(reported, name)) for name, count in counts.items()}
    ledger = replace(reported, **counts)
    ledger.submitted = max(reported.submitted, recorded.submitted, ended_count(ledger))
    ledger.pending = ledger.submitted - ended_count(ledger)
    missed_since = ledger.missed - reported.missed  # the overdue ones are the first to have done so
    ledger.overdue = min(max(reported.overdue - missed_since, 0), ledger.pending)
    return ledger
