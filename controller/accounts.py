"""Takes the devices' ledgers and entries into the run's record, each entry once."""

import math

from edgeloop.protocol.messages import Arrived, Ended, Notice, Status
from edgeloop.results.recorder import Recorder

_QUIET_SLOTS = 100  # between events about one device's failed tasks; the task records have them all


class Accounts:
    def __init__(self, recorder: Recorder) -> None:
        count = len(recorder.manifest.devices)
        self.entries_seen = [0] * count
        self._recorder = recorder
        self._failure_told_at: dict[int, int] = {}

    def restarted(self, index: int) -> None:
        self.entries_seen[index] = 0

    def add(self, index: int, status: Status, slot: int) -> None:
        recorder = self._recorder
        name = recorder.manifest.devices[index]
        if lost := recorder.statistics.note_ledger(index, status.ledger_id, status.ledger):
            recorder.add_event(slot, f"{name} came back without its journal: {lost} tasks failed", "warning")
        if 0 < self.entries_seen[index] < status.first_entry:
            text = f"{name} had more to tell than its reports could carry, so some tasks have no record of their own"
            recorder.statistics.warn(text)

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
