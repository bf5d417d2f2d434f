"""Takes the devices' task counts and events into the run's record, each event once."""

import math

from edgeloop.model.task_fields import TaskRecord
from edgeloop.protocol.messages import Arrived, DeviceEvent, Ended, Notice, Status
from edgeloop.results.recorder import Recorder

_QUIET_SLOTS = 100  # between events about one device's failed tasks; the task records have them all


class TaskLog:
    """A device numbers its events, and repeats them until a decision tells it `events_seen`."""

    def __init__(self, recorder: Recorder) -> None:
        self.events_seen = [0] * len(recorder.manifest.devices)
        self._recorder = recorder
        self._names = recorder.manifest.devices
        self._failure_logged_in: dict[int, int] = {}  # slot, by device
        self._started: set[int] = set()  # the devices that have had an agent

    def on_restart(self, index: int) -> None:
        """A restarted agent numbers its events from 0 again, and has lost those that it had not sent."""
        if index in self._started:
            self._recorder.statistics.tallies.records_keep_up = False
        self._started.add(index)
        self.events_seen[index] = 0

    def add(self, index: int, status: Status, slot: int) -> None:
        recorder = self._recorder
        name = self._names[index]
        seen = self.events_seen[index]
        lost = recorder.statistics.note_ledger(index, status.ledger_id, status.ledger, status.oldest_age)
        if lost:
            recorder.add_event(slot, f"{name} came back without its journal: {lost} tasks failed", "warning")
        if 0 < seen < status.first_event:
            text = f"{name} had more to tell than its reports could carry, so some tasks have no record of their own"
            recorder.statistics.warn(text)
            recorder.statistics.tallies.records_keep_up = False

        new_events = status.events[max(seen - status.first_event, 0) :]
        if not new_events:
            return
        self.events_seen[index] = status.first_event + len(status.events)
        new_events = [event for event in new_events if not self._was_recorded_before_resume(index, event)]
        if any(isinstance(event, Arrived | Ended) for event in new_events):
            recorder.before_resume.forget(index)
        arrivals = [event for event in new_events if isinstance(event, Arrived)]
        recorder.statistics.recorded(index).submitted += len(arrivals)
        recorder.add_arrivals(
            times=[_time_of(arrival) for arrival in arrivals],
            devices=[index] * len(arrivals),
            bits=[arrival.bits for arrival in arrivals],
        )
        for event in new_events:
            if isinstance(event, Notice):
                recorder.add_event(slot, f"{name}: {event.text}", "warning")
            elif isinstance(event, Ended):
                self._add_task(index, event.task, slot)

    def _was_recorded_before_resume(self, index: int, event: DeviceEvent) -> bool:
        recent = self._recorder.before_resume
        if isinstance(event, Arrived):
            return recent.take_arrival(index, _time_of(event), event.bits)
        return isinstance(event, Ended) and recent.take_task(index, event.task)

    def _add_task(self, index: int, task: TaskRecord, slot: int) -> None:
        self._recorder.add_task(index, task)
        if task.error is not None and slot - self._failure_logged_in.get(index, -math.inf) >= _QUIET_SLOTS:
            self._failure_logged_in[index] = slot
            self._recorder.add_event(slot, f"{self._names[index]}: a task of '{task.workload}' failed: {task.error}")


def _time_of(arrival: Arrived) -> float:
    """In slots from the run's start."""
    return arrival.slot + arrival.instant
