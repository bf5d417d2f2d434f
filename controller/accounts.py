"""Takes the devices' ledgers and entries into the run's record, each entry once."""

import math

from msgspec.structs import astuple

from edgeloop.protocol.messages import Arrived, Ended, Notice, Status
from edgeloop.results.recorder import Recorder
from edgeloop.tasks.task import Ledger

_QUIET_SLOTS = 100  # between events about one device's failed tasks; the task records have them all


class Accounts:
    def __init__(self, recorder: Recorder) -> None:
        count = len(recorder.manifest.devices)
        self.entries_seen = [0] * count
        self._recorder = recorder
        self._failure_told_at: dict[int, int] = {}
        self._ledger_ids: dict[int, int] = {}
        self._closed: dict[int, Ledger] = {}  # what a device had counted when it lost its journal

    def restarted(self, index: int) -> None:
        self.entries_seen[index] = 0

    def add(self, index: int, status: Status, slot: int) -> None:
        recorder = self._recorder
        name, ledgers = recorder.manifest.devices[index], recorder.statistics.ledgers
        if self._ledger_ids.setdefault(index, status.ledger_id) != status.ledger_id:
            self._ledger_ids[index], old = status.ledger_id, ledgers[index]
            if old.pending:
                recorder.add_event(slot, f"{name} came back without its journal: {old.pending} tasks failed", "warning")
            old.failed, old.pending = old.failed + old.pending, 0
            self._closed[index] = old
        ledgers[index] = status.ledger
        if index in self._closed:
            ledgers[index] = Ledger(*map(sum, zip(astuple(status.ledger), astuple(self._closed[index]), strict=True)))

        fresh = status.entries[max(self.entries_seen[index] - status.first_entry, 0) :]
        if not fresh:
            return
        self.entries_seen[index] = status.first_entry + len(status.entries)
        recorder.add_arrivals(index, [(entry.slot, entry.bits) for entry in fresh if isinstance(entry, Arrived)])
        for entry in fresh:
            if isinstance(entry, Notice):
                recorder.add_event(slot, f"{name}: {entry.text}", "warning")
            elif isinstance(entry, Ended):
                recorder.add_task(index, entry.task)
                task = entry.task
                if task.error is not None and slot - self._failure_told_at.get(index, -math.inf) >= _QUIET_SLOTS:
                    self._failure_told_at[index] = slot
                    recorder.add_event(slot, f"{name}: a task of '{task.workload}' failed: {task.error}")
