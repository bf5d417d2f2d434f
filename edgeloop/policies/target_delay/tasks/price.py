"""Learns each device's price π, by dual ascent on its delay constraint."""

import math

from edgeloop.model.equation import equation
from edgeloop.policies.target_delay.outages import least_usual_price
from edgeloop.policies.target_delay.tasks import tuning
from edgeloop.policies.target_delay.tasks.load import arrivals_per_slot
from edgeloop.policies.target_delay.tasks.records import TaskDevice

_NEAR_CEILING = 0.5  # of the highest price: from here π counts as there, so that a small dip does not matter
_NEGLIGIBLE_BITS = 1e-9


@equation
def learn_price(device: TaskDevice, outstanding: float, slot: float) -> None:
    """Take one step, ln π ← ln π + η·error. `outstanding` is the mean of the bits in the system over the last slot."""
    allowed = _allowed_bits(device, slot)
    if max(outstanding, allowed) < _NEGLIGIBLE_BITS:
        return

    # The bits that a typical bit meets, over a horizon, make one sample.
    decay = 1 - 1 / (tuning.LONG_MEMORY * device.horizon) if outstanding > 0 else 1.0
    device.allowed_sum = decay * device.allowed_sum + allowed
    device.allowed_squares = decay * device.allowed_squares + allowed * allowed
    lone_task = device.task_bits * min(device.target / slot, 1.0)
    sample = max(device.allowed_squares / device.allowed_sum, lone_task) * device.horizon
    samples = allowed / sample
    excess = (outstanding - allowed) / sample
    device.samples += samples

    near_ceiling = device.price >= _NEAR_CEILING * device.highest_price
    repayment = _update_debt(device, excess, near_ceiling)
    if device.in_outage:  # its delay counts as debt, but says nothing about the usual price
        device.failing_slots = device.failing_slots + 1 if near_ceiling and excess > 0 else 0.0
        return

    error = min(excess + repayment * samples, tuning.MAX_ERROR / device.horizon)
    activity = min(max(outstanding, allowed) / sample, 1 / device.horizon)
    device.mean_error += (error - activity * device.mean_error) / tuning.SHORT_MEMORY

    drift = min(device.mean_error * device.mean_error, 1.0)
    step = tuning.STEADY_STEP + tuning.START_STEP / (device.samples + tuning.START_STEP) + tuning.DRIFT_STEP * drift
    least_price = max(tuning.LEAST_PRICE * device.task_energy / device.target, negligible_price(device, slot))
    least_price = max(least_price, least_usual_price(device))
    device.price = min(max(device.price * math.exp(step * error), least_price), device.highest_price)

    if near_ceiling and device.mean_error > repayment:
        device.failing_slots += activity * device.horizon
    elif not near_ceiling:
        device.failing_slots = 0.0


@equation
def negligible_price(device: TaskDevice, slot: float) -> float:
    """A π at which all of its tasks together would pay a negligible power. Nothing is slowed down to save less."""
    tasks_at_target = arrivals_per_slot(device) * device.target / slot  # by Little's law
    return device.negligible_power / max(tasks_at_target, 1.0)


@equation
def _allowed_bits(device: TaskDevice, slot: float) -> float:
    """u: the bits there would be in the system if each stayed for the target on average. In all, Σu = ΣA·d/τ."""
    device.unspent += device.arrived - device.unspent / device.horizon
    return device.unspent * min(device.target / slot, 1.0)


@equation
def _update_debt(device: TaskDevice, excess: float, near_ceiling: bool) -> float:
    """Returns the repayment r: the part of the target by which to aim lower, so that the run's mean comes right."""
    repayment_samples = tuning.REPAYMENT_SAMPLES + tuning.REPAYMENT_AGE * device.samples
    if not near_ceiling or excess < 0:  # what more power could not have avoided is forgiven
        device.debt = max(device.debt + excess, -tuning.MAX_SURPLUS * repayment_samples)
    return min(device.debt / repayment_samples, tuning.MAX_REPAYMENT)
