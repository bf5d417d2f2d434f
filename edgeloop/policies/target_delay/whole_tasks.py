"""Whole tasks hide their progress, and cannot be split between the CPU and the radio.

The policy sees only bits, so it keeps its own account of the credit that it has given, and guesses the size
of a task. A wrong guess costs a little power or a slot. It cannot leave a task stranded.
"""

import math

from edgeloop.model.equation import equation
from edgeloop.policies.target_delay.records import DeviceState

_ROUNDING = 1e-6  # credit that falls short of a task by this part still finishes it
_MAX_STALLS = 1  # one stall may be a lost decision. More suggest that the task can run in one place only
_RADIO_SPEED_GAIN = 0.1  # the radio's speed is a mean over about ten plans, so that one fade does not decide

# Any two sizes have some common divisor. It is taken for the size of a task only if it is too large to be chance:
_LIKELY_TASK_BITS = 256.0  # at least this many bits,
_LIKELY_TASKS_PER_SLOT = 64  # or such that no more than this many tasks arrived at once


@equation
def expected_departures(device: DeviceState) -> float:
    """The bits that the last decision should have taken out of the device's queue."""
    bits = device.local_bits + device.sent_bits
    if device.whole_tasks and device.backlog > 0:
        size = device.backlog / _task_count(device, device.backlog)
        by_cpu = _finished(device.cpu_credit + device.local_bits, size)
        bits = size * (by_cpu + _finished(device.radio_credit + device.sent_bits, size))
    return bits


@equation
def settle_credit(device: DeviceState, backlog: float, server_backlog: float, arrived: float) -> None:
    """Add the last decision to the credits, and take off what has finished since."""
    cpu = device.cpu_credit + device.local_bits
    radio = device.radio_credit + device.sent_bits
    departed = max(device.backlog + arrived - backlog, 0.0)
    if departed <= max(cpu, radio) * (1 + _ROUNDING):
        crossed = departed if radio > cpu else 0.0
    else:
        crossed = min(max(radio - (cpu + radio - departed) / 2, 0.0), departed)
        if device.task_bits > 0 and departed % device.task_bits == 0:
            crossed = min(_finished(radio, device.task_bits) * device.task_bits, departed)
    cpu = max(cpu - (departed - crossed), 0.0)
    radio = max(radio - crossed, 0.0)

    stayed = device.backlog - departed
    if stayed <= 0:
        cpu = 0.0
        radio = 0.0
        device.stalls = 0
    elif max(cpu, radio) >= stayed * (1 - _ROUNDING):  # a decision was lost, or the task cannot go that way
        cpu = 0.0
        radio = 0.0
        device.stalls += 1
    elif cpu + radio >= stayed * (1 - _ROUNDING):  # both had the same task
        device.task_bits = stayed
    if arrived > 0:
        if _task_count(device, stayed) == 1:  # the one that is behind moves to the new task
            if cpu > radio:
                radio = 0.0
            else:
                cpu = 0.0
        _guess_size(device, arrived)
    device.cpu_credit = cpu
    device.radio_credit = radio if device.snr_per_watt > 0 else 0.0

    finished = max(device.server_backlog + crossed - server_backlog, 0.0)
    credit = device.server_credit + device.served_bits
    cleared = credit >= device.server_backlog * (1 - _ROUNDING) or credit - finished >= server_backlog
    device.server_credit = 0.0 if cleared else max(credit - finished, 0.0)


@equation
def set_remaining_bits(device: DeviceState) -> None:
    """Set the bits that the CPU and the radio may take: the backlog, less the credit that it has had."""
    if device.stalls > _MAX_STALLS:  # it may be able to run in one place only, so both are offered all of it
        device.remaining_bits = 2 * device.backlog
        device.max_cpu_bits = device.backlog
        device.max_radio_bits = device.backlog
        return
    lone = _task_count(device, device.backlog) == 1
    credit = max(device.cpu_credit, device.radio_credit) if lone else device.cpu_credit + device.radio_credit
    device.remaining_bits = max(device.backlog - credit, 0.0)
    device.max_cpu_bits = device.remaining_bits
    device.max_radio_bits = device.remaining_bits


@equation
def award_last_task(device: DeviceState) -> bool:
    """If the plan leaves one task for both the CPU and the radio, keep it for the one that would finish first."""
    count = _task_count(device, device.backlog)
    size = device.backlog / count
    by_cpu = _finished(device.cpu_credit + device.local_bits, size)
    by_radio = _finished(device.radio_credit + device.sent_bits, size)
    device.radio_speed += _RADIO_SPEED_GAIN * (device.sent_bits - device.radio_speed)
    if by_cpu + by_radio != count - 1 or device.stalls > _MAX_STALLS:
        return False
    radio_speed = max(device.sent_bits, device.radio_speed) if device.snr_per_watt > 0 else 0.0
    for_cpu = (by_cpu + 1) * size - device.cpu_credit
    for_radio = (by_radio + 1) * size - device.radio_credit
    if for_cpu * radio_speed < for_radio * device.local_bits:
        for_radio -= size
    else:
        for_cpu -= size
    device.max_cpu_bits = max(for_cpu, 0.0)
    device.max_radio_bits = max(for_radio, 0.0)
    device.remaining_bits = device.max_cpu_bits + device.max_radio_bits
    return True


@equation
def _guess_size(device: DeviceState, arrived: float) -> None:
    """Tasks of one size show as a large common divisor. If there is none, the latest arrival is the guess."""
    common = math.gcd(int(device.task_bits), int(arrived))
    least_likely_size = min(_LIKELY_TASK_BITS, arrived / _LIKELY_TASKS_PER_SLOT)
    device.task_bits = common if common >= least_likely_size else arrived


@equation
def _task_count(device: DeviceState, bits: float) -> float:
    return float(max(math.ceil(bits / device.task_bits - _ROUNDING), 1)) if device.task_bits > 0 else 1.0


@equation
def _finished(credit: float, size: float) -> float:
    return float(math.floor(credit / size + _ROUNDING))
