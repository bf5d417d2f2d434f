"""Shares out one band among its `members`: its price λ is moved until the devices' bids just fill it.

Every radio has the least share ε for nothing. *Demand* is what the radios bid for beyond that, and *room* is
the part of the band that there is for it.
"""

import math

from edgeloop.model.equation import equation
from edgeloop.model.radio import LARGEST_EXPONENT, Band, Link
from edgeloop.model.records import Records
from edgeloop.model.system import SystemTables
from edgeloop.model.types import Floats, Integers
from edgeloop.policies.target_delay.bids import bid, cutoff_band_price
from edgeloop.policies.target_delay.records import BandState, DeviceState

# Until the price is bracketed it moves by a factor, which is cubed at each try: 1.1, 1.33, 2.36, 13.1, …
_FIRST_FACTOR = 1.1  # small, as the price is often close to the last slot's
_FACTOR_EXPONENT = 3
_MAX_FACTOR = 1e6  # so that the price does not overflow
_MIN_PRICE = 1e-12  # of the budget: a band that is not full at this price is as good as free

# Inside a bracket, a try is kept this far from each end, so that the bracket shrinks even where demand jumps.
_END_MARGIN = 0.25

# When to stop. A closer answer takes more tries, and each try asks every device for a bid.
_FILL_TOLERANCE = 0.02  # of the room: this much may go unused
_PRICE_TOLERANCE = 0.04  # the bracket's prices are this close, or
_DEMAND_TOLERANCE = 0.2  # its demands are within this part of the room. The two bids are then blended
_MAX_TRIES = 40  # only a bound on the time of a slot

_TINY_DEMAND = 1e-100  # stands in for a divisor of 0


@equation
def clear_band(
    devices: Records[DeviceState], members: Integers, state: BandState, budget: float, system: SystemTables
) -> None:
    """Set each device's `sent_bits` and `share`. The search starts from the last slot's price."""
    room = band_room(system, members)
    min_price = _MIN_PRICE * budget
    for index in members:
        devices[index].cutoff_band_price = cutoff_band_price(devices[index], system.links[index].wired)

    # Demand is above the room at the low price, and within it at the high one. A price of 0 is not found yet.
    low_price = 0.0
    high_price = 0.0
    demand_at_low = 0.0
    demand_at_high = 0.0
    price = state.price
    factor = _FIRST_FACTOR
    for _ in range(_MAX_TRIES):
        demand = _collect_bids(devices, members, system, price) + state.task_claim / price
        if demand > room:
            low_price = price
            demand_at_low = demand
            for index in members:
                device = devices[index]
                device.bits_at_low_price = device.sent_bits
                device.share_at_low_price = device.share
        else:
            high_price = price
            demand_at_high = demand
            state.price = price
            if demand > room * (1 - _FILL_TOLERANCE) or price <= min_price:
                return
            for index in members:
                device = devices[index]
                device.bits_at_high_price = device.sent_bits
                device.share_at_high_price = device.share

        if low_price == 0 or high_price == 0:
            price = price * factor if high_price == 0 else max(price / factor, min_price)
            factor = min(factor**_FACTOR_EXPONENT, _MAX_FACTOR)
            continue
        demand_gap = demand_at_low - demand_at_high
        if high_price < low_price * (1 + _PRICE_TOLERANCE) or demand_gap < _DEMAND_TOLERANCE * room:
            break
        # Interpolate, as if demand were linear in ln λ.
        position = min(max((demand_at_low - room) / demand_gap, _END_MARGIN), 1 - _END_MARGIN)
        price = low_price * (high_price / low_price) ** position

    if high_price > 0:
        _blend_bids(devices, members, (room - demand_at_high) / (demand_at_low - demand_at_high))
    else:  # no price was high enough, so nothing is sent
        for index in members:
            devices[index].sent_bits = 0.0
            devices[index].share = 0.0


@equation
def _collect_bids(devices: Records[DeviceState], members: Integers, system: SystemTables, price: float) -> float:
    """Set each device's `sent_bits` and `share` to its bid at `price`. Returns the demand."""
    demand = 0.0
    for index in members:
        device = devices[index]
        device.sent_bits = 0.0
        device.share = 0.0
        if price < device.cutoff_band_price:
            link = system.links[index]
            machine = system.machines[index]
            cpu = system.clusters[machine.first_cluster : machine.end_cluster]
            own_bid = bid(device, system.bands[index], link, cpu, system.steps, price)
            device.sent_bits = own_bid.bits
            device.share = own_bid.share
            demand += _own_demand(device, system.bands[index], link)
    return demand


@equation
def _blend_bids(devices: Records[DeviceState], members: Integers, low_part: float) -> None:
    """Demand can jump, as when a CPU's step comes in. A blend of the bids at the two prices fills the band exactly."""
    high_part = 1 - low_part
    for index in members:
        device = devices[index]
        device.sent_bits = low_part * device.bits_at_low_price + high_part * device.bits_at_high_price
        device.share = low_part * device.share_at_low_price + high_part * device.share_at_high_price


@equation
def set_radios(
    devices: Records[DeviceState],
    members: Integers,
    state: BandState,
    system: SystemTables,
    power: Floats,
    share: Floats,
) -> None:
    """Fill in the `share` and the least `power` that carry what each device is to send, and set the `task_room`."""
    band = system.bands[members[0]]
    room = band_room(system, members)
    demand = 0.0
    for index in members:
        demand += _own_demand(devices[index], band, system.links[index])
    # Spare spectrum is handed out, since it lowers the power. Spare time would only keep a radio on for longer.
    # Whole tasks make use of either, as they then cross sooner.
    scale = room / max(demand, _TINY_DEMAND)
    if band.airtime or state.task_claim > 0:
        scale = min(scale, 1.0)
    state.task_room = max(room - scale * demand, 0.0)

    for index in members:
        device = devices[index]
        link = system.links[index]
        power[index] = 0.0
        if link.wired:
            share[index] = device.share
            continue
        share[index] = band.min_share + scale * _own_demand(device, band, link)
        if device.sent_bits > 0 and share[index] > 0:
            power[index] = min(_power_needed(device, band, link, share[index]), link.max_power)


@equation
def _power_needed(device: DeviceState, band: Band, link: Link, granted_share: float) -> float:
    """Shannon's formula, solved for the power. With airtime, a device sends at the rate that its bid was for."""
    share = device.share if band.airtime else granted_share
    nats = device.sent_bits / (device.bits_per_nat * share)
    whole_band_power = math.expm1(min(nats, LARGEST_EXPONENT)) / device.snr_per_watt
    if band.airtime:
        return max(whole_band_power, link.min_power)
    return whole_band_power * share


@equation
def _own_demand(device: DeviceState, band: Band, link: Link) -> float:
    return 0.0 if link.wired else max(device.share - band.min_share, 0.0)


@equation
def band_room(system: SystemTables, members: Integers) -> float:
    """The part of the band that is left when each radio has its least share."""
    room = 1.0
    for index in members:
        if not system.links[index].wired:
            room -= system.bands[index].min_share
    return max(room, 0.0)
