"""Step 1: the price μ of a missed deadline, learnt by dual ascent, and the margins that follow from it."""

import math

from edgeloop.model.equation import equation
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.types import LARGEST
from edgeloop.policies.target_latency import tuning
from edgeloop.policies.target_latency.records import Device, Problem

_LEAST_DEBT = (tuning.LEAST_LOG_PRICE - tuning.FIRST_LOG_PRICE) / tuning.STEP
_MOST_DEBT = (tuning.MOST_LOG_PRICE - tuning.FIRST_LOG_PRICE) / tuning.STEP


@equation
def learn_price(problem: Problem, device: Device, typical: SeenTask, on_time: int, missed: int) -> None:
    """The counts are of the whole run. They fall if an agent comes back without its journal."""
    new_misses = max(missed - device.missed, 0)
    ended = new_misses + max(on_time - device.on_time, 0)
    device.on_time = on_time
    device.missed = missed

    debt = device.debt + new_misses - tuning.AIM * problem.allowed_misses * ended
    device.out_of_reach |= debt > _MOST_DEBT
    device.debt = min(max(debt, _LEAST_DEBT), _MOST_DEBT)

    relative_price = math.exp(tuning.FIRST_LOG_PRICE + tuning.STEP * device.debt)
    device.miss_price = relative_price * device.task_energy if device.task_energy > 0 else LARGEST
    blind_part = min(problem.system.slot / typical.deadline, 1.0)
    device.haste = 1 + (tuning.HASTE + tuning.SLOT_HASTE * blind_part) * math.log1p(relative_price)


@equation
def deadline_of(device: Device, task: SeenTask) -> float:
    return task.deadline if task.deadline < math.inf else device.lenient_deadline


@equation
def planned_time(device: Device, task: SeenTask) -> float:
    """The seconds from now within which the task is to be back. One that is behind gets half of what it has left."""
    deadline = deadline_of(device, task)
    guarded = deadline - min(tuning.GUARD, tuning.MOST_GUARD * deadline)
    return max(guarded / device.haste - task.age, (guarded - task.age) / 2)


@equation
def may_drop(problem: Problem, task: SeenTask) -> bool:
    """Whether it would be dropped anyway if it were late."""
    return problem.drops_late and task.deadline < math.inf
