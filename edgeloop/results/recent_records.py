"""Keeps a resumed run from recording a task twice.

A device repeats an arrival or an ending until a decision acknowledges it. A controller may be killed after it has
recorded one and before the device has heard so, and the next controller is then sent it as if it were new.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable

from edgeloop.model.task_fields import TaskRecord
from edgeloop.results.run import Run

# How far back a repeat is looked for. Each is about 20,000 tasks, far more than go unacknowledged.
_RECENT_TASK_BYTES = 8 * 2**20
_RECENT_ARRIVALS = 20_000


class RecentRecords:
    """The last arrivals and ended tasks of a `run`, if there is one. Each stands for a single repeat."""

    def __init__(self, run: Run | None = None) -> None:
        self._by_device: dict[int, Counter[Hashable]] = defaultdict(Counter)
        if run is None:
            return
        for time, device, bits in run.task_arrivals[-_RECENT_ARRIVALS:].tolist():
            self._by_device[int(device)][time, bits] += 1
        for task in run.each_task(start=max(run.task_bytes() - _RECENT_TASK_BYTES, 0)):
            self._by_device[run.device_indices[task.device]][_fields_of(task)] += 1

    def take_arrival(self, device: int, time: float, bits: int) -> bool:
        """Whether it has been recorded already."""
        return device in self._by_device and self._take(device, (time, bits))

    def take_task(self, device: int, task: TaskRecord) -> bool:
        """Whether it has been recorded already."""
        return device in self._by_device and self._take(device, _fields_of(task))

    def forget(self, device: int) -> None:
        """It has sent something new, so its repeats are over."""
        self._by_device.pop(device, None)

    def _take(self, device: int, record: Hashable) -> bool:
        records = self._by_device[device]
        records[record] -= 1
        return records[record] >= 0


def _fields_of(task: TaskRecord) -> Hashable:
    """Without the device, which a stored task has besides."""
    return tuple(getattr(task, name) for name in TaskRecord.__struct_fields__)
