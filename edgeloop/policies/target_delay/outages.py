"""The price of delay while a device has lost its signal, for fluid work and whole tasks alike.

The usual price is learnt within some tens of targets, and an outage may last for hundreds. It would climb through
each outage and fall after it, and power is convex, so that swing is waste. An outage has a price of its own, which
follows the mean delay of the whole run. The usual one keeps what it has learnt until the link is back.
"""

import math

from edgeloop.model.equation import equation
from edgeloop.policies.target_delay import tuning


class OutageState:
    """The fields that a device's row needs for this. In each sum, older slots count for less."""

    had_signal: bool  # a device that never had one has no outages
    in_outage: bool  # it has no signal, or has yet to send what piled up meanwhile
    due_bits: float  # u, bit: what would be in the system if bits stayed for the target on average
    run_slots: float  # a sum, from its first work on
    run_due: float  # Σu, bit·slot
    run_due_squares: float  # Σu², bit²·slot
    run_excess: float  # bit·slot: the sum of the bits in the system, less Σu
    outage_due: float  # bit·slot: the part of Σu that fell in outages
    outage_offset: float  # z: the learnt part of ln(φ/φ₀)
    outage_price: float  # φ, in the unit of the usual price. 0 until the first outage
    local_price: float  # φ₀: a guess at the price that would hold the target on the CPU alone


@equation
def track_run(device: OutageState, arrived: float, in_system: float, horizon: float, target: float) -> None:
    """Add a slot to the sums. `target` is in slots, and `horizon` is that or 1, whichever is more."""
    device.due_bits += (arrived * target - device.due_bits) / horizon
    if device.run_due + device.due_bits == 0:
        return
    decay = 1 - 1 / (tuning.RUN_MEMORY * horizon)
    device.run_slots = decay * device.run_slots + 1
    device.run_due = decay * device.run_due + device.due_bits
    device.run_due_squares = decay * device.run_due_squares + device.due_bits * device.due_bits
    device.run_excess = decay * device.run_excess + in_system - device.due_bits
    device.outage_due = decay * device.outage_due + (device.due_bits if device.in_outage else 0.0)


@equation
def mean_due_bits(device: OutageState) -> float:
    """The mean of u over the run, which is the mean load times the target."""
    return device.run_due / max(device.run_slots, 1.0)


@equation
def typical_due_bits(device: OutageState) -> float:
    """ū = Σu²/Σu: the u that a typical bit of the run has met. With bursts it is above the mean."""
    return device.run_due_squares / device.run_due


@equation
def track_outage(device: OutageState, has_signal: bool, backlog: float, cpu_keeps_up: bool) -> None:
    """Set `in_outage`. If the CPU cannot carry the mean load there is nothing to trade, and the usual price stays."""
    device.had_signal = device.had_signal or has_signal
    is_cut_off = device.had_signal and not has_signal
    is_catching_up = device.in_outage and backlog > device.due_bits
    device.in_outage = (is_cut_off or is_catching_up) and cpu_keeps_up and device.run_due_squares > 0


@equation
def learn_outage_price(device: OutageState, horizon: float, ceiling: float) -> None:
    """Set φ = φ₀·exp(z)·R^K, where R is the run's mean delay over the target. z sums ln R, so that R tends to 1."""
    if device.local_price == 0 or device.run_due_squares == 0:  # there has been no outage, or no work for an age
        return
    due = device.run_due + tuning.RUN_PRIOR * horizon * typical_due_bits(device)
    lateness = math.log1p(device.run_excess / due)  # ln R
    correction = tuning.OUTAGE_GAIN * lateness
    lowest = math.log(tuning.LEAST_OUTAGE_PRICE)
    highest = math.log(ceiling / device.local_price)

    offset = device.outage_offset + correction * device.due_bits / due
    device.outage_offset = min(max(offset, lowest), highest)
    learnt_factor = math.exp(max(device.outage_offset + correction, lowest))

    # A price that suits short outages would run up more delay in a long one than the run could make up for.
    least_factor = min(lateness / tuning.OUTAGE_LATENESS, 1.0)
    device.outage_price = min(device.local_price * max(learnt_factor, least_factor), ceiling)


@equation
def least_usual_price(device: OutageState) -> float:
    """A floor for the usual price, so that a cheap link does not use up delay that saves far more in an outage."""
    if device.outage_due == 0:
        return 0.0
    outage_part = device.outage_due / device.run_due
    return tuning.SAVING_FOR_OUTAGES * outage_part * device.local_price
