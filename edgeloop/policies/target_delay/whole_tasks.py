"""Whole tasks hide their progress, and cannot be split between the CPU and the radio.

The policy sees only bits, so it keeps its own account of the credit that it has given, and guesses the size
of a task. A wrong guess costs a little power or a slot. It cannot leave a task stranded.
"""

import math

from edgeloop.model.equation import equation
from edgeloop.policies.target_delay.records import Record

_ROUNDING = 1e-6
_MOST_STALLS = 1


@equation
def expected_departures(device: Record) -> float:
    """The bits that the last decision should have taken out of the device's queue."""
    bits: float = device.computed + device.sent
    if device.whole_tasks and device.backlog > 0:
        size = device.backlog / _task_count(device, device.backlog)
        by_cpu = _finished(device.cpu_credit + device.computed, size)
        bits = size * (by_cpu + _finished(device.air_credit + device.sent, size))
    return bits


@equation
def settle_credit(device: Record, backlog: float, server_backlog: float, arrived: float) -> None:
    """Add the last decision to the credits, and take off what has finished since."""
    cpu = device.cpu_credit + device.computed
    air = device.air_credit + device.sent
    departed = max(device.backlog + arrived - backlog, 0.0)
    if departed <= max(cpu, air) * (1 + _ROUNDING):
        crossed = departed if air > cpu else 0.0
    else:
        crossed = min(max(air - (cpu + air - departed) / 2, 0.0), departed)
        if device.task_bits > 0 and departed % device.task_bits == 0:
            crossed = min(_finished(air, device.task_bits) * device.task_bits, departed)
    cpu = max(cpu - (departed - crossed), 0.0)
    air = max(air - crossed, 0.0)

    stayed = device.backlog - departed
    if stayed <= 0:
        cpu = 0.0
        air = 0.0
        device.stalls = 0.0
    elif max(cpu, air) >= stayed * (1 - _ROUNDING):  # a decision was lost, or the task cannot go that way
        cpu = 0.0
        air = 0.0
        device.stalls += 1
    elif cpu + air >= stayed * (1 - _ROUNDING):  # both had the same task
        device.task_bits = stayed
    if arrived > 0:
        if _task_count(device, stayed) == 1:  # the one that is behind moves to the new task
            cpu, air = (cpu, 0.0) if cpu > air else (0.0, air)
        _guess_size(device, arrived)
    device.cpu_credit = cpu
    device.air_credit = air if device.snr_per_watt > 0 else 0.0

    finished = max(device.server_backlog + crossed - server_backlog, 0.0)
    credit = device.server_credit + device.served
    cleared = credit >= device.server_backlog * (1 - _ROUNDING) or credit - finished >= server_backlog
    device.server_credit = 0.0 if cleared else max(credit - finished, 0.0)


@equation
def set_work_left(device: Record) -> None:
    if device.stalls > _MOST_STALLS:  # it may be able to run in one place only, so both are offered all of it
        device.left = 2 * device.backlog
        return
    lone = _task_count(device, device.backlog) == 1
    credit = max(device.cpu_credit, device.air_credit) if lone else device.cpu_credit + device.air_credit
    device.left = device.cpu_most = device.air_most = max(device.backlog - credit, 0.0)


@equation
def award_last_task(device: Record) -> bool:
    """If the plan leaves one task for both the CPU and the radio, keep it for the one that would finish first."""
    count = _task_count(device, device.backlog)
    size = device.backlog / count
    by_cpu = _finished(device.cpu_credit + device.computed, size)
    by_air = _finished(device.air_credit + device.sent, size)
    device.air_speed += 0.1 * (device.sent - device.air_speed)
    if by_cpu + by_air != count - 1 or device.stalls > _MOST_STALLS:
        return False
    air_speed = max(device.sent, device.air_speed) if device.snr_per_watt > 0 else 0.0
    for_cpu = (by_cpu + 1) * size - device.cpu_credit
    for_air = (by_air + 1) * size - device.air_credit
    if for_cpu * air_speed < for_air * device.computed:
        for_air -= size
    else:
        for_cpu -= size
    device.cpu_most = max(for_cpu, 0.0)
    device.air_most = max(for_air, 0.0)
    device.left = device.cpu_most + device.air_most
    return True


@equation
def _guess_size(device: Record, arrived: float) -> None:
    """Tasks of one size show as a large common divisor. If there is none, the latest arrival is the guess."""
    common = math.gcd(int(device.task_bits), int(arrived))
    device.task_bits = common if common >= min(256.0, arrived / 64) else arrived


@equation
def _task_count(device: Record, bits: float) -> float:
    return float(max(math.ceil(bits / device.task_bits - _ROUNDING), 1)) if device.task_bits > 0 else 1.0


@equation
def _finished(credit: float, size: float) -> float:
    return float(math.floor(credit / size + _ROUNDING))
