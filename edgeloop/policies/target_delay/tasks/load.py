"""Learns how often a device's tasks come, how large they are and what they cost, from bits alone."""

import math

from edgeloop.model.equation import equation
from edgeloop.policies.target_delay.tasks import tuning
from edgeloop.policies.target_delay.tasks.records import TaskDevice


@equation
def track_load(device: TaskDevice, backlog: float, server_backlog: float, arrived: float) -> None:
    """Take in a slot's backlogs and arrivals. Unreported arrivals are the least that explain the backlogs."""
    if not 0 <= arrived < math.inf:
        arrived = max(backlog + server_backlog - device.backlog - device.server_backlog, backlog - device.backlog, 0.0)
    if device.task_bits == 0:  # work that was there before the policy counts as having just arrived
        arrived = max(arrived, backlog + server_backlog)

    has_departure = backlog < device.backlog + arrived
    device.slots_without_departure = 0 if has_departure or backlog == 0 else device.slots_without_departure + 1
    if arrived > 0 or device.task_bits > 0:
        _track_arrivals(device, arrived)
    device.arrived = arrived
    device.backlog = backlog
    device.server_backlog = server_backlog

    window = tuning.SHORT_MEMORY * device.horizon
    device.mean_backlog += (backlog - device.mean_backlog) / window
    device.mean_server_backlog += (server_backlog - device.mean_server_backlog) / window


@equation
def _track_arrivals(device: TaskDevice, arrived: float) -> None:
    """For Poisson or sparse arrivals, the size of a task is the variance of A over its mean.

    The variance is taken from the jumps between slots, so that a change of rate does not count. A steady stream
    has no jumps, and there the least arrival is the guess.
    """
    decay = 1 - 1 / (tuning.LONG_MEMORY * device.horizon)
    is_first = device.task_bits == 0
    jump = arrived - device.arrived
    device.slots_seen = decay * device.slots_seen + 1
    device.arrived_sum = decay * device.arrived_sum + arrived
    device.jump_squares = decay * device.jump_squares + jump * jump
    if arrived > 0:
        device.least_arrival = arrived if is_first else min(arrived, device.least_arrival / decay)
        jump_to_come = arrived * arrived / device.slots_seen  # back to 0, which matters only for the first tasks
        variance_sum = (device.jump_squares + jump_to_come) / 2
        device.task_bits = max(variance_sum / device.arrived_sum, device.least_arrival)


@equation
def tracked_scale(device: TaskDevice, scale: float, observed_scale: float) -> float:
    """One step of the running mean of what tasks cost, over what the scenario says."""
    return scale + (observed_scale - scale) / (tuning.SHORT_MEMORY * device.horizon)


@equation
def arrivals_per_slot(device: TaskDevice) -> float:
    """λτ, in tasks. A first task is not taken for one in every slot."""
    if device.task_bits == 0:
        return tuning.LEAST_TASKS
    mean_bits = device.arrived_sum / max(device.slots_seen, device.horizon)
    return max(mean_bits / device.task_bits, tuning.LEAST_TASKS)


@equation
def task_bits(device: TaskDevice) -> float:
    """b. Until a task has come, the plan is for an empty one, so that nothing is held back for its cost."""
    return max(device.task_bits, 1.0)


@equation
def in_tasks(device: TaskDevice, bits: float) -> float:
    """How many typical tasks that is."""
    return bits / device.task_bits if device.task_bits > 0 else 0.0


@equation
def expected_tasks(device: TaskDevice, backlog: float, mean_backlog: float, slot: float) -> float:
    """The mean length of a queue over the coming slot. It forgets its present length in about a target."""
    present_part = device.target / (device.target + slot)
    return in_tasks(device, present_part * backlog + (1 - present_part) * mean_backlog)
