"""Joins a run's two records of whole tasks: `arrivals.bin` has every task, and `tasks.jsonl` has their workloads."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edgeloop.results.run import Run
from edgeloop.tasks.task import Task


@dataclass
class RecordedTasks:
    """The tasks that one device took on, in the order of their arrival."""

    times: list[float] = field(default_factory=list)  # in slots from the run's start; whole in the first release
    bits: list[int] = field(default_factory=list)
    workloads: list[str] = field(default_factory=list)  # empty where the record does not tell
    has_application: bool = False


class _Batch(NamedTuple):
    """What both records have of a task. Within a batch, only their order tells tasks apart."""

    device: int
    slot: int
    bits: int


class _Ended(NamedTuple):
    arrival_s: float
    waiting_s: float  # of tasks that came at one instant, the older was placed first
    workload: str


def tasks_by_device(run: Run) -> list[RecordedTasks]:
    """A task's workload is known if it completed, and all others of its batch have ended too."""
    found = [RecordedTasks() for _ in run.devices]
    places: dict[_Batch, list[int]] = defaultdict(list)  # in its device's lists
    in_time_order = np.argsort(run.task_arrivals[:, 0], kind="stable")
    for time, device, bits in run.task_arrivals[in_time_order].tolist():
        batch = _Batch(device=int(device), slot=int(time), bits=int(bits))
        tasks = found[batch.device]
        places[batch].append(len(tasks.times))
        tasks.times.append(time)
        tasks.bits.append(batch.bits)
        tasks.workloads.append("")

    ended: dict[_Batch, list[_Ended]] = defaultdict(list)
    for record in run.each_task():
        bits = Task(workload=record.workload, size=record.size_bytes).bits
        batch = _Batch(device=run.device_indices[record.device], slot=record.arrival_slot, bits=bits)
        workload = "" if record.outcome == "failed" else record.workload  # it may have failed for an unknown name
        ended[batch].append(_Ended(record.arrival_s or 0.0, record.waiting_s or 0.0, workload))
        found[batch.device].has_application |= record.seed == 0  # only synthetic tasks have a seed

    for batch, members in ended.items():
        if len(members) == len(places[batch]):
            members.sort(key=lambda task: (task.arrival_s, task.waiting_s))
            for place, task in zip(places[batch], members, strict=True):
                found[batch.device].workloads[place] = task.workload
    return found
