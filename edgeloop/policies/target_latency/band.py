"""Step 6: shares of the band for the rates that the links want, and the powers that give those rates."""

import math

from edgeloop.model.equation import equation
from edgeloop.model.radio import LARGEST_EXPONENT
from edgeloop.model.types import Integers
from edgeloop.policies.target_latency.link import Radio, nats, radio_of, snr_per_watt, useful_power
from edgeloop.policies.target_latency.load import forgetting
from edgeloop.policies.target_latency.records import Problem

_THRIFT_STEPS = 4  # of Dinkelbach's method, which gains digits fast. The minimum is flat


@equation
def claim_for(problem: Problem, index: int, rate: float) -> float:
    """The part of the band that the rate would take in this slot, at full power."""
    gain = snr_per_watt(problem, index)
    if gain <= 0 or problem.system.links[index].wired:
        return 0.0
    radio = radio_of(problem, index, 1.0)
    return min(rate / (radio.hertz * nats(radio, gain, radio.most_power)), 1.0) * problem.devices[index].claim_factor


@equation
def share_band(problem: Problem, members: Integers) -> None:
    """All of one band is given out, in proportion to the claims of its `members`."""
    system = problem.system
    decision = problem.decision
    total_claim = 0.0
    room = 1.0
    for index in members:
        total_claim += problem.devices[index].claim
        if not system.links[index].wired:
            room -= system.bands[index].min_share

    for index in members:
        device = problem.devices[index]
        decision.tx_power[index] = 0.0
        if system.links[index].wired:
            decision.share[index] = 1.0
            continue
        decision.share[index] = system.bands[index].min_share
        if device.claim > 0:
            decision.share[index] += max(room, 0.0) * device.claim / total_claim
            _set_radio(problem, index)
        _track_share(problem, index, total_claim)


@equation
def _set_radio(problem: Problem, index: int) -> None:
    """With more than its usual share, it sends that much more at the same price.

    Under airtime it never sends so slowly that a bit would cost less at a higher power. It leaves time unused instead.
    """
    device = problem.devices[index]
    decision = problem.decision
    share = decision.share[index]
    gain = snr_per_watt(problem, index)
    radio = radio_of(problem, index, share)
    rate = min(device.rate * max(share / device.usual_share, 1.0), device.most_rate)
    power = math.expm1(min(rate / (share * radio.hertz), LARGEST_EXPONENT)) / gain
    if not problem.system.bands[index].airtime:
        decision.tx_power[index] = min(share * power, problem.system.links[index].max_power)
        return
    power = min(max(power, _thriftiest_power(radio, gain)), useful_power(radio, gain))
    decision.tx_power[index] = power
    if rate < device.most_rate:
        decision.share[index] = min(share, rate / (radio.hertz * nats(radio, gain, power)))


@equation
def _thriftiest_power(radio: Radio, gain: float) -> float:
    """It minimises (q + active)/ln(1 + gq)."""
    if radio.active_power == 0:
        return radio.least_power
    most_power = useful_power(radio, gain)
    power = most_power
    for _ in range(_THRIFT_STEPS):
        water = (power + radio.active_power) / nats(radio, gain, power)
        power = min(max(water - 1 / gain, radio.least_power), most_power)
    return power


@equation
def _track_share(problem: Problem, index: int, total_claim: float) -> None:
    """ᾱ is what it would get when it sends, or if it sent a typical task in half of its deadline."""
    device = problem.devices[index]
    typical = problem.typical[index]
    weight = forgetting(problem, typical, device.slots_seen)
    claim = max(device.claim, claim_for(problem, index, 2 * typical.bits / typical.deadline))
    if claim > 0:
        device.own_claim += weight * (claim - device.own_claim)
    device.rival_claims += weight * (total_claim - device.claim - device.rival_claims)
    if device.own_claim > 0:
        device.usual_share = device.own_claim / (device.own_claim + max(device.rival_claims, 0.0))
