"""Shares out the band: its price is moved until the devices' bids just fill it."""

import math

from edgeloop.model.cpu import ClusterRow, Steps
from edgeloop.model.equation import equation
from edgeloop.model.radio import Band, Link
from edgeloop.model.records import Records
from edgeloop.model.types import Floats
from edgeloop.policies.target_delay.bids import band_limit, bid
from edgeloop.policies.target_delay.records import Record, RecordArray

_FREE = 1e-12  # of the budget: a band that is not full at this price stays so
_CLOSE = 0.02


@equation
def clear_band(
    devices: RecordArray, shared: Record, band: Band, links: Records[Link], clusters: Records[ClusterRow], steps: Steps
) -> None:
    """Set each device's `sent` and `share`. The search starts from the last slot's price."""
    least = band.min_share
    room = _room(band, links)
    for index in range(len(devices)):
        devices[index].band_limit = band_limit(devices[index], links[index].wired)
    price = shared.band_price
    stride = 1.1
    # a price and its demand, on each side of the answer
    cheap = 0.0
    dear = 0.0
    too_much = 0.0
    enough = 0.0
    for _ in range(40):
        demand = 0.0
        for index in range(len(devices)):
            device = devices[index]
            device.sent = 0.0
            device.share = 0.0
            if price < device.band_limit:
                cpu = clusters[int(device.first_cluster) : int(device.end_cluster)]
                device.sent, device.share = bid(device, band, links[index], cpu, steps, price)
                demand += 0.0 if links[index].wired else max(device.share - least, 0.0)
        if demand > room:
            cheap = price
            too_much = demand
            for device in devices:
                device.sent_if_cheap = device.sent
                device.share_if_cheap = device.share
        else:
            dear = price
            enough = demand
            shared.band_price = price
            if demand > room * (1 - _CLOSE) or price <= _FREE * shared.budget:
                return
            for device in devices:
                device.sent_if_dear = device.sent
                device.share_if_dear = device.share

        if cheap == 0 or dear == 0:
            price = price * stride if dear == 0 else max(price / stride, _FREE * shared.budget)
            stride = min(stride**3, 1e6)
        elif dear < cheap * (1 + 2 * _CLOSE) or too_much - enough < 10 * _CLOSE * room:
            break
        else:
            price = cheap * (dear / cheap) ** min(max((too_much - room) / (too_much - enough), 0.25), 0.75)

    # Demand can jump, as when a CPU's step comes in. A blend of the two sides fills the band exactly.
    part = (room - enough) / (too_much - enough) if dear > 0 else 0.0
    for device in devices:
        device.sent = (part * device.sent_if_cheap + (1 - part) * device.sent_if_dear) * (dear > 0)
        device.share = (part * device.share_if_cheap + (1 - part) * device.share_if_dear) * (dear > 0)


@equation
def set_radios(devices: RecordArray, band: Band, links: Records[Link], power: Floats, share: Floats) -> None:
    """Fill in the `share` and the least `power` that carry what each device is to send."""
    least = band.min_share
    demand = 0.0
    for index in range(len(devices)):
        demand += 0.0 if links[index].wired else max(devices[index].share - least, 0.0)
    # Spare spectrum lowers the power. Spare time would only keep a radio on for longer.
    stretch = _room(band, links) / max(demand, 1e-100)
    if band.airtime:
        stretch = min(stretch, 1.0)
    for index in range(len(devices)):
        device = devices[index]
        if links[index].wired:
            share[index] = device.share
            continue
        share[index] = least + stretch * max(device.share - least, 0.0)
        if device.sent > 0 and share[index] > 0:
            nats = device.sent / (device.bits_per_nat * (device.share if band.airtime else share[index]))
            whole_band = math.expm1(min(nats, 600.0)) / device.snr_per_watt
            needed = max(whole_band, links[index].min_power) if band.airtime else whole_band * share[index]
            power[index] = min(needed, links[index].max_power)


@equation
def _room(band: Band, links: Records[Link]) -> float:
    """The part of the band that is left when each radio has its least share."""
    room = 1.0
    for index in range(len(links)):
        room -= 0.0 if links[index].wired else band.min_share
    return max(room, 0.0)
