"""The power at which a task costs least on the link, and each device's part of the band."""

import math
from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.radio import LARGEST_EXPONENT, LN2, Band, Link, link_power
from edgeloop.policies.target_delay.bids import best_snr
from edgeloop.policies.target_delay.tasks import tuning
from edgeloop.policies.target_delay.tasks.load import arrivals_per_slot, in_tasks
from edgeloop.policies.target_delay.tasks.records import TaskDevice


class Sending(NamedTuple):
    """How a link would send."""

    rate: float  # bit/s
    tx_power: float  # W, as a decision has it
    power: float  # weighted W, while it sends


class Channel(NamedTuple):
    """What a link has to send on."""

    snr_per_watt: float  # on the whole band
    share: float


@equation
def track_channel(device: TaskDevice) -> None:
    """Update the running mean of ln(SNR), from which the link's mean rate follows."""
    if device.snr_per_watt > 0:
        device.slots_with_signal = min(device.slots_with_signal + 1, tuning.SHORT_MEMORY * device.horizon)
        device.mean_log_snr += (math.log(device.snr_per_watt) - device.mean_log_snr) / device.slots_with_signal


@equation
def expected_channel(device: TaskDevice, link: Link, hold: float, slot: float) -> Channel:
    """The channel over the time that the queue will take to send, and the share that `hold` would win."""
    if link.wired:
        return Channel(snr_per_watt=device.snr_per_watt, share=1.0)
    present_part = _present_part(device, slot)
    log_snr = present_part * math.log(device.snr_per_watt) + (1 - present_part) * device.mean_log_snr
    claim = hold * _busy_part(device, max(_tasks_in_slot(device), 1.0), slot)
    return Channel(snr_per_watt=math.exp(log_snr), share=claim / (claim + device.rivalry))


@equation
def cheapest_sending(device: TaskDevice, band: Band, link: Link, channel: Channel, hold: float) -> Sending:
    """Minimise (w·power + h)/rate."""
    overhead_power = hold / (device.weight * channel.share) + link.active_power  # on the whole band
    return _sending(device, band, link, channel, best_snr(channel.snr_per_watt * overhead_power))


@equation
def set_claim(device: TaskDevice, band: Band, link: Link, slot: float) -> None:
    """Its claim is what it would pay for the band: h for the part of the slot in which it sends."""
    device.claim = 0.0
    if device.link_hold > 0 and not link.wired:
        expected = expected_channel(device, link, device.link_hold, slot)
        usual = cheapest_sending(device, band, link, expected, device.link_hold)
        present = _water_filling(device, band, link, expected, usual, expected.share)
        advantage = (present.rate / usual.rate) ** tuning.FADING_EXPONENT
        tasks = max(_tasks_in_slot(device) * device.offloaded_part, tuning.LEAST_TASKS)
        device.claim = device.link_hold * min(advantage, _busy_part_uncapped(device, tasks, slot))


@equation
def tx_power_on(device: TaskDevice, band: Band, link: Link, share: float, slot: float) -> float:
    """The transmit power for this slot, now that its share is known."""
    if link.wired or device.link_hold == 0 or share <= 0:
        return 0.0
    expected = expected_channel(device, link, device.link_hold, slot)
    present_part = _present_part(device, slot)
    expected = Channel(
        snr_per_watt=expected.snr_per_watt, share=present_part * share + (1 - present_part) * expected.share
    )
    usual = cheapest_sending(device, band, link, expected, device.link_hold)
    return _water_filling(device, band, link, expected, usual, share).tx_power


@equation
def _water_filling(
    device: TaskDevice, band: Band, link: Link, expected: Channel, usual: Sending, share: float
) -> Sending:
    """Send on the present channel until one more bit would cost as much as on the `expected` one."""
    bit_cost = (usual.power + device.link_hold) / usual.rate
    snr = bit_cost * _rate_per_nat(device, band) * device.snr_per_watt / device.weight - 1
    if device.snr_per_watt >= expected.snr_per_watt * (1 - 1e-9):
        usual_snr = usual.tx_power * expected.snr_per_watt / (1.0 if band.airtime else expected.share)
        snr = max(snr, usual_snr)
    sending = _sending(device, band, link, Channel(snr_per_watt=device.snr_per_watt, share=share), max(snr, 0.0))
    if sending.power > bit_cost * sending.rate:
        return Sending(rate=0.0, tx_power=0.0, power=0.0)
    return sending


@equation
def _sending(device: TaskDevice, band: Band, link: Link, channel: Channel, snr: float) -> Sending:
    """At that signal-to-noise ratio, or the nearest that the radio's limits allow."""
    top_rate = device.rate_scale * link.top_rate
    if link.wired:
        return Sending(rate=top_rate, tx_power=0.0, power=device.weight * link_power(band, link, 0.0, 1.0, 1.0))
    rate_per_nat = _rate_per_nat(device, band)
    spectrum = 1.0 if band.airtime else channel.share
    snr = min(snr, math.expm1(min(top_rate / rate_per_nat, LARGEST_EXPONENT)))
    tx_power = snr * spectrum / channel.snr_per_watt
    if band.airtime:
        tx_power = max(tx_power, link.min_power)
    tx_power = min(tx_power, link.max_power)
    rate = channel.share * min(rate_per_nat * math.log1p(tx_power * channel.snr_per_watt / spectrum), top_rate)
    power = device.weight * link_power(band, link, tx_power, channel.share, 1.0)
    return Sending(rate=rate, tx_power=tx_power, power=power)


@equation
def _rate_per_nat(device: TaskDevice, band: Band) -> float:
    """The whole band carries this times ln(1 + SNR), in bit/s."""
    return device.rate_scale * band.efficiency * band.bandwidth / LN2


@equation
def _tasks_in_slot(device: TaskDevice) -> float:
    return in_tasks(device, device.backlog) + arrivals_per_slot(device)


@equation
def _busy_part_uncapped(device: TaskDevice, tasks: float, slot: float) -> float:
    if device.usual_rate <= 0 or device.task_bits == 0:
        return tasks
    return tasks * device.task_bits / (device.usual_rate * slot)


@equation
def _busy_part(device: TaskDevice, tasks: float, slot: float) -> float:
    """The part of the slot that the link takes to send so many tasks."""
    return min(_busy_part_uncapped(device, tasks, slot), 1.0)


@equation
def _present_part(device: TaskDevice, slot: float) -> float:
    """The part of the queue, or of one task, that this slot will send."""
    return 1 / max(_busy_part_uncapped(device, max(in_tasks(device, device.backlog), 1.0), slot), 1.0)
