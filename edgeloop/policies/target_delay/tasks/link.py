"""What a bit costs on a fading link, the power that this justifies in one slot, and the claim on the band."""

import math
from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.radio import LARGEST_EXPONENT, LN2, Band, Link, link_power, wired_rate
from edgeloop.model.types import Floats
from edgeloop.policies.target_delay.bids import best_snr
from edgeloop.policies.target_delay.tasks import tuning
from edgeloop.policies.target_delay.tasks.load import arrivals_per_slot, in_tasks, task_bits
from edgeloop.policies.target_delay.tasks.records import TaskDevice

_ITERATIONS = 2  # of Dinkelbach's method in each slot. It starts from the last slot's answer, and converges fast


class Radio(NamedTuple):
    """A device's link, with the work that it is planned for."""

    device: TaskDevice
    band: Band
    link: Link
    slot: float  # τ, s
    tasks: float  # n: that wait for it. 1 at least


class Sending(NamedTuple):
    """How a link would send in one slot."""

    tx_power: float  # W, as a decision has it
    rate: float  # bit/s
    power: float  # weighted W, while it sends
    busy: float  # β: the part of the slot that passes with work left. 1 if it does not send
    surplus: float  # S, weighted W: what that saves, against sending nothing in this slot


@equation
def track_channel(device: TaskDevice, channels: Floats) -> None:
    """Keep a sample of recent channels with a signal, of which the oldest gives way."""
    device.slots_to_next_sample -= 1
    if device.snr_per_watt > 0 and device.slots_to_next_sample <= 0:
        channels[device.channels_seen % len(channels)] = device.snr_per_watt
        device.channels_seen += 1
        device.slots_to_next_sample = tuning.CHANNEL_MEMORY * device.horizon / len(channels)


@equation
def price_link(radio: Radio, channels: Floats) -> None:
    """Solve for the cost of a bit, θ, at which the mean surplus over recent channels just pays for the waiting.

    The answer is kept as a bit's energy and time, so that θ = energy + h·time also holds for an h nearby.
    """
    device = radio.device
    channels = channels[: device.channels_seen]
    share = usual_share(radio)
    on_the_best = _sending(radio, channels.max(), share, _hurried_snr(radio, channels.max(), share), 0.0)
    least_bit_cost = (on_the_best.power + link_hold(radio)) / on_the_best.rate
    for _ in range(_ITERATIONS):
        cost = max(bit_cost(radio), least_bit_cost)
        energy = 0.0
        time = 0.0
        bits = 0.0
        senders = 0
        for channel in channels:
            sending = best_sending(radio, channel, share, cost)
            energy += sending.busy * sending.power
            time += sending.busy
            bits += sending.busy * sending.rate
            senders += sending.rate > 0
        if bits > 0:
            device.bit_energy = energy / bits
            device.bit_time = time / bits
            device.sending_part = senders / len(channels)
            device.usual_rate = bits / (time - (len(channels) - senders))


@equation
def link_hold(radio: Radio) -> float:
    """h, in weighted W: what the tasks' waiting costs."""
    return radio.device.price * radio.tasks


@equation
def bit_cost(radio: Radio) -> float:
    """θ, in weighted J, before this slot's channel is known."""
    return radio.device.bit_energy + link_hold(radio) * radio.device.bit_time


@equation
def usual_share(radio: Radio) -> float:
    """The part of the band that it would win in a slot in which it sends."""
    if radio.link.wired:
        return 1.0
    claim = _usual_claim(radio)
    return claim / (claim + radio.device.rivalry)


@equation
def track_rivalry(radio: Radio, rivalry: float) -> None:
    """Take in the others' claims in this slot. It is the share that is averaged, since claims come in spikes."""
    claim = _usual_claim(radio)
    share = usual_share(radio)
    share += (claim / (claim + rivalry) - share) / (tuning.SHORT_MEMORY * radio.device.horizon)
    radio.device.rivalry = claim * (1 / share - 1)


@equation
def _usual_claim(radio: Radio) -> float:
    usual_surplus = link_hold(radio) / radio.device.sending_part
    return min(usual_surplus, radio.device.highest_price) * _busy_part(radio, radio.tasks)


@equation
def claim_on_band(radio: Radio) -> float:
    """Weighted watts: this slot's surplus, for the part of the slot in which it expects to have work."""
    device = radio.device
    sending = best_sending(radio, device.snr_per_watt, usual_share(radio), bit_cost(radio))
    if radio.link.wired or sending.rate == 0:
        return 0.0
    usual_surplus = link_hold(radio) / device.sending_part
    advantage = (sending.surplus / usual_surplus) ** tuning.FADING_EXPONENT if sending.busy == 1 else 1.0
    tasks = min(in_tasks(device, device.backlog), radio.tasks) + arrivals_per_slot(device) * device.offloaded_part
    return min(usual_surplus * advantage, device.highest_price) * _busy_part(radio, max(tasks, tuning.LEAST_TASKS))


@equation
def best_sending(radio: Radio, channel: float, share: float, cost: float) -> Sending:
    """The most surplus in one slot, where `channel` is the SNR per watt, and a bit that is left over costs `cost`."""
    rate_per_nat = _rate_per_nat(radio)
    nats_to_finish = _queue_bits(radio) / (share * rate_per_nat * radio.slot)
    finishing_snr = math.expm1(min(nats_to_finish, LARGEST_EXPONENT))
    water_filling_snr = max(cost * rate_per_nat * channel / radio.device.weight - 1, 0.0)
    best = _sending(radio, channel, share, min(water_filling_snr, finishing_snr), cost)

    hurried_snr = _hurried_snr(radio, channel, share)
    if hurried_snr > finishing_snr:
        hurried = _sending(radio, channel, share, hurried_snr, cost)
        if hurried.surplus > best.surplus:
            best = hurried
    return best if best.surplus > 0 else Sending(tx_power=0.0, rate=0.0, power=0.0, busy=1.0, surplus=0.0)


@equation
def _hurried_snr(radio: Radio, channel: float, share: float) -> float:
    """The SNR that minimises (w·power + h)/rate: the best for work that ends within the slot."""
    overhead_power = link_hold(radio) / (radio.device.weight * share) + radio.link.active_power  # on the whole band
    return best_snr(channel * overhead_power)


@equation
def _sending(radio: Radio, channel: float, share: float, snr: float, cost: float) -> Sending:
    """At that signal-to-noise ratio, or the nearest that the radio's limits allow."""
    band = radio.band
    link = radio.link
    if link.wired:
        tx_power = 0.0
        rate = radio.device.rate_scale * wired_rate(link, channel * band.noise)
    else:
        top_rate = radio.device.rate_scale * link.top_rate
        rate_per_nat = _rate_per_nat(radio)
        if band.airtime:
            top_rate_snr = math.expm1(min(top_rate / rate_per_nat, LARGEST_EXPONENT))
            tx_power = min(max(min(snr, top_rate_snr) / channel, link.min_power), link.max_power)
            rate = share * min(rate_per_nat * math.log1p(tx_power * channel), top_rate)
        else:
            tx_power = min(snr * share / channel, link.max_power)
            rate = share * rate_per_nat * math.log1p(tx_power * channel / share)

    power = radio.device.weight * link_power(band, link, tx_power, share, 1.0)
    busy = min(_queue_bits(radio) / (rate * radio.slot), 1.0) if rate > 0 else 1.0
    surplus = busy * (cost * rate - power) + (1 - busy) * link_hold(radio)
    return Sending(tx_power=tx_power, rate=rate, power=power, busy=busy, surplus=surplus)


@equation
def _rate_per_nat(radio: Radio) -> float:
    """The whole band carries this times ln(1 + SNR), in bit/s."""
    return radio.device.rate_scale * radio.band.efficiency * radio.band.bandwidth / LN2


@equation
def _queue_bits(radio: Radio) -> float:
    return radio.tasks * task_bits(radio.device)


@equation
def _busy_part(radio: Radio, tasks: float) -> float:
    """The part of the slot that the link usually takes to send so many tasks."""
    device = radio.device
    if device.usual_rate == 0 or device.task_bits == 0:
        return min(tasks, 1.0)
    return min(tasks * device.task_bits / (device.usual_rate * radio.slot), 1.0)
