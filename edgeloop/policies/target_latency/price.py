"""Step 1: the price μ of a missed deadline, learnt by dual ascent, and the margins that follow from it."""

import math

from edgeloop.model.equation import equation
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.policies.target_latency.records import Device, Problem

_MOST_GUARD = 0.025  # of a deadline: a fixed time must not use up a short one


@equation
def learn_price(problem: Problem, device: Device, typical: SeenTask, on_time: int, missed: int) -> None:
    """The counts are of the whole run. They fall if an agent comes back without its journal."""
    tuning = problem.tuning
    new_misses = max(missed - device.missed, 0)
    ended = new_misses + max(on_time - device.on_time, 0)
    device.on_time = on_time
    device.missed = missed

    least_debt = (tuning.least_log_price - tuning.first_log_price) / tuning.step
    most_debt = (tuning.most_log_price - tuning.first_log_price) / tuning.step
    debt = device.debt + new_misses - tuning.aim * problem.allowed_misses * ended
    device.out_of_reach |= debt > most_debt
    device.debt = min(max(debt, least_debt), most_debt)

    relative_price = math.exp(tuning.first_log_price + tuning.step * device.debt)
    device.miss_price = relative_price * device.task_energy
    fear = math.log1p(relative_price)
    device.caution = tuning.caution + tuning.caution_gain * fear
    blind_part = min(problem.system.slot / typical.deadline, 1.0)
    device.haste = 1 + (tuning.haste + tuning.slot_haste * blind_part) * fear


@equation
def deadline_of(device: Device, task: SeenTask) -> float:
    return task.deadline if task.deadline < math.inf else device.lenient_deadline


@equation
def planned_time(problem: Problem, device: Device, task: SeenTask) -> float:
    """The seconds from now within which the task is planned to be back. A task that is behind keeps part of the margin."""
    deadline = deadline_of(device, task)
    guarded = deadline - min(problem.tuning.guard, _MOST_GUARD * deadline)
    return max(guarded / device.haste - task.age, problem.tuning.a * 0.5 * (guarded - task.age))
