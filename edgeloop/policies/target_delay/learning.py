"""Learns each device's base price θ, from how its backlog compares with what its target allows.

`records.py` defines the symbols, and `tuning.py` explains the numbers.
"""

import math

from edgeloop.model.cpu import ClusterRow, Steps
from edgeloop.model.equation import equation
from edgeloop.model.radio import Link
from edgeloop.model.records import Records
from edgeloop.policies.target_delay import tuning
from edgeloop.policies.target_delay.bids import wired_cost
from edgeloop.policies.target_delay.clocks import Demand, clearing_price
from edgeloop.policies.target_delay.outages import (
    learn_outage_price,
    least_usual_price,
    mean_due_bits,
    track_outage,
    typical_due_bits,
)
from edgeloop.policies.target_delay.records import DeviceState, ServerState

_NEGLIGIBLE_BITS = 1e-9  # below this Σu, b keeps its value, and is not computed as 0/0
_BELOW_TOP = 0.99  # of its top speed: a CPU has no marginal cost at a load that it cannot run


@equation
def track_load(device: DeviceState, arrived: float) -> None:
    """Update the target backlog u ← (1 − 1/d)u + A, its typical size b = Σu²/Σu, and the other running means."""
    total_backlog = device.backlog + device.server_backlog
    device.target_backlog += arrived - device.target_backlog / device.target
    if device.typical_backlog == 0:  # work that was there before the policy counts as having just arrived
        device.target_backlog = max(device.target_backlog, total_backlog)

    # A device without work forgets nothing.
    decay = 1 - 1 / (tuning.LOAD_MEMORY * device.target) if total_backlog > 0 else 1.0
    square = device.target_backlog * device.target_backlog
    device.target_backlog_sum = decay * device.target_backlog_sum + device.target_backlog
    device.target_backlog_squares = decay * device.target_backlog_squares + square
    if device.target_backlog_sum > _NEGLIGIBLE_BITS:
        device.typical_backlog = device.target_backlog_squares / device.target_backlog_sum

    if arrived == 0 and device.backlog > 0:
        device.slots_since_arrival += 1
    else:
        device.slots_since_arrival = 0

    window = tuning.MEAN_WINDOW * device.target
    device.mean_sent_bits += (device.sent_bits - device.mean_sent_bits) / window
    device.mean_share += (device.share - device.mean_share) / window


@equation
def guess_price(
    device: DeviceState,
    budget: float,
    server: ServerState,
    device_count: int,
    link: Link,
    cpu: Records[ClusterRow],
    steps: Steps,
) -> None:
    """Until there is something to learn from, θ is the marginal cost of keeping pace by the cheaper way."""
    # At a steady A bits per slot, u grows as A·t and levels off at A·d. So its mean so far is A·min(t/2 + 1, d).
    mean_target_backlog = device.target_backlog_sum / (device.active_slots + 1)
    arrival_rate = mean_target_backlog / min(device.active_slots / 2 + 1, device.target)

    local_cost = _local_cost(device, arrival_rate, budget, cpu, steps)
    device.base_price = local_cost
    server_cost = server.mean_price / device.bits_per_hertz
    if link.is_traced:
        if device.snr_per_watt > 0:
            device.base_price = min(local_cost, wired_cost(device, link) + server_cost)
        return

    device.peak_snr_per_watt = max(device.peak_snr_per_watt * tuning.PEAK_SNR_DECAY, device.snr_per_watt)
    if device.peak_snr_per_watt > 0 and device.bits_per_nat > 0:
        nats = min(device_count * arrival_rate / device.bits_per_nat, tuning.GUESSED_NATS)  # on an equal share
        transmit_cost = device.weight * math.exp(nats) / (device.peak_snr_per_watt * device.bits_per_nat)
        bits_while_active = min(tuning.GUESSED_NATS * device.bits_per_nat, device.top_rate_bits)
        active_cost = device.weight * link.active_power / bits_while_active
        device.base_price = min(local_cost, transmit_cost + active_cost + server_cost)


@equation
def _local_cost(device: DeviceState, load: float, budget: float, cpu: Records[ClusterRow], steps: Steps) -> float:
    """W/bit: the CPU's marginal cost, when it runs `load` bits in each slot."""
    keeping_pace = Demand(
        first_price=budget / load * device.bits_per_hertz,
        slope=0.0,
        max_hertz=load / device.bits_per_hertz,
    )
    return clearing_price(cpu, steps, device.weight, keeping_pace).high / device.bits_per_hertz


@equation
def price_outage(device: DeviceState, budget: float, cpu: Records[ClusterRow], steps: Steps) -> None:
    """Learn the outages' price φ. In an outage, set the price line to φ·q/ū, so that a short one is waited out."""
    mean_hertz = mean_due_bits(device) / device.target * device.hertz_per_bit
    top_hertz = 0.0
    for index in range(len(cpu)):
        top_hertz += cpu[index].cores * cpu[index].max_frequency
    track_outage(device, device.snr_per_watt > 0, device.backlog, cpu_keeps_up=mean_hertz < top_hertz)
    if device.in_outage:
        typical_load = min(typical_due_bits(device) / device.target, _BELOW_TOP * top_hertz * device.bits_per_hertz)
        device.local_price = _local_cost(device, typical_load, budget, cpu, steps)
    learn_outage_price(device, device.target, ceiling=budget * device.target / device.typical_backlog)
    if device.in_outage:
        _update_debt(device, device.backlog + device.server_backlog, near_ceiling=False)
        device.price_slope = device.outage_price * _leftover_factor(device) / typical_due_bits(device)
        device.first_bit_price = device.price_slope * device.backlog


@equation
def learn_price(device: DeviceState, budget: float, equal_share: float) -> None:
    """Take one step of dual ascent, ln θ ← ln θ + η·error, and then set this slot's price line."""
    total_backlog = device.backlog + device.server_backlog
    ceiling = budget * device.target / device.typical_backlog  # the budget, over the b/d bits of a typical slot
    near_ceiling = device.base_price >= tuning.NEAR_CEILING * ceiling
    activity = _track_activity(device, total_backlog)

    repayment = _update_debt(device, total_backlog, near_ceiling)
    wanted_backlog = (1 - repayment) * device.target_backlog
    error = min((total_backlog - wanted_backlog) / device.typical_backlog, tuning.MAX_ERROR)
    _track_error(device, error, activity)
    step = _step_size(device)

    if device.mean_share < equal_share:
        highest_price = ceiling * tuning.LIGHT_USER_HEADROOM
    else:  # a θ that is above the ceiling comes down to it gradually
        highest_price = max(ceiling, device.base_price * (1 - step))
    stepped_price = device.base_price * math.exp(min(step * error, tuning.MAX_LOG_PRICE_RISE))
    lowest_price = max(tuning.PRICE_FLOOR * ceiling, least_usual_price(device))
    device.base_price = min(max(stepped_price, lowest_price), highest_price)

    on_target = device.mean_error < repayment + tuning.FAILING_ERROR
    if on_target or not near_ceiling:
        device.failing_slots = 0.0
    elif device.base_price >= tuning.NEAR_CEILING * highest_price:
        device.failing_slots += activity

    _set_price_line(device, max(_damped_price(device, step), least_usual_price(device)), ceiling)


@equation
def _track_activity(device: DeviceState, total_backlog: float) -> float:
    """Returns how much this slot counts for: 0 without work, and 1 with a typical backlog or more."""
    activity = min(max(total_backlog, device.target_backlog) / device.typical_backlog, 1.0)
    device.active_slots += activity
    idle = 1.0 if activity < tuning.IDLE_BELOW else 0.0
    device.idle_fraction += (idle - device.idle_fraction) / (tuning.LOAD_MEMORY * device.target)
    return activity


@equation
def _update_debt(device: DeviceState, total_backlog: float, near_ceiling: bool) -> float:
    """Add Q + T − u to the delay debt. Returns the repayment: the part of u by which to aim lower.

    For example, a debt of 8·b·d that is repaid over 80·d slots lowers the aim by 10%. Repaying it makes the mean
    delay of the whole run come right. Most of what builds up while the target is out of reach is forgiven.
    """
    repayment_slots = tuning.REPAYMENT_TIME * device.target + device.active_slots / tuning.REPAYMENT_AGE_DIVISOR
    full_debt = device.typical_backlog * repayment_slots  # repaying this one would take all of u
    max_repayment = tuning.MAX_REPAYMENT_NEAR_CEILING if near_ceiling else tuning.MAX_REPAYMENT
    max_debt = max(full_debt * max_repayment, device.delay_debt)  # the limit stops growth, and cancels nothing
    min_debt = -tuning.MAX_SURPLUS * full_debt

    debt = device.delay_debt + total_backlog - device.target_backlog
    device.delay_debt = min(max(debt, min_debt), max_debt)
    return min(device.delay_debt / full_debt, tuning.MAX_REPAYMENT)


@equation
def _track_error(device: DeviceState, error: float, activity: float) -> None:
    """Update the error's running means. The two long ones fade only as far as the device is active."""
    device.recent_error += (error - device.recent_error) / device.target

    window = tuning.MEAN_WINDOW * device.target
    bounded_error = min(error, tuning.MAX_ERROR_IN_MEANS)
    device.mean_error += (bounded_error - activity * device.mean_error) / window
    device.mean_absolute_error += (abs(bounded_error) - activity * device.mean_absolute_error) / window

    overload_has_ended = device.mean_error > tuning.OVERLOAD_ERROR and device.recent_error < 0
    if overload_has_ended:
        device.mean_error = 0.0
        device.mean_absolute_error = 0.0


@equation
def _step_size(device: DeviceState) -> float:
    """η: large at first, and whenever the error keeps to one side, as after a change of load. Otherwise small."""
    bias = 0.0  # near 0 if the error is noise about 0, and 1 if it always has the same sign
    if device.mean_absolute_error > 0:
        bias = min(abs(device.mean_error) / device.mean_absolute_error, 1.0)
    lasting_step = (tuning.STEADY_STEP + tuning.DRIFT_STEP * bias**tuning.BIAS_EXPONENT) / device.target
    start_step = tuning.START_STEP / (device.active_slots + tuning.START_OFFSET * device.target)
    return lasting_step + start_step


@equation
def _damped_price(device: DeviceState, step: float) -> float:
    """θ·exp(k·recent error). θ sums the error, so with a large step it would make the backlog swing without this."""
    damping = max(tuning.DAMPING_GAIN * math.sqrt(step * device.target) - tuning.DAMPING_OFFSET, 0.0)
    if damping == 0:
        return device.base_price
    return device.base_price * math.exp(damping * min(device.recent_error, tuning.MAX_ERROR_IN_DAMPING))


@equation
def _leftover_factor(device: DeviceState) -> float:
    """Once arrivals stop the price grows with time, or the last of the work could wait for ever."""
    return max(device.slots_since_arrival / (tuning.LEFTOVER_WAIT * device.target), 1.0)


@equation
def _set_price_line(device: DeviceState, damped_price: float, ceiling: float) -> None:
    """A bit that is left in the queue costs θ(1 + q/B), where q bits stay with it. B is the doubling backlog."""
    last_bit_price = damped_price * _leftover_factor(device)

    # The part of θ that pays the server does not depend on this queue, so it makes the line flatter.
    server_part = min(device.server_price / device.base_price, 1.0)
    own_part = 1 - tuning.SERVER_FLATTENING * server_part
    # Work that comes in bursts needs a steeper line, as the queue must then do what θ is too slow for.
    steadiness = (1 - device.idle_fraction) ** tuning.BURST_EXPONENT
    multiple = max(tuning.DOUBLING_BACKLOG / own_part * steadiness, tuning.MIN_DOUBLING_BACKLOG)
    doubling_backlog = device.typical_backlog * multiple
    first_bit_price = last_bit_price * (1 + device.backlog / doubling_backlog)

    # A very high price still grows without bound, for stability, but too slowly to shut the other devices out.
    linear_limit = tuning.LOGARITHMIC_ABOVE * max(ceiling, device.base_price)
    if first_bit_price > linear_limit:
        first_bit_price = linear_limit * (1 + math.log(first_bit_price / linear_limit))
    device.first_bit_price = first_bit_price
    device.price_slope = first_bit_price / (doubling_backlog + device.backlog)
